#!/bin/sh
# Installs or upgrades the node from the wheels beside this script. Usage: install.sh [/opt/floewatch]
set -eu
prefix=${1:-/opt/floewatch}
wheels=$(cd "$(dirname "$0")" && pwd)/wheels
umask 022
"${PYTHON:-python3}" -m venv --without-pip "$prefix"
"$prefix/bin/python" "$(echo "$wheels"/pip-*.whl)/pip" --isolated install --quiet --disable-pip-version-check \
  --no-index --find-links "$wheels" --force-reinstall floewatch-node
"$prefix/bin/floewatch-node" --version

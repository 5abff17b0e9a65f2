#!/bin/sh
# Installs or upgrades the node from the wheels beside this script. Usage: install.sh [/opt/floewatch]
set -eu
prefix=${1:-/opt/floewatch}
here=$(cd "$(dirname "$0")" && pwd)
wheels=$here/wheels
dock=$("${PYTHON:-python3}" -c 'import platform, sys; print(platform.machine(), "%d.%d" % sys.version_info[:2])')
if [ "$dock" != "$(cat "$here/built-for")" ]; then
  echo "install.sh: this bundle is for $(cat "$here/built-for"); build one with: bundle.sh FOLDER $dock" >&2
  exit 2
fi
umask 022
"${PYTHON:-python3}" -m venv --without-pip "$prefix"
"$prefix/bin/python" "$(echo "$wheels"/pip-*.whl)/pip" --isolated install --quiet --disable-pip-version-check \
  --no-index --find-links "$wheels" --force-reinstall floewatch-node
"$prefix/bin/floewatch-node" --version

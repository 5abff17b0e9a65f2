#!/bin/sh
# Builds, on a connected machine, a folder from which a dock installs its node with no network.
# Usage: bundle.sh FOLDER [aarch64|x86_64] [the dock's Python version]
set -eu
out=${1:?usage: bundle.sh FOLDER [aarch64|x86_64] [3.11]}
machine=${2:-aarch64}
version=${3:-3.11}
case $machine in
  aarch64 | x86_64) ;;
  *) echo "bundle.sh: the machine is aarch64 or x86_64, not $machine" >&2; exit 2 ;;
esac
[ -z "$(ls -A "$out" 2>/dev/null)" ] || { echo "bundle.sh: $out is not empty" >&2; exit 2; }
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
pip() { "${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check "$@"; }

cp -R "$here/../../protocol" "$here/../../station_node" "$here/pyproject.toml" "$work"
find "$work" -name __pycache__ -prune -exec rm -rf {} +
pip wheel --no-deps --wheel-dir "$work/dist" "$work"
# The pinned cobs has no wheel for ARM; an earlier one is pure Python.
grep -v '^cobs==' "$here/../constraints.txt" >"$work/constraints.txt"
# pip goes along, because a dock's Python may have none.
pip download --dest "$out/wheels" --constraint "$work/constraints.txt" --only-binary :all: --python-version "$version" \
  --platform "manylinux2014_$machine" --platform "manylinux_2_28_$machine" "$work"/dist/*.whl pip
cp "$here/install.sh" "$out/"
echo "$machine $(echo "$version" | cut -d. -f1,2)" >"$out/built-for"
echo "$out: copy it to a dock ($machine, Python $version) and run: sh install.sh"

#!/bin/sh
# Installs PostgreSQL 18 from conda-forge into .tools/postgres-18. A second run does nothing.
set -eu
cd "$(dirname "$0")/../.."

POSTGRES=postgresql=18.6

mkdir -p .tools
tools=$(cd .tools && pwd -P)
folder=$tools/postgres-18
if [ -f "$folder/installed" ] && [ "$(cat "$folder/installed")" = "$POSTGRES" ]; then
  exit
fi
installer=$(command -v micromamba || command -v mamba || command -v conda) ||
  { echo "The interop checks need micromamba, mamba or conda on the PATH." >&2; exit 1; }
rm -rf "$folder"

# Under root, the local stack runs the server as `nobody`, who may not be let into this checkout.
# The server has its own path built in, so it is then installed elsewhere, and .tools has a link to it.
prefix=$folder
if [ "$(id -u)" = 0 ] && ! setpriv --reuid=65534 --regid=65534 --clear-groups test -x "$tools"; then
  prefix=$(mktemp -d)/postgres-18
  chmod 755 "$(dirname "$prefix")"
  ln -s "$prefix" "$folder"
fi
"$installer" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$POSTGRES" >/dev/null
echo "$POSTGRES" >"$folder/installed"

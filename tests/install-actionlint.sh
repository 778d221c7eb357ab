#!/bin/sh
# Installs actionlint from conda-forge into .tools/actionlint. A second run does nothing.
set -eu
cd "$(dirname "$0")/.."

ACTIONLINT=actionlint=1.7.12

folder=$(pwd -P)/.tools/actionlint
if [ -f "$folder/installed" ] && [ "$(cat "$folder/installed")" = "$ACTIONLINT" ]; then
  exit
fi
installer=$(command -v micromamba || command -v mamba || command -v conda) ||
  { echo "Installing actionlint needs micromamba, mamba or conda on the PATH." >&2; exit 1; }
rm -rf "$folder"
mkdir -p .tools
"$installer" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$ACTIONLINT" >/dev/null
echo "$ACTIONLINT" >"$folder/installed"

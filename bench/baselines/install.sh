#!/bin/sh
# Installs what the baselines and their linters need. A second run does nothing.
set -eu
cd "$(dirname "$0")"

if ! cmp -s requirements.txt .venv/installed; then
  python3 -m venv .venv
  .venv/bin/pip install --quiet --disable-pip-version-check -r requirements.txt
  cp requirements.txt .venv/installed
fi

if ! cmp -s package.json node_modules/installed; then
  npm install --silent --no-package-lock --no-audit --no-fund
  cp package.json node_modules/installed
fi

# As a team would ship it: one file starts much sooner than a tree of modules.
npx esbuild function.mjs --bundle --minify --platform=node --format=esm --main-fields=module,main \
  --log-level=warning --outfile=node_modules/function.bundle.mjs

#!/bin/sh
# Installs the CLI from git and from the output of `cargo package`, and runs each one's demo outside the checkout.
# Both take the last commit, not the working tree.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
# One folder for both, so that the dependencies compile once.
export CARGO_TARGET_DIR="${INSTALL_TARGET_DIR:-$root/target/install}"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# A package does not carry the workspace's profile, so both get this one.
cat >profile.toml <<'PROFILE'
[profile.dev]
debug = false
package."*" = { opt-level = 0, debug-assertions = false }
package.libsqlite3-sys.opt-level = 0
PROFILE

cargo install --debug --locked --root from-git --config profile.toml \
  --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" offramp-cli

git clone --quiet "$root" checkout
(cd checkout && cargo package --workspace --exclude offramp-tests --exclude offramp-bench --locked --no-verify --target-dir ../packed)
rm -rf checkout
# No registry has the crates that the CLI needs, so each is taken from its own package.
mkdir crates
echo "[patch.crates-io]" >patches.toml
for crate in packed/package/*.crate; do
  tar -xzmf "$crate" -C crates
  folder=$(basename "$crate" .crate)
  case $folder in
    offramp-cli-*) cli=crates/$folder ;;
    *) echo "${folder%-*} = { path = \"$work/crates/$folder\" }" >>patches.toml ;;
  esac
done
cargo install --debug --locked --root from-package --config profile.toml --config patches.toml --path "$cli"
rm -rf crates packed

for install in from-git from-package; do
  env -i "$install/bin/offramp" demo
  echo "$install: the demo passed"
done

#!/bin/sh
# Builds `delete-account` from the first release, which had neither PostgreSQL nor SMTP, and copies it to $1.
# It takes today's manifests, so that only our own code differs and no dependency is compiled again.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
old=$CARGO_TARGET_DIR/first-release
[ -f "$1" ] && exit

rm -rf "$old"
mkdir -p "$old"
git -C "$root" archive HEAD | tar -x -C "$old"
rm -r "$old/shared/src" "$old/shared/templates" "$old/functions/delete-account/src"
git -C "$root" archive "$(head -n 1 "$root/tests/compat/releases")" shared/src shared/templates functions/delete-account/src |
  tar -x -C "$old"
# Under today's version, Cargo would take what it builds here for today's crates.
sed -i -e 's|^version = .*|version = "0.0.0"|' -e '/path = /s|, version = "[^"]*"||' "$old/Cargo.toml"

(cd "$old" && AWS_LC_SYS_NO_JITTER_ENTROPY=1 cargo lambda build --release --target x86_64-unknown-linux-gnu.2.34 \
  --workspace --exclude offramp-cli --exclude offramp-local --exclude offramp-tests --exclude offramp-bench \
  --bin delete-account --lambda-dir built)
cp "$old/built/delete-account/bootstrap" "$1"

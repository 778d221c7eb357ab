#!/bin/sh
# Fails if a program or a file that was made for one of the commits in `releases` no longer works.
# Arguments name the checks to run: api, programs, formats. The default is all three.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
cd "$root"

api() {
  cargo semver-checks --package offramp --package offramp-local --baseline-rev "$1" --release-type minor
}

# The release's own functions, CLI and tests, unchanged, against today's two libraries.
programs() {
  old=$CARGO_TARGET_DIR/compat/$1
  rm -rf "$old"
  mkdir -p "$old"
  git archive "$1" | tar -xm -C "$old"
  cp Cargo.lock "$old"
  # Today's local stack brings today's functions, so the old ones need another version.
  sed -e 's|^members = .*|members = ["functions/*", "cli", "tests"]|' \
    -e 's|^version = .*|version = "0.0.0"|' \
    -e '/path = /s|, version = "[^"]*"||' \
    -e "s|path = \"shared\"|path = \"$root/shared\"|" \
    -e "s|path = \"infra/local\"|path = \"$root/infra/local\"|" \
    "$old/Cargo.toml" >"$old/Cargo.toml.new"
  mv "$old/Cargo.toml.new" "$old/Cargo.toml"
  cargo check --manifest-path "$old/Cargo.toml" --workspace --lib --bins --test '*'
}

formats() {
  git diff --exit-code --stat --no-renames --diff-filter=MD "$1" -- tests/fixtures ||
    { echo "A fixture of $1 was edited or removed. A new format gets a new fixture." >&2; exit 1; }
  cargo test --workspace --locked --test e2e formats::
}

for release in $(cat tests/compat/releases); do
  for check in ${*:-api programs formats}; do
    case $check in
      api | programs | formats) "$check" "$release" ;;
      *) echo "The checks are: api programs formats" >&2; exit 2 ;;
    esac
    echo "$release: $check passed"
  done
done

#!/bin/sh
# Fails if a program or a file that was made for one of the commits in `releases` no longer works.
# Arguments name the checks to run: api, programs, formats. The default is all three.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target}"
work=$CARGO_TARGET_DIR/compat
cd "$root"

# Unpacks the release $1 into $old, as a workspace with the members $2. Further arguments edit its manifest with sed.
# It gets today's lock file and profiles, and accepts any minor version, so that it reuses what is compiled.
# It gets another version, because Cargo would otherwise take its crates for today's.
unpack() {
  commit=$1
  members=$2
  shift 2
  rm -rf "$old"
  mkdir -p "$old"
  git archive "$commit" | tar -xm -C "$old"
  cp Cargo.lock "$old"
  git show "$commit:Cargo.toml" | sed -e '/^\[profile\./,$d' \
    -e "s|^members = .*|members = [$members]|" \
    -e 's|^version = .*|version = "0.0.0"|' \
    -e '/path = /s|, version = "[^"]*"||' \
    -e 's|{ version = "\([1-9][0-9]*\)\.[0-9.]*"|{ version = "\1"|' \
    "$@" >"$old/Cargo.toml"
  sed -n '/^\[profile\./,$p' Cargo.toml >>"$old/Cargo.toml"
}

# Adds the package $2 to $old, in the folder $1. Its dependencies are read from standard input.
add_package() {
  mkdir -p "$old/$1/src"
  printf '[package]\nname = "%s"\nversion = "0.0.0"\nedition = "2024"\n\n[dependencies]\n' "$2" >"$old/$1/Cargo.toml"
  cat >>"$old/$1/Cargo.toml"
}

# Describes the two libraries of the workspace $1 in rustdoc's JSON, in the folder $2.
describe() {
  rm -rf "$2" "$CARGO_TARGET_DIR"/doc/offramp*
  RUSTDOC=$root/tests/compat/rustdoc.sh cargo doc --manifest-path "$1/Cargo.toml" --workspace --lib --no-deps
  mkdir -p "$2"
  mv "$CARGO_TARGET_DIR/doc/offramp.json" "$CARGO_TARGET_DIR/doc/offramp_local.json" "$2"
}

describe_release() {
  old=$work/api/source
  unpack "$1" '"shared", "functions/*", "infra/local", "features"'
  # This package is never built. It gives each dependency the features that it has in today's workspace.
  # Cargo warns that the two have no library, and still counts their features.
  add_package features todays-features <<END
offramp-cli = { path = "$root/cli" }
offramp-bench = { path = "$root/bench" }
END
  echo 'fn main() {}' >"$old/features/src/main.rs"
  describe "$old" "$2"
}

# Compares the release's public items with today's. `cargo-semver-checks` ignores types, so `signatures.py` follows it.
today=
api() {
  if [ -z "$today" ]; then
    today=$work/api/today
    describe "$root" "$today"
  fi
  # A release's description is kept until the compiler, the dependencies or the way to make it change.
  released=$work/api/$1-$(rustc --version | cat - Cargo.lock tests/compat/rustdoc.sh | cksum | cut -d ' ' -f 1)
  [ -f "$released/offramp_local.json" ] || describe_release "$1" "$released"
  for library in offramp offramp_local; do
    cargo semver-checks --release-type minor \
      --baseline-rustdoc "$released/$library.json" --current-rustdoc "$today/$library.json"
  done
  python3 tests/compat/signatures.py "$released" "$today"
}

# Compiles the release's own functions, CLI and tests, unchanged, against today's two libraries.
# If they use `offramp::unstable`, the release needs a file in `shims/` that stands in for that module.
# The release's file in `futures/`, if it has one, is compiled with them.
programs() {
  old=$work/$1
  shim=tests/compat/shims/$1.rs
  library=$root/shared
  [ ! -f "$shim" ] || library=facade
  unpack "$1" '"functions/*", "cli", "tests"' \
    -e "s|path = \"shared\"|path = \"$library\"|" \
    -e "s|path = \"infra/local\"|path = \"$root/infra/local\"|"
  if [ -f "$shim" ]; then
    add_package facade offramp <<END
today = { package = "offramp", path = "$root/shared" }
serde.workspace = true
END
    # The facade defines only `unstable`, so every promised path still leads to today's item.
    printf 'pub use today::*;\npub mod unstable;\n' >"$old/facade/src/lib.rs"
    cp "$shim" "$old/facade/src/unstable.rs"
  fi
  futures=$root/tests/compat/futures/$1.rs
  [ ! -f "$futures" ] || printf '\n[[test]]\nname = "futures"\npath = "%s"\n' "$futures" >>"$old/tests/Cargo.toml"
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

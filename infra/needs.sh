# shellcheck shell=sh
# Sourced by package.sh and deploy.sh, to name all that is missing before anything compiles.

root=$(cd "$(dirname "$0")/.." && pwd)
ARCH=${ARCH:-x86_64}
missing=

lacks() {
  missing="$missing
  $1"
}

# need_tool NAME HOW-TO-GET-IT
need_tool() {
  command -v "$1" >/dev/null || lacks "$1 is not installed: $2"
}

need_to_package() {
  if [ -z "${POLICY:-}" ]; then
    lacks "POLICY is not set: give the policy file, as in POLICY=policy.toml"
  elif [ ! -f "$POLICY" ]; then
    lacks "POLICY is $POLICY, which is no file"
  fi
  need_tool cargo "see https://rustup.rs"
  need_tool cargo-lambda "pip install cargo-lambda"
  case $ARCH in
    x86_64) target=x86_64-unknown-linux-gnu ;;
    arm64) target=aarch64-unknown-linux-gnu ;;
    *) lacks "ARCH is $ARCH: write x86_64 or arm64" && return ;;
  esac
  if command -v rustc >/dev/null && [ ! -d "$(rustc --print target-libdir --target "$target")" ]; then
    lacks "Rust cannot build for $ARCH yet: rustup target add $target"
  fi
}

# Drops what a byte-order mark, UTF-16 or CRLF add to ASCII.
plain() {
  LC_ALL=C tr -d '\000\r\200-\377' <"$1"
}

# Whether the variable has a value, here or in ENV_FILE.
has() {
  [ -n "$(printenv "$1")" ] || {
    [ -f "${ENV_FILE:-}" ] && plain "$ENV_FILE" | grep -Eq "^[[:space:]]*(export +)?$1 *= *[^ ]"
  }
}

# The policy's ${NAME}s, comments aside. The real reader checks again, but takes minutes to compile.
policy_variables() {
  plain "$POLICY" |
    sed -E "s/^(([^\"'#]|\"([^\"\\\\]|\\\\.)*\"|'[^']*')*)#.*/\\1/" |
    grep -Eo '[$][{][A-Za-z0-9_]+[}]' | tr -cd 'A-Za-z0-9_\n' | sort -u
}

stop_if_missing() {
  if [ -n "$missing" ]; then
    echo "Nothing was built, because:$missing" >&2
    exit 2
  fi
}

# Runs this checkout's CLI, or the one that OFFRAMP_CLI names.
offramp() {
  if [ -n "${ENV_FILE:-}" ]; then
    set -- --env-file "$ENV_FILE" "$@"
  fi
  if [ -n "${OFFRAMP_CLI:-}" ]; then
    command "$OFFRAMP_CLI" "$@"
  else
    cargo run --quiet --locked --manifest-path "$root/Cargo.toml" --bin offramp -- "$@"
  fi
}

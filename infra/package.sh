#!/bin/sh
# Builds dist/FUNCTION/bootstrap.zip for each function, with the checked policy inside. See docs/deploy.md.
set -eu
# shellcheck source=infra/needs.sh
. "$(dirname "$0")/needs.sh"

# What provided.al2023 has.
GLIBC=2.34

need_to_package
stop_if_missing

# No zip of an earlier policy may outlive a failed run.
rm -rf "$root/dist"
# Lambda runs a function as another user, who must be able to read the zip's files.
umask 022
echo "Checking $POLICY. A first run compiles for some minutes."
offramp deploy stage "$POLICY" "$root/dist/policy"

cd "$root"
# AWS-LC would spend 50 ms of each cold start on gathering CPU jitter. It then seeds from the kernel alone.
export AWS_LC_SYS_NO_JITTER_ENTROPY=1
cargo lambda build --release --locked --target "$target.$GLIBC" \
  --workspace --exclude offramp-cli --exclude offramp-local --exclude offramp-tests --exclude offramp-bench \
  --output-format zip --lambda-dir dist --include policy:dist/policy
ls dist/*/bootstrap.zip

#!/bin/sh
# Runs rustdoc so that it writes JSON, as `cargo-semver-checks` would.
# RUSTC_BOOTSTRAP is set here and not for Cargo, because some build scripts watch it and would compile everything again.
RUSTC_BOOTSTRAP=1 exec rustdoc "$@" -Z unstable-options --output-format json \
  --document-private-items --document-hidden-items --cap-lints allow

//! Starts the `nightly-purge` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::handle(offramp_nightly_purge::handle)
}

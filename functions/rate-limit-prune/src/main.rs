//! Starts the `rate-limit-prune` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::handle(offramp_rate_limit_prune::handle)
}

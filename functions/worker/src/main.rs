//! Starts the `worker` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::handle(offramp_worker::handle)
}

//! Starts the `restore` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::serve(offramp_restore::routes())
}

//! Starts the `delete-account` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::serve(offramp_delete_account::routes())
}

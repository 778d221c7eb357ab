//! Starts the `export` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::serve(offramp_export::routes())
}

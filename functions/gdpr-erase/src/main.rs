//! Starts the `gdpr-erase` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::serve(offramp_gdpr_erase::routes())
}

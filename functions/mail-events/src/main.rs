//! Starts the `mail-events` function.

fn main() -> std::process::ExitCode {
    offramp::lambda::handle(offramp_mail_events::handle)
}

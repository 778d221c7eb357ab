fn main() -> std::process::ExitCode {
    offramp::lambda::handle(offramp_worker::handle)
}

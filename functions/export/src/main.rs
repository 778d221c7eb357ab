fn main() -> std::process::ExitCode {
    offramp::lambda::serve(offramp_export::routes())
}

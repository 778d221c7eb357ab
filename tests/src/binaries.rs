//! Runs the real `offramp` and the real functions, as processes.

use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::LazyLock;

use serde_json::Value;
use tokio::process::Command;

use crate::TestApp;

/// Returns a command for Cargo that builds nothing again.
pub fn cargo() -> std::process::Command {
    let mut cargo = std::process::Command::new(std::env::var_os("CARGO").unwrap_or(env!("CARGO").into()));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    // Build scripts watch what Cargo sets for a test, and would run again.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")) {
            cargo.env_remove(name);
        }
    }
    cargo
}

/// Cargo builds only a package's own binaries for its tests, so the first to need one builds them all.
pub fn binary(name: &str) -> PathBuf {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let test = std::env::current_exe().expect("this test's path");
        let folder = test.ancestors().nth(2).expect("target/PROFILE/deps/TEST");
        let mut build = cargo();
        build.args(["build", "--workspace", "--bins", "--quiet"]);
        build.args(folder.ends_with("release").then_some("--release"));
        assert!(build.status().expect("cargo runs").success(), "the binaries do not build");
        folder.to_owned()
    });
    FOLDER.join(name)
}

/// A binary with none of this process's variables, and with no way to reach AWS.
pub fn command(name: &str) -> Command {
    static HANGS_UP: LazyLock<String> = LazyLock::new(|| {
        let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
        let url = format!("http://{}", listener.local_addr().expect("its address"));
        std::thread::spawn(move || listener.incoming().for_each(drop));
        url
    });
    let mut command = Command::new(binary(name));
    command.env_clear().stdin(Stdio::null()).kill_on_drop(true).envs([
        ("AWS_REGION", "us-east-1"),
        ("AWS_ACCESS_KEY_ID", offramp_local::ACCESS_KEY_ID),
        ("AWS_SECRET_ACCESS_KEY", offramp_local::SECRET_ACCESS_KEY),
        ("AWS_ENDPOINT_URL", &HANGS_UP),
        ("AWS_EC2_METADATA_DISABLED", "true"),
    ]);
    command
}

/// Runs `offramp` with no stack behind it.
pub async fn offramp(arguments: &[&str]) -> Output {
    run(command("offramp").args(arguments)).await
}

pub async fn run(command: &mut Command) -> Output {
    let output = command.output().await.expect("the binary runs");
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).expect("output in UTF-8");
    Output {
        code: output.status.code().expect("an exit code"),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

impl TestApp {
    /// A binary that is configured for this stack.
    pub fn command(&self, name: &str) -> Command {
        let mut command = command(name);
        command.envs(self.stack.env()).env("USER", "tester");
        if offramp_local::FUNCTIONS.contains(&name) {
            command.env("AWS_ACCESS_KEY_ID", name);
        }
        command
    }

    /// Runs `offramp` against this stack.
    pub async fn cli(&self, arguments: &[&str]) -> Output {
        run(self.command("offramp").args(arguments)).await
    }
}

#[derive(Debug, Clone)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in:\n{}{}", self.stdout, self.stderr))
    }

    /// Both streams.
    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }
}

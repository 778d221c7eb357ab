//! Each example's own files, under the real `offramp dev`.

use std::process::Stdio;

use offramp_tests::*;

use super::ANA;

#[tokio::test]
async fn offramp_dev_runs_each_example_through_an_erasure_with_no_variable_set() {
    for (name, policy, user) in [
        ("ninety-day", "policy.toml", ANA),
        ("statutory", "policy.toml", "ana"),
        ("thirty-day", "policy.toml", "ana"),
        ("immediate", "policy.toml", ANA),
        ("workspace", "policy.toml", "ana"),
        ("workspace", "keep-user-row.toml", "ana"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut dev = command("offramp");
        dev.current_dir(format!("{}/../policies/{name}", env!("CARGO_MANIFEST_DIR"))).stdout(Stdio::null());
        dev.args(["dev", "--policy", policy, "--data", "data.json", "--port", "0", "--now", START, "--dir"]);
        let (mut dev, env_file) = (dev.arg(folder.path()).spawn().unwrap(), folder.path().join("env"));
        eventually("the stack is ready", async || env_file.exists() || dev.try_wait().unwrap().is_some()).await;

        let variables = std::fs::read_to_string(&env_file).unwrap();
        let urls = variables.lines().filter(|line| line.contains("://") && !line.ends_with(".invalid"));
        assert_eq!(Vec::from_iter(urls.filter(|line| !line.contains("=http://127.0.0.1:"))), NOTHING);
        for arguments in [&["--yes", "erase", user][..], &["verify", user]] {
            run(command("offramp").envs(variables.lines().filter_map(|line| line.split_once('='))).args(arguments))
                .await
                .expect(0);
        }
    }
}

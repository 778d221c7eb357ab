//! Runs part of the ordinary suite again, with PostgreSQL 18 first on the PATH, where the local stack looks for a server.

use std::env;

use offramp_tests::*;
use tokio::process::Command;

use crate::servers::tool;

/// Runs the tests that these arguments select. `--workspace` lets Cargo use the binaries that `make test` built.
async fn passes(target: &[&str], filters: &[&str]) {
    let programs = tool("postgres-18/bin");
    let version = run(Command::new(programs.join("postgres")).arg("--version")).await.expect(0).stdout;
    assert_has(&version, "(PostgreSQL) 18.");

    let usual = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths([programs].into_iter().chain(env::split_paths(&usual))).unwrap();
    let mut test = Command::from(cargo());
    test.env("PATH", path).args(["test", "--workspace", "--locked"]).args(target);
    let report = run(test.args(["--", "--include-ignored"]).args(filters).kill_on_drop(true)).await.expect(0).stdout;
    for filter in filters {
        assert!(report.contains(&format!("test {filter}")), "no test starts with {filter}:\n{report}");
    }
}

#[tokio::test]
async fn the_store_keeps_its_contract() {
    passes(&["--lib"], &["stores::contract_tests::postgres::"]).await;
}

#[tokio::test]
async fn the_life_cycle_runs_and_what_is_new_in_this_version_is_handled() {
    let filters = [
        "policies::thirty_day::postgres::",
        "policies::workspace::postgres::",
        "postgres::columns::",
        "postgres::hosts::",
        "postgres::triggers::",
    ];
    passes(&["--test", "e2e"], &filters).await;
}

//! Runs part of the ordinary suite again, with PostgreSQL 18 first on the PATH, where the local stack looks for a server.

use std::env;

use offramp_tests::*;
use tokio::process::Command;

use crate::servers::tool;

const FILTERS: [&str; 6] = [
    "stores::contract_tests::postgres::",
    "policies::thirty_day::postgres::",
    "policies::workspace::postgres::",
    "postgres::columns::",
    "postgres::hosts::",
    "postgres::triggers::",
];

#[tokio::test]
async fn the_store_keeps_its_contract_and_the_life_cycle_runs() {
    let programs = tool("postgres-18/bin");
    let version = run(Command::new(programs.join("postgres")).arg("--version")).await.expect(0).stdout;
    assert_has(&version, "(PostgreSQL) 18.");

    let usual = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths([programs].into_iter().chain(env::split_paths(&usual))).unwrap();
    let mut test = Command::from(cargo());
    // These options select the binaries that `make test` has built. The tests that need version 18 are ignored there.
    test.args(["test", "--workspace", "--locked", "--tests", "--", "--include-ignored"]).args(FILTERS);
    let report = run(test.env("PATH", path).kill_on_drop(true)).await.expect(0).stdout;
    for filter in FILTERS {
        assert!(report.contains(&format!("test {filter}")), "no test starts with {filter}:\n{report}");
    }
}

//! The template and the OpenAPI document, judged by other people's tools.

use offramp_tests::*;
use tokio::process::Command;

use crate::servers::tool;

fn python_tool(name: &str) -> Command {
    let mut command = Command::new(tool(&format!("venv/bin/{name}")));
    command.env_clear().kill_on_drop(true).env("AWS_EC2_METADATA_DISABLED", "true");
    command
}

#[tokio::test]
async fn cfn_lint_finds_nothing_in_the_template() {
    let mut lint = python_tool("cfn-lint");
    run(lint.args(["--regions", "us-east-1", "--template"]).arg(repository().join("infra/template.yaml")))
        .await
        .expect(0);
}

#[tokio::test]
async fn schemathesis_finds_no_server_error_and_no_departure_from_the_openapi_document() {
    let app = example("workspace").start().await;
    let owner = format!("Bearer {}", app.user("ben").await.token);
    // Reading comes first, while the account is still there.
    let rounds = [
        (&owner, ["--include-method", "GET", "--exclude-path-regex", "^/admin/"]),
        (&owner, ["--include-method", "POST", "--exclude-path-regex", "^/admin/"]),
        // That check insists on 401, and API Gateway answers an unsigned request with 403.
        (
            &offramp_local::operator_authorization(),
            ["--include-path-regex", "^/admin/", "--exclude-checks", "missing_required_header"],
        ),
    ];
    for (authorization, routes) in rounds {
        let (mut fuzz, folder) = (python_tool("schemathesis"), tempfile::tempdir().unwrap());
        fuzz.current_dir(&folder).arg("--config-file").arg(repository().join("tests/interop/schemathesis.toml"));
        fuzz.arg("run").arg(repository().join("docs/openapi.yaml")).args(["--url", app.stack.url(), "--checks", "all"]);
        fuzz.args(["--header", &format!("Authorization: {authorization}")]).args(routes);
        println!("{}", run(&mut fuzz).await.expect(0).stdout);
    }
}

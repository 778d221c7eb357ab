//! Runs the AWS SAM CLI.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use offramp::Environment;
use serde::Deserialize;
use serde_json::Value;

const OLDEST_VERSION: [u32; 2] = [1, 152];

pub struct Sam<'a> {
    pub environment: &'a Environment,
    pub stack: &'a str,
    pub region: &'a str,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Output {
    output_key: String,
    output_value: String,
}

impl Sam<'_> {
    /// Asked first, so that no secret is replaced for a deployment that cannot follow.
    pub fn check_installed() -> Result<()> {
        let found = Command::new("sam").arg("--version").output().ok().filter(|output| output.status.success());
        let said = found.context("cannot run `sam`; install it: pip install aws-sam-cli")?.stdout;
        let said = String::from_utf8_lossy(&said);
        let numbers = said.split_whitespace().last().unwrap_or_default().split('.');
        let version = Vec::from_iter(numbers.map_while(|number| number.parse::<u32>().ok()));
        ensure!(
            version.is_empty() || version[..] >= OLDEST_VERSION[..],
            "`sam` is older than 1.152, and cannot read parameters from a file: pip install --upgrade aws-sam-cli"
        );
        Ok(())
    }

    /// A parameter that is left out keeps the value that it has.
    pub fn deploy(&self, template: &Path, parameters: &Value) -> Result<()> {
        // JSON is YAML, and SAM goes by the extension.
        let mut file = tempfile::Builder::new().suffix(".yaml").tempfile()?;
        file.write_all(parameters.to_string().as_bytes())?;
        let status = (self.command(&["deploy", "--resolve-s3", "--capabilities", "CAPABILITY_IAM"]))
            .args(["--no-confirm-changeset", "--no-fail-on-empty-changeset", "--s3-prefix", self.stack])
            .args(["--parameter-overrides", &format!("file://{}", file.path().display())])
            .arg("--template-file")
            .arg(template)
            .stdout(std::io::stderr())
            .status()?;
        ensure!(status.success(), "`sam deploy` failed; it gives the cause above.\n\n{}", self.after_a_rollback());
        Ok(())
    }

    /// The table and the secret are retained even then, and the table cannot be deleted by accident.
    fn after_a_rollback(&self) -> String {
        let stack = format!("--stack-name {}", self.stack);
        let region = format!("--region {}", self.region);
        [
            "Only if a first deployment has left the stack in ROLLBACK_COMPLETE, it must go before you try again:"
                .to_owned(),
            format!("  aws cloudformation describe-stack-resources {stack} {region}   # note StateTable and Secret"),
            format!("  sam delete {stack} {region}"),
            "It leaves those two behind, unused. To remove them:".to_owned(),
            format!("  aws dynamodb update-table --table-name TABLE --no-deletion-protection-enabled {region}"),
            format!("  aws dynamodb delete-table --table-name TABLE {region}"),
            format!("  aws secretsmanager delete-secret --secret-id SECRET {region}"),
        ]
        .join("\n")
    }

    pub fn outputs(&self) -> Result<BTreeMap<String, String>> {
        let listed = self.command(&["list", "stack-outputs", "--output", "json"]).stderr(Stdio::inherit()).output()?;
        ensure!(listed.status.success(), "the stack is deployed, but `sam list stack-outputs` failed");
        let outputs: Vec<Output> = serde_json::from_slice(&listed.stdout).context("cannot read the stack's outputs")?;
        Ok(outputs.into_iter().map(|output| (output.output_key, output.output_value)).collect())
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("sam");
        command.args(arguments).args(["--stack-name", self.stack, "--region", self.region]);
        // Those from `--env-file` too, or SAM could deploy to another account than the one that was shown.
        command.envs(self.environment.iter().filter(|(name, _)| name.starts_with("AWS_")));
        command
    }
}

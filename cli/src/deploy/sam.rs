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
    /// Checks that a recent enough `sam` is installed. Call this before storing secrets, so that no secret is replaced
    /// for a deployment that cannot run.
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

    /// Deploys the stack. A parameter that is not in `parameters` keeps its current value.
    pub fn deploy(&self, template: &Path, parameters: &Value) -> Result<()> {
        // SAM chooses its parser by the file's extension, and JSON is valid YAML.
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

    /// Returns the instructions for cleaning up a failed first deployment. The state table and the secret survive the
    /// rollback, and the table has deletion protection, so both must be removed by hand.
    fn after_a_rollback(&self) -> String {
        let stack = format!("--stack-name {}", self.stack);
        let region = format!("--region {}", self.region);
        [
            "Only if a first deployment has left the stack in ROLLBACK_COMPLETE, delete the stack before you try again:"
                .to_owned(),
            format!("  aws cloudformation describe-stack-resources {stack} {region}   # note StateTable and Secret"),
            format!("  sam delete {stack} {region}"),
            "That leaves the state table and the secret behind, unused. To remove them:".to_owned(),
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
        // Pass on the AWS variables from `--env-file` too. Otherwise SAM could deploy to a different account from the
        // one that the plan showed.
        command.envs(self.environment.iter().filter(|(name, _)| name.starts_with("AWS_")));
        command
    }
}

//! Runs the AWS SAM CLI.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use offramp::Environment;
use serde::Deserialize;
use serde_json::Value;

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
        let found = Command::new("sam").arg("--version").stdout(Stdio::null()).status();
        ensure!(found.is_ok_and(|status| status.success()), "cannot run `sam`; install it: pip install aws-sam-cli");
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
        ensure!(status.success(), "`sam deploy` failed; it gives the cause above");
        Ok(())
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

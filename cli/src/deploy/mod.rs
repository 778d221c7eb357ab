//! `offramp deploy` runs the steps of `make package` and `make deploy` that need to understand the policy.

mod account;
mod env_file;
mod grants;
mod plan;
mod sam;
mod stage;
mod variables;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use account::Secrets;
use anyhow::Result;
use offramp::aws::Aws;
use offramp::deployment::Account;
use plan::{DeployTarget, Plan};
use sam::Sam;
use serde_json::json;
use variables::Variables;

use crate::context::{Context, Exit};
use crate::decisions;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show what a stack for this policy would be allowed to do, changing nothing
    Plan {
        #[command(flatten)]
        target: DeployTarget,
        /// Print only the database's grants, and do not use AWS [default: if no credentials or no region are set]
        #[arg(long)]
        grants_only: bool,
        /// Fail without an AWS account. With no credentials set, this tries the role of an EC2 instance
        #[arg(long, conflicts_with = "grants_only")]
        require_account: bool,
    },
    /// Check a policy, and copy it and its templates into a new folder for the zips
    Stage { policy: PathBuf, folder: PathBuf },
    /// Deploy the zips that `make package` built, and write STACK.env
    Apply {
        #[command(flatten)]
        target: DeployTarget,
        /// The checkout of Offramp in which the zips were built
        #[arg(long, default_value = ".", value_name = "FOLDER")]
        checkout: PathBuf,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Stage { policy, folder } => {
            stage::stage(&context.policy_assuming_variables(&policy)?, &policy, &folder)?
        }
        Command::Plan { target, grants_only, require_account } => {
            let reason = match grants_only {
                true => Some("--grants-only was passed"),
                false if require_account => None,
                false => account::what_is_missing(&context.environment).await?,
            };
            if let Some(reason) = reason {
                return show_only_grants(context, &target.policy, reason).map(|()| Exit::Fine);
            }
            let deployment = Deployment::prepare(context, target).await?;
            let plan = deployment.plan()?;
            context.show(&plan.parameters, || format!("{}\n{plan}", plan.policy.warnings).trim().to_owned())?;
        }
        Command::Apply { target, checkout } => {
            Deployment::prepare(context, target).await?.apply(context, &checkout).await?
        }
    }
    Ok(Exit::Fine)
}

/// Prints the part of a plan that follows from the policy alone. `reason` says why no AWS account is used.
fn show_only_grants(context: &Context, path: &Path, reason: &str) -> Result<()> {
    let policy = &context.policy_assuming_variables(path)?;
    let left_out = format!(
        "Because {reason}, this plan leaves out the functions' rights in AWS, the secrets to store and the template's \
        parameters, and it has checked no variable."
    );
    let names = || policy.databases.iter().map(|database| database.name.as_str());
    let statements = BTreeMap::from_iter(names().map(|name| (name, grants::statements(policy, name))));
    context.show(&json!({"grants": statements, "left_out": left_out}), || {
        let advice = match Vec::from_iter(names().map(|name| grants::advice(policy, name))) {
            none if none.is_empty() => "The policy has no PostgreSQL database, so it needs no grants.".to_owned(),
            advice => advice.join("\n"),
        };
        format!("{}\n{advice}\n\n{left_out}", policy.warnings).trim().to_owned()
    })
}

struct Deployment {
    target: DeployTarget,
    account: Account,
    variables: Variables,
    secrets: Secrets,
}

impl Deployment {
    /// Runs the checks that do not need the built zips.
    async fn prepare(context: &Context, target: DeployTarget) -> Result<Self> {
        let variables = Variables::of(&target.policy, &context.environment)?;
        env_file::check_replaceable(&target.env_file())?;
        let aws = Aws::new(&context.environment, context.aws_profile().await.as_ref())?;
        let secrets = Secrets::new(&aws);
        let account = account::identify(&aws).await?;
        for secret in variables.policy(&target.policy)?.secrets().into_iter().filter(|secret| secret.is_arn()) {
            secrets.check(&secret.0, &account.region).await?;
        }
        Ok(Self { target, account, variables, secrets })
    }

    fn plan(&self) -> Result<Plan<'_>> {
        Plan::new(&self.target, &self.account, &self.variables)
    }

    async fn apply(mut self, context: &Context, checkout: &Path) -> Result<()> {
        let plan = self.plan()?;
        stage::check_staged(&self.target.policy, &checkout.join("dist/policy"))?;
        Sam::check_installed()?;
        match decisions::warning(&plan.policy) {
            Some(open) => context.confirm(&format!("{plan}\n\n{open}"), "Deploy with these decisions still open?")?,
            None => context.confirm(&plan.to_string(), "Deploy?")?,
        }

        for (name, value) in self.variables.clone().plain_secrets() {
            let arn = self.secrets.store(&self.target.secret_name(name), value).await?;
            self.variables.replace_secret(name, arn);
        }
        let sam = Sam { environment: &context.environment, stack: &self.target.stack, region: &self.account.region };
        sam.deploy(&checkout.join("infra/template.yaml"), &self.plan()?.parameters)?;

        let outputs = sam.outputs()?;
        let path = self.target.env_file();
        env_file::write(&path, &self.variables_for_cli(context, &outputs)?)?;
        context.show(&json!({ "env_file": path, "outputs": outputs }), || {
            format!("Deployed. Check it with: offramp --env-file {} doctor", path.display())
        })
    }

    fn variables_for_cli(
        &self,
        context: &Context,
        outputs: &BTreeMap<String, String>,
    ) -> Result<BTreeMap<String, String>> {
        let policy = std::path::absolute(&self.target.policy)?.display().to_string();
        let profile = context.environment.get("AWS_PROFILE").map(|name| ("AWS_PROFILE", name));
        let known = self
            .variables
            .iter()
            .chain(profile)
            .chain([("AWS_REGION", &*self.account.region), ("OFFRAMP_POLICY", &policy)]);
        let made = outputs.iter().filter_map(|(key, value)| Some((env_file::variable_for(key)?, value.clone())));
        Ok(known.map(|(name, value)| (name.to_owned(), value.to_owned())).chain(made).collect())
    }
}

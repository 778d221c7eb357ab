//! Works out what a deployment would grant and store, before anything is changed.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use offramp::deployment::{Account, Parameters};
use offramp::mail::address;
use offramp::unstable::model::Policy;
use serde_json::{Value, json};

use super::grants;
use super::variables::Variables;

/// CloudFormation's limit on the length of one parameter, in bytes.
const LONGEST_PARAMETER: usize = 4096;
/// The characters that are left for ARNs. A role's inline policies may have 10,240, and the template needs the rest.
const ROOM_IN_A_ROLE: usize = 5500;

#[derive(Args)]
pub struct DeployTarget {
    /// The policy file
    pub policy: PathBuf,
    /// The CloudFormation stack's name
    #[arg(long, default_value = "offramp", value_parser = stack_name)]
    pub stack: String,
    /// The CPU architecture that the zips are built for
    #[arg(long, default_value = "x86_64", value_parser = ["x86_64", "arm64"])]
    architecture: String,
    /// An address to subscribe to the alarms
    #[arg(long, value_name = "ADDRESS", value_parser = alarm_email)]
    alarm_email: Option<String>,
    /// Your own domain in front of the API, for mailed links
    #[arg(long, value_name = "URL", value_parser = custom_url)]
    custom_url: Option<String>,
    /// ARNs of your own KMS keys that encrypt the app's data or secrets, with commas between
    #[arg(long, value_name = "ARNS", value_parser = kms_keys)]
    kms_keys: Option<String>,
    /// Private subnets to run in, for a database inside a VPC, with commas between
    #[arg(long, value_name = "IDS", requires = "security_groups", value_parser = |text: &str| ids(text, "subnet-"))]
    subnets: Option<String>,
    /// Security groups for those subnets, with commas between
    #[arg(long, value_name = "IDS", requires = "subnets", value_parser = |text: &str| ids(text, "sg-"))]
    security_groups: Option<String>,
}

pub struct Plan<'a> {
    pub target: &'a DeployTarget,
    pub account: &'a Account,
    pub policy: Policy,
    pub needs: Parameters,
    /// Every parameter of the template that is to be set.
    pub parameters: Value,
    /// The names under which plain secrets will be stored in Secrets Manager.
    pub secrets_to_store: Vec<String>,
}

impl DeployTarget {
    pub fn secret_name(&self, variable: &str) -> String {
        format!("offramp/{}/{variable}", self.stack)
    }

    pub fn env_file(&self) -> PathBuf {
        format!("{}.env", self.stack).into()
    }
}

impl<'a> Plan<'a> {
    pub fn new(target: &'a DeployTarget, account: &'a Account, variables: &Variables) -> Result<Self> {
        let mut stored = variables.clone();
        let mut secrets_to_store = Vec::new();
        for (variable, _) in variables.plain_secrets() {
            let name = target.secret_name(variable);
            // Secrets Manager chooses the last six characters of the ARN, so wildcards stand in for them.
            stored.replace_secret(variable, account.arn("secretsmanager", &format!("secret:{name}-??????")));
            secrets_to_store.push(name);
        }
        let policy = stored.policy(&target.policy)?;
        let needs = offramp::unstable::parameters(&policy, account);
        let uses_ses = policy.smtp_url.is_none();
        ensure!(
            !uses_ses || !(account.region == "ap-east-1" || account.partition == "aws-cn"),
            "CloudFormation has no SES resources in {}; set `smtp_url` under [mail]",
            account.region
        );
        let inline = needs.secrets.iter().chain(&needs.user_pools).chain(&target.kms_keys);
        let inline: usize = inline.map(|arns| arns.split(',').map(|arn| arn.len() + 3).sum::<usize>()).sum();
        ensure!(
            inline <= ROOM_IN_A_ROLE,
            "the ARNs of the secrets, user pools and keys take {inline} characters, and a role has room for {ROOM_IN_A_ROLE}"
        );
        let is_empty = |ids: &Option<String>| ids.as_ref().map(String::is_empty);
        ensure!(
            is_empty(&target.subnets) == is_empty(&target.security_groups),
            "give both subnets and security groups, or clear both"
        );
        let mut parameters = json!(needs);
        for (name, value) in parameters.as_object().into_iter().flatten() {
            let length: usize =
                value.as_array().into_iter().flatten().filter_map(Value::as_str).map(|it| it.len() + 1).sum();
            ensure!(
                length <= LONGEST_PARAMETER,
                "this policy's {name} take {length} bytes, and CloudFormation has room for {LONGEST_PARAMETER}"
            );
        }
        parameters["Variables"] = stored.to_json()?.into();
        parameters["UsesSes"] = uses_ses.to_string().into();
        parameters["Architecture"] = target.architecture.clone().into();
        for (name, setting) in [
            ("AlarmEmail", &target.alarm_email),
            ("CustomUrl", &target.custom_url),
            ("KmsKeys", &target.kms_keys),
            ("Subnets", &target.subnets),
            ("SecurityGroups", &target.security_groups),
        ] {
            if let Some(value) = setting {
                parameters[name] = value.clone().into();
            }
        }
        Ok(Self { target, account, policy, needs, parameters, secrets_to_store })
    }
}

impl fmt::Display for Plan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { target, account, needs, .. } = self;
        writeln!(f, "Stack {} in account {}, {}. Its functions may", target.stack, account.id, account.region)?;
        for (right, arns) in [
            ("read rows in", &needs.read_tables),
            ("edit and delete rows in", &needs.write_tables),
            ("list and read files in", &needs.read_files),
            ("delete files in", &needs.delete_files),
            ("suspend and delete users in", &needs.user_pools),
            ("read the secrets", &needs.secrets),
        ] {
            if !arns.is_empty() {
                writeln!(f, "  {right}")?;
                arns.iter().try_for_each(|arn| writeln!(f, "    {arn}"))?;
            }
        }
        let way = if self.policy.smtp_url.is_some() { " over SMTP, with no right to SES" } else { "" };
        write!(f, "  send mail from {}{way}", needs.mail_from)?;
        for database in &self.policy.databases {
            write!(f, "\n{}", grants::advice(&self.policy, &database.name))?;
        }
        if !self.secrets_to_store.is_empty() {
            write!(
                f,
                "\nThese secrets will be stored in Secrets Manager, replacing any earlier value: {}",
                self.secrets_to_store.join(", ")
            )?;
        }
        Ok(())
    }
}

fn stack_name(text: &str) -> Result<String, &'static str> {
    let is_plain = text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    let is_name = is_plain && text.len() <= 128 && text.starts_with(|first: char| first.is_ascii_alphabetic());
    is_name.then(|| text.to_owned()).ok_or("start with a letter, then use letters, digits and `-`")
}

// The next four parsers accept an empty value, which clears the stack's parameter.

fn alarm_email(text: &str) -> Result<String, &'static str> {
    if text.is_empty() { Ok(String::new()) } else { address::mailable(text).ok_or("write one plain address") }
}

fn custom_url(text: &str) -> Result<String, &'static str> {
    let url = text.trim().trim_end_matches('/');
    let is_host = |host: &str| host.chars().all(|letter| letter.is_ascii_alphanumeric() || ".-".contains(letter));
    let fits = url.is_empty() || url.strip_prefix("https://").is_some_and(is_host);
    fits.then(|| url.to_owned()).ok_or("write it like https://account.example.com, with no path")
}

fn kms_keys(text: &str) -> Result<String, &'static str> {
    let arns: Vec<&str> = text.split(',').map(str::trim).filter(|arn| !arn.is_empty()).collect();
    let fits = arns.iter().all(|arn| arn.starts_with("arn:") && arn.contains(":kms:") && arn.contains(":key/"));
    fits.then(|| arns.join(",")).ok_or("write each key's ARN, not its id or an alias")
}

fn ids(text: &str, start: &str) -> Result<String, String> {
    let ids: Vec<&str> = text.split(',').map(str::trim).filter(|id| !id.is_empty()).collect();
    let fits = ids.iter().all(|id| {
        id.strip_prefix(start).is_some_and(|rest| !rest.is_empty() && rest.chars().all(|it| it.is_ascii_hexdigit()))
    });
    fits.then(|| ids.join(",")).ok_or_else(|| format!("write ids such as {start}0a1b2c3d"))
}

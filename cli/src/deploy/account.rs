//! Calls AWS before CloudFormation takes over, to identify the account and to check and store secrets.

use anyhow::{Context, Result, ensure};
use offramp::Environment;
use offramp::aws::{Aws, failed, retrying};
use offramp::deployment::Account;
use offramp::unstable::missing_aws_setting;

/// Says what is missing, if the variables and the AWS profile do not lead to an account. It reads only local files.
pub async fn what_is_missing(environment: &Environment) -> Result<Option<&'static str>> {
    let has_variable = |name: &str| environment.get(name).is_some();
    // With an access key in the variables, no profile is used.
    if has_variable("AWS_ACCESS_KEY_ID") {
        return Ok(missing_aws_setting(&has_variable, &|_| false));
    }
    let name = environment.get("AWS_PROFILE").unwrap_or("default").to_owned();
    let profile =
        aws_config::profile::load(&Default::default(), &Default::default(), &Default::default(), Some(name.into()))
            .await
            .context("cannot read the AWS profiles")?;
    Ok(missing_aws_setting(&has_variable, &|key| profile.get(key).is_some()))
}

/// Returns the AWS account and region that the credentials deploy to.
pub async fn identify(aws: &Aws) -> Result<Account> {
    let config = aws.config("STS");
    let request = aws_sdk_sts::Client::new(&config).get_caller_identity();
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed("GetCallerIdentity", error)) });
    let caller = reply.await.context("cannot tell which AWS account to deploy to; check your credentials")?;
    let partition = caller.arn().and_then(|arn| arn.split(':').nth(1));
    let ((partition, id), region) = (partition.zip(caller.account()).zip(config.region()))
        .context("AWS did not say which account the credentials belong to")?;
    Ok(Account { partition: partition.to_owned(), region: region.to_string(), id: id.to_owned() })
}

pub struct Secrets(aws_sdk_secretsmanager::Client);

impl Secrets {
    pub fn new(aws: &Aws) -> Self {
        Self(aws_sdk_secretsmanager::Client::new(&aws.config("SECRETS_MANAGER")))
    }

    /// Checks that `arn` is the complete ARN of a live secret in `region`. With a wrong ARN, no function would start.
    pub async fn check(&self, arn: &str, region: &str) -> Result<()> {
        ensure!(arn.split(':').nth(3) == Some(region), "the secret {arn} must be in {region}, where the functions run");
        let call = format!("DescribeSecret of {arn}");
        let request = self.0.describe_secret().secret_id(arn);
        let found = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        let complete = found.arn().unwrap_or_default();
        ensure!(complete == arn, "IAM needs a secret's complete ARN: write {complete} in place of {arn}");
        ensure!(found.deleted_date.is_none(), "the secret {arn} is scheduled for deletion");
        Ok(())
    }

    /// Creates the secret or replaces its value, and returns its ARN.
    pub async fn store(&self, name: &str, value: &str) -> Result<String> {
        let call = format!("storing the secret {name}");
        let stored = retrying(|| async {
            match self.0.create_secret().name(name).secret_string(value).send().await {
                Err(error) if error.as_service_error().is_some_and(|error| error.is_resource_exists_exception()) => {
                    let put = self.0.put_secret_value().secret_id(name).secret_string(value).send().await;
                    Ok(put.map_err(|error| failed(&call, error))?.arn)
                }
                created => Ok(created.map_err(|error| failed(&call, error))?.arn),
            }
        });
        stored.await?.with_context(|| format!("Secrets Manager gave no ARN for {name}"))
    }
}

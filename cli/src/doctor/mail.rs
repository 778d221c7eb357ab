//! Checks that SES or the SMTP server will deliver Offramp's mail.

use aws_sdk_ses::types::VerificationStatus;
use offramp::aws::{failed, retrying};
use offramp::mail::address;
use offramp::unstable::outside::try_smtp;
use offramp::{Error, Offramp, Result};

use super::finding::{Checks, Finding, Verdict};
use offramp::unstable::HasModel;

/// The SES sandbox's daily quota. This API has no sandbox flag, but only a sandbox has so small a quota.
const SANDBOX_MAILS_A_DAY: f64 = 200.0;

pub async fn check(app: &Offramp, checks: &mut Checks) {
    match try_smtp(app).await {
        Some(Ok(())) => {
            checks.add("SMTP", "login", Ok([(Verdict::Fine, "the server accepts the login".to_owned())]));
            checks.add(
                "SMTP",
                "identity",
                Ok([(Verdict::NotChecked, "check with your mail service that it may send from mail_from".to_owned())]),
            );
        }
        Some(Err(error)) => checks.add("SMTP", "login", Ok([(Verdict::Problem, error.to_string())])),
        None => {
            checks.add("SES", "identity", identity(app).await.map(Some));
            checks.add("SES", "sandbox", sandbox(app).await.map(Some));
            checks.add("SES", "sending", sending(app).await.map(Some));
        }
    }
}

/// Checks that SES has verified the sender's address, its domain, or any parent of that domain.
async fn identity(app: &Offramp) -> Result<Finding> {
    const CALL: &str = "GetIdentityVerificationAttributes";
    let sender = address::bare(&app.model().app.mail_from);
    let domain = sender.rsplit('@').next().unwrap_or(sender);
    let domains = std::iter::successors(Some(domain), |domain| domain.split_once('.').map(|(_, above)| above));
    let names: Vec<String> =
        [sender].into_iter().chain(domains.filter(|it| it.contains('.'))).map(Into::into).collect();

    let request = app.aws.ses().get_identity_verification_attributes().set_identities(Some(names.clone()));
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
    let status = |name: &String| reply.verification_attributes.get(name).map(|it| &it.verification_status);
    Ok(match names.iter().find(|name| status(name) == Some(&VerificationStatus::Success)) {
        Some(name) => (Verdict::Fine, format!("{name} is verified")),
        None => (Verdict::Problem, format!("neither {sender} nor its domain is verified in this region")),
    })
}

async fn sandbox(app: &Offramp) -> Result<Finding> {
    let request = app.aws.ses().get_send_quota();
    let reply = retrying(|| async { request.clone().send().await.map_err(|it| failed("GetSendQuota", it)) }).await?;
    Ok(match reply.max24_hour_send {
        0.0 => return Err(Error::Unreadable("GetSendQuota gave no quota".to_owned())),
        ..0.0 => (Verdict::Fine, "there is no daily quota".to_owned()),
        ..=SANDBOX_MAILS_A_DAY => {
            let detail = "the quota is that of the SES sandbox, where only verified addresses get mail; request production access";
            (Verdict::Problem, detail.to_owned())
        }
        quota if reply.sent_last24_hours >= quota => (Verdict::Warning, format!("today's {quota} mails are used up")),
        quota => (Verdict::Fine, format!("out of the sandbox, with {quota} mails a day")),
    })
}

async fn sending(app: &Offramp) -> Result<Finding> {
    const CALL: &str = "GetAccountSendingEnabled";
    let request = app.aws.ses().get_account_sending_enabled();
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
    Ok(match reply.enabled {
        true => (Verdict::Fine, "sending is on".to_owned()),
        false => (Verdict::Problem, "sending is paused for the account".to_owned()),
    })
}

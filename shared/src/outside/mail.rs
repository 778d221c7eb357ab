//! Sends mail, through SES or any SMTP service.

use aws_sdk_ses::types::{Body, Content, Destination, Message};

use super::clients::timeout_within;
use super::message::{Mail, MailResult};
use super::smtp::Smtp;
use crate::aws::{Aws, failed};
use crate::base::{Backoff, Deadline, Fault, Result};
use crate::model::{App, Secret};

pub struct Mailer<'a> {
    pub aws: &'a Aws,
    pub sender: &'a App,
    pub configuration_set: Option<&'a str>,
    pub smtp_url: Option<&'a Secret>,
}

impl Mailer<'_> {
    pub async fn send(&self, mut mail: Mail<'_>, deadline: Deadline) -> Result<MailResult> {
        // A header must be one line, even if the template rendered several.
        mail.subject = mail.subject.split_whitespace().collect::<Vec<_>>().join(" ");
        match self.smtp_url {
            Some(url) => Smtp::new(url, self.sender, timeout_within(deadline))?.send(mail).await,
            None => self.send_through_ses(mail).await.map(|()| MailResult::Accepted),
        }
    }

    /// Connects to the SMTP server and logs in, without sending mail. Returns `None` if the policy uses SES.
    pub async fn try_smtp(&self) -> Option<Result<()>> {
        Some(match Smtp::new(self.smtp_url?, self.sender, timeout_within(Deadline::never())) {
            Ok(smtp) => smtp.log_in().await,
            Err(error) => Err(error),
        })
    }

    async fn send_through_ses(&self, mail: Mail<'_>) -> Result<()> {
        let content = |text: String| Content::builder().data(text).charset("UTF-8").build();
        let body = Body::builder().text(content(mail.text)?).html(content(mail.html)?).build();
        let request = (self.aws.ses().send_email())
            .source(&self.sender.mail_from)
            .destination(Destination::builder().to_addresses(mail.to).build())
            .reply_to_addresses(&self.sender.support_email)
            .message(Message::builder().subject(content(mail.subject)?).body(body).build())
            .set_configuration_set_name(self.configuration_set.map(str::to_owned));
        // SES limits mails per second, so a throttled call is retried here. Other failures are not retried here,
        // because the mail may already have been sent.
        let mut backoff = Backoff::default();
        loop {
            match request.clone().send().await.map_err(|error| failed("SendEmail", error)) {
                Err(error) if error.fault() == Some(Fault::Throttled) => backoff.wait(error).await?,
                sent => return sent.map(drop),
            }
        }
    }
}

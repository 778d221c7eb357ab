//! Sends mail through SES.

use aws_sdk_ses::types::{Body, Content, Destination, Message};

use crate::aws::{Aws, failed};
use crate::base::Result;
use crate::policy::App;

pub struct Mail<'a> {
    pub to: &'a str,
    pub subject: String,
    pub text: String,
    pub html: String,
}

pub struct Mailer<'a> {
    pub aws: &'a Aws,
    pub sender: &'a App,
    pub configuration_set: Option<&'a str>,
}

impl Mailer<'_> {
    pub async fn send(&self, mail: Mail<'_>) -> Result<()> {
        let content = |text: String| Content::builder().data(text).charset("UTF-8").build();
        // A header is one line, whatever the template made of it.
        let subject = mail.subject.split_whitespace().collect::<Vec<_>>().join(" ");
        let body = Body::builder().text(content(mail.text)?).html(content(mail.html)?).build();
        let request = (self.aws.ses().send_email())
            .source(&self.sender.mail_from)
            .destination(Destination::builder().to_addresses(mail.to).build())
            .reply_to_addresses(&self.sender.support_email)
            .message(Message::builder().subject(content(subject)?).body(body).build())
            .set_configuration_set_name(self.configuration_set.map(str::to_owned));
        request.send().await.map(drop).map_err(|error| failed("SendEmail", error))
    }
}

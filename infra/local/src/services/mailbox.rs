//! Plays SES: keeps the mail of `SendEmail`, for an account in which every sender is verified.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Form, Router};
use minijinja::HtmlEscape;
use offramp::time::Time;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::clock::DevClock;
use crate::config::{ACCOUNT, REGION};
use crate::directory::Directory;
use crate::lock::locked;

const FILE: &str = "mail.json";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mail {
    pub to: String,
    pub subject: String,
    pub text: String,
    pub html: String,
    pub from: String,
    pub sent_at: Time,
    pub id: String,
}

impl Mail {
    /// The link whose path is `/links/{purpose}`.
    pub fn link(&self, purpose: &str) -> Option<&str> {
        self.text.split_whitespace().find(|word| word.contains(&format!("/links/{purpose}?")))
    }
}

/// What became of a mail, as SES reports it.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Feedback {
    #[default]
    Permanent,
    Transient,
    Complaint,
}

pub struct Mailbox {
    mail: Mutex<Vec<Mail>>,
    outage: AtomicBool,
    clock: DevClock,
    directory: Arc<Directory>,
}

impl Mailbox {
    pub(crate) fn open(directory: Arc<Directory>, clock: DevClock) -> Result<Arc<Self>> {
        let mail = Mutex::new(directory.load(FILE)?.unwrap_or_default());
        Ok(Arc::new(Self { mail, outage: AtomicBool::new(false), clock, directory }))
    }

    /// Oldest first.
    pub fn all(&self) -> Vec<Mail> {
        locked(&self.mail).clone()
    }

    /// While this is on, every mail is refused as if the account's sending were paused.
    pub fn set_outage(&self, on: bool) {
        self.outage.store(on, Ordering::SeqCst);
    }

    pub(crate) fn router(self: &Arc<Self>) -> Router {
        Router::new().route("/", post(answer)).with_state(self.clone())
    }

    /// The SNS event in which SES would report on the last mail to this address.
    pub(crate) fn report(&self, address: &str, feedback: Feedback) -> Value {
        let now = self.clock.now();
        let last = self.all().into_iter().rfind(|mail| mail.to.eq_ignore_ascii_case(address));
        let mail = json!({ "timestamp": now, "messageId": last.map_or_else(String::new, |mail| mail.id), "destination": [address] });
        let recipients = json!([{ "emailAddress": address }]);
        let bounce = |kind: &str| {
            let bounce = json!({ "bounceType": kind, "bounceSubType": "General", "bouncedRecipients": recipients, "timestamp": now });
            json!({ "eventType": "Bounce", "mail": mail, "bounce": bounce })
        };
        let message = match feedback {
            Feedback::Permanent => bounce("Permanent"),
            Feedback::Transient => bounce("Transient"),
            Feedback::Complaint => {
                let complaint = json!({ "complainedRecipients": recipients, "timestamp": now });
                json!({ "eventType": "Complaint", "mail": mail, "complaint": complaint })
            }
        };
        let topic = format!("arn:aws:sns:{REGION}:{ACCOUNT}:offramp-mail-events");
        let notification =
            json!({ "Type": "Notification", "TopicArn": topic, "Timestamp": now, "Message": message.to_string() });
        json!({ "Records": [{ "EventSource": "aws:sns", "EventVersion": "1.0", "Sns": notification }] })
    }

    fn keep(&self, mail: Mail) -> Result<String> {
        let mut all = locked(&self.mail);
        let id = format!("local-{}", all.len() + 1);
        all.push(Mail { id: id.clone(), ..mail });
        if self.directory.is_kept() {
            self.directory.save(FILE, &*all)?;
        }
        Ok(id)
    }
}

async fn answer(State(mailbox): State<Arc<Mailbox>>, Form(form): Form<HashMap<String, String>>) -> Response {
    let action = form.get("Action").map_or("", String::as_str);
    let result = match action {
        "SendEmail" => return send_email(&mailbox, &form),
        "GetSendQuota" => "<Max24HourSend>-1</Max24HourSend>".to_owned(),
        "GetAccountSendingEnabled" => format!("<Enabled>{}</Enabled>", !mailbox.outage.load(Ordering::SeqCst)),
        "GetIdentityVerificationAttributes" => {
            let names = (1..).map_while(|position| form.get(&format!("Identities.member.{position}")));
            let status = "<value><VerificationStatus>Success</VerificationStatus></value>";
            let entries = names.map(|name| format!("<entry><key>{}</key>{status}</entry>", HtmlEscape(name)));
            format!("<VerificationAttributes>{}</VerificationAttributes>", entries.collect::<String>())
        }
        _ => return refusal("InvalidAction", "The local mailbox does not take this action."),
    };
    xml(StatusCode::OK, format!("<{action}Response><{action}Result>{result}</{action}Result></{action}Response>"))
}

fn send_email(mailbox: &Mailbox, form: &HashMap<String, String>) -> Response {
    let field = |name: &str| form.get(name).cloned().unwrap_or_default();
    if mailbox.outage.load(Ordering::SeqCst) {
        return refusal("AccountSendingPausedException", "Sending is paused for this account.");
    }
    let recipients: Vec<&str> = (1..)
        .map_while(|position| form.get(&format!("Destination.ToAddresses.member.{position}")))
        .map(String::as_str)
        .collect();
    let mail = Mail {
        to: recipients.join(", "),
        subject: field("Message.Subject.Data"),
        text: field("Message.Body.Text.Data"),
        html: field("Message.Body.Html.Data"),
        from: field("Source"),
        sent_at: mailbox.clock.now(),
        id: String::new(),
    };
    let is_address = |text: &str| text.is_ascii() && text.contains('@') && !text.contains(char::is_control);
    if !is_address(&mail.to) || !is_address(&mail.from) {
        return refusal("InvalidParameterValue", "Illegal address.");
    }
    if mail.subject.contains(['\r', '\n']) {
        return refusal("InvalidParameterValue", "The subject holds a line break.");
    }
    match mailbox.keep(mail) {
        Ok(id) => xml(
            StatusCode::OK,
            format!(
                "<SendEmailResponse><SendEmailResult><MessageId>{id}</MessageId></SendEmailResult></SendEmailResponse>"
            ),
        ),
        Err(error) => {
            tracing::error!("the mailbox cannot be saved: {error:#}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}

fn refusal(code: &str, message: &str) -> Response {
    let error = format!("<Error><Type>Sender</Type><Code>{code}</Code><Message>{message}</Message></Error>");
    xml(StatusCode::BAD_REQUEST, format!("<ErrorResponse>{error}</ErrorResponse>"))
}

fn xml(status: StatusCode, body: String) -> Response {
    (status, [(CONTENT_TYPE, "text/xml")], body).into_response()
}

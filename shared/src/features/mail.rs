//! The outbox: each mail is a job, tried until SES takes it or 72 hours have passed.

use aws_sdk_ses::types::{Body, Content, Destination, Message};
use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::work::Letter;
use crate::app::Offramp;
use crate::aws::failed;
use crate::base::{Metric, Result, Subject, address};
use crate::rules::NoteKind;
use crate::runner::{Run, Step};
use crate::state_table::suppression;

const GIVE_UP_AFTER: TimeDelta = TimeDelta::hours(72);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Outgoing {
    pub to: String,
    pub subject: Subject,
    pub letter: Letter,
}

/// SES has no idempotency token, so a mail whose reply is lost is sent twice.
pub(crate) async fn send(run: &mut Run<'_>, outgoing: Outgoing) -> Step {
    let (app, now) = (run.app, run.app.clock.now());
    let note = match address::mailable(&outgoing.to) {
        None => Some(NoteKind::Unmailable),
        Some(to) if suppression::is_suppressed(app, &to).await? => Some(NoteKind::MailSuppressed),
        Some(to) => match deliver(app, &to, &outgoing, run.job.cycle, run.job.created_at).await {
            Ok(()) => None,
            Err(error) if now - run.job.created_at < GIVE_UP_AFTER => return Err(error.into()),
            Err(error) => {
                tracing::error!(partition = run.partition.name, %error, "a mail was given up");
                Metric::MailGivenUp.record(app, 1);
                Some(NoteKind::MailGivenUp)
            }
        },
    };
    let mut transaction = app.state.transaction();
    if let Some(note) = note {
        note.leave(&mut transaction, &run.partition.name, now)?;
    }
    run.finish(transaction).await
}

async fn deliver(
    app: &Offramp,
    to: &str,
    outgoing: &Outgoing,
    cycle: u32,
    written_at: crate::base::time::Time,
) -> Result<()> {
    let values = outgoing.letter.values(app, &outgoing.subject, cycle, written_at)?;
    let part = |file: &str| app.templates.render(&format!("mail/{}/{file}", outgoing.letter.name()), &values);
    let content = |text: String| Content::builder().data(text).charset("UTF-8").build();
    // A header is one line, whatever the template made of it.
    let subject = part("subject.txt")?.split_whitespace().collect::<Vec<_>>().join(" ");
    let body = Body::builder().text(content(part("body.txt")?)?).html(content(part("body.html")?)?).build();
    let request = (app.aws.ses().send_email())
        .source(&app.policy.app.mail_from)
        .destination(Destination::builder().to_addresses(to).build())
        .reply_to_addresses(&app.policy.app.support_email)
        .message(Message::builder().subject(content(subject)?).body(body).build())
        .set_configuration_set_name(app.settings.configuration_set.clone());
    request.send().await.map(drop).map_err(|error| failed("SendEmail", error))
}

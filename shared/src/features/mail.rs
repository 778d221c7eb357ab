//! Sends queued mail. Each mail is a job, which is retried until the mail service accepts or refuses the mail, or until
//! 72 hours have passed.

use chrono::TimeDelta;

use super::work::{Outgoing, Run};
use crate::base::{Metric, Result, address};
use crate::outside::{Mail, MailResult};
use crate::rules::{Note, NoteKind};
use crate::runner::Step;
use crate::state_table::StoredNotes;
use crate::state_table::suppression;

const GIVE_UP_AFTER: TimeDelta = TimeDelta::hours(72);

/// Sends one mail. Neither SES nor SMTP has an idempotency token, so the mail is sent twice if the reply is lost.
pub(crate) async fn send(run: &mut Run<'_>, outgoing: Outgoing) -> Step {
    let app = run.app;
    let now = run.app.clock.now();
    let note = match address::mailable(&outgoing.to) {
        None => Some(NoteKind::Unmailable),
        Some(to) if suppression::is_suppressed(&app.state, &to).await? => Some(NoteKind::MailSuppressed),
        Some(to) => match deliver(run, &to, &outgoing).await {
            Ok(MailResult::Accepted) => None,
            Ok(MailResult::Refused(error)) => {
                tracing::error!(partition = run.partition.name, %error, "a mail was refused");
                app.metrics.record(Metric::MailGivenUp, 1);
                Some(NoteKind::Unmailable)
            }
            Err(error) if now - run.job.created_at < GIVE_UP_AFTER => return Err(error.into()),
            Err(error) => {
                tracing::error!(partition = run.partition.name, %error, "a mail was given up");
                app.metrics.record(Metric::MailGivenUp, 1);
                Some(NoteKind::MailGivenUp)
            }
        },
    };
    let mut transaction = app.state.transaction();
    if let Some(note) = note {
        StoredNotes::put_plain(&mut transaction, &run.partition.name, &Note::of(note, now))?;
    }
    run.finish(transaction).await
}

async fn deliver(run: &Run<'_>, to: &str, outgoing: &Outgoing) -> Result<MailResult> {
    let app = run.app;
    let written = (run.job.cycle, run.job.created_at);
    let mut values = outgoing.letter.values(app, &outgoing.subject, outgoing.is_listed.then_some(to), written)?;
    values["notes"] = outgoing.notes.iter().map(Note::in_words).collect();
    let part = |file: &str| app.templates.render(&format!("mail/{}/{file}", outgoing.letter.name()), &values);
    let mail = Mail { to, subject: part("subject.txt")?, text: part("body.txt")?, html: part("body.html")? };
    app.mailer().send(mail, run.deadline()).await
}

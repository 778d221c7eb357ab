//! Runs the job for an export that is too large or too slow for an HTTP response.

use super::archive::write_as;
use super::document::Document;
use super::sink::Uploading;
use super::stored::object_key;
use crate::base::keys::random_id;
use crate::base::{Actor, Result};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Format, Job, Letter, Run};
use crate::outside::exports::Upload;
use crate::rules::{Ending, Identity, Kind, NoteKind};
use crate::runner::Step;
use crate::state_table::limits::Limit;

const MOST_ATTEMPTS: u32 = 3;

/// Uploads the export and mails a link to it. The job saves no cursor, so it must finish within one invocation.
pub async fn run(run: &mut Run<'_>, identity: Identity, format: Format, actor: Actor) -> Step {
    let app = run.app;
    let mut state = SubjectState::of(run)?;
    if run.job.attempts > MOST_ATTEMPTS {
        Limit::new(&app.state, "export", &state.reference).exhaust(&mut state.transaction, state.now)?;
        state.note([NoteKind::ExportGivenUp])?;
        return run.finish(state.transaction).await;
    }
    let file = format!("{}.{}", random_id()?, format.extension());
    let exports = app.exports();
    let mut upload = exports.write(object_key(app, &identity.subject, &file), format.content_type());
    if let Err(error) = fill(run, &state, &identity, format, &mut *upload).await {
        upload.take_back().await?;
        return Err(error.into());
    }
    if !retry_on_conflict(|| announce(run, &identity, &file, &actor)).await? {
        upload.take_back().await?;
    }
    Ok(())
}

async fn fill(
    run: &mut Run<'_>,
    state: &SubjectState<'_>,
    identity: &Identity,
    format: Format,
    upload: &mut dyn Upload,
) -> Result<()> {
    let document = run.wait_for(Document::read(state, identity, false)).await?;
    run.wait_for(write_as(format, &document, &mut Uploading(upload))).await?;
    // An erasure removes this job. Confirm the lease first, so that no new file appears after the erasure.
    run.confirm_lease().await?;
    upload.complete().await
}

/// Records the export, queues its mail and removes the job. Returns `false` if an erasure has removed the job or
/// another worker has taken it over.
async fn announce(run: &Run<'_>, identity: &Identity, file: &str, actor: &Actor) -> Result<bool> {
    let mut state = SubjectState::read(run.app, &identity.subject).await?;
    if state.job(Job::EXPORT).is_none_or(|job| job.revision != run.job.revision) {
        return Ok(false);
    }
    state.audit("account_exported", actor, &[])?;
    state.close_requests(&[Kind::Export], Ending::Done)?;
    state.mail(identity, Letter::ExportReady { file: file.to_owned() })?;
    state.transaction.remove(&run.job);
    state.commit().await.map(|()| true)
}

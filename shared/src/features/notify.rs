//! Runs the job that tells one processor about one event. No other code asks a processor to change anything.

use std::collections::BTreeSet;

use async_trait::async_trait;

use super::work::Run;
use crate::base::{Error, Refusal, Result, Subject};
use crate::engine::{Engine, Scans};
use crate::outside::processors::{self, Call, Connected, Connection, HoldWatch, Notice, Outcome};
use crate::rules::{Note, NoteKind};
use crate::runner::{Step, Stop};
use crate::state_table::StoredNotes;
use crate::stores::Applied;

struct SubjectHold<'a>(Engine<'a>, &'a Subject);

#[async_trait]
impl HoldWatch for SubjectHold<'_> {
    async fn is_held(&self) -> Result<bool> {
        self.0.hold_check(Some(self.1), &Scans::default()).covers_subject().await
    }
}

pub async fn run(run: &mut Run<'_>, notice: Notice) -> Step {
    let app = run.app;
    let outcome_key = &run.partition.key(format!("{}{}", Outcome::PREFIX, notice.processor));
    let last = run.partition.one::<Outcome>(&outcome_key.sort)?.map(|last| last.record);
    let mut outcome = Outcome::following(last, &notice, app.clock.now());
    let processor = processors::named(&app.policy, &notice.processor);
    let notes = StoredNotes::read(run.partition)?;
    let skips = |it: &Note| it.note == NoteKind::ProcessorSkipped && it.about.as_ref() == Some(&notice.processor);
    if notes.since_cycle(run.job.cycle).iter().any(skips) {
        outcome.outcome = "not told, since an operator skipped it".to_owned();
    } else if let Some(Connected { endpoint, adapter, .. }) =
        processor.filter(|it| it.adapter.intent(notice.event).is_some())
    {
        if adapter.destroys(notice.event) && run.hold_check(&notice.identity.subject).covers_subject().await? {
            return Err(Stop::Held);
        }
        if adapter.destroys(notice.event) && adapter.deletes_from_auth_users() {
            check_cascade(run, &notice.identity.subject).await?;
        }

        let mut claimed = BTreeSet::new();
        if let Some(selector) = adapter.values(notice.event) {
            let scans = run.scans.clone();
            claimed = run.wait_for(app.engine().claimed_in(&scans, &notice.identity, selector)).await?;
        }
        let hold = SubjectHold(app.engine(), &notice.identity.subject);
        let mut connection = Connection::new(app.clients(), endpoint, run.deadline());
        connection.hold_watch = adapter.destroys(notice.event).then_some(&hold);
        let call = Call { connection, claimed, notice: &notice, state: &app.state, outcome_key };
        let acted = run.wait_for(adapter.act(&call, &mut outcome)).await;
        run.least_backoff = call.pause.get().copied().unwrap_or_default();
        outcome.outcome = match acted {
            Err(Error::Refused(Refusal::Busy, _)) => return Err(Stop::Held),
            acted => acted?.to_owned(),
        };
    }
    let mut transaction = app.state.transaction();
    transaction.put(outcome_key, &outcome)?;
    run.finish(transaction).await
}

/// Stops the job unless the policy accepts all that a deletion from `auth.users` would change, and none of it is held.
async fn check_cascade(run: &Run<'_>, subject: &Subject) -> Step {
    for database in &run.app.policy.databases {
        let mut trial = run.app.stores().begin_trial(&database.name).await?;
        let applied = trial.delete_from_auth_users(&subject.id, &mut run.hold_check(subject)).await;
        match trial.finish(applied).await? {
            Applied::Held => return Err(Stop::Held),
            Applied::Refused(error) | Applied::Locked(error) | Applied::Throttled(error) => return Err(error.into()),
            Applied::Done | Applied::Stale(_) => {}
        }
    }
    Ok(())
}

//! From active or deleted to erasing: at once on request, or at the purge.

use super::delete::{refuse_dead_link, refuse_while_restoring, start_grace};
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::{Actor, Result};
use crate::engine::{FlaggedSubjects, Shield};
use crate::features::lifecycle::Order;
use crate::features::requests::Kind;
use crate::features::subjects::{Case, Dossier, amend, members};
use crate::features::work::Letter;
use crate::outside::processors::Event;
use crate::rules::{Deletion, Identity, NoteKind, Purpose, State};
use crate::runner::{Job, Run, Step, Stop, Work};

/// Starts erasure with no grace period. Under a legal hold it does day 0 first, and what is held waits.
pub async fn erase(app: &Offramp, order: &Order) -> Result<()> {
    amend(|| async {
        let mut dossier = Dossier::read(app, &order.subject).await?;
        refuse_dead_link(order.cycle, Purpose::Erase, &dossier.tombstone)?;
        refuse_while_restoring(&dossier.tombstone)?;
        if !dossier.tombstone.is_live() || dossier.tombstone.is_erasure_requested() {
            return Ok(());
        }
        let case = open_case(&mut dossier, order).await?;
        let now = dossier.now;
        dossier.tombstone.erasure.get_or_insert_default().requested_at = Some(now);
        dossier.open_request(Kind::Erasure, order)?;

        let mut shield = Shield::for_subject(app, &order.subject, &FlaggedSubjects::default());
        // A hold on part of the data keeps the profile waiting, and must not put off the lock-out.
        let needs_day_zero = dossier.tombstone.state == State::Active && shield.covers_part().await?;
        if needs_day_zero || shield.covers_subject().await? {
            wait_for_hold(&mut dossier, &case, &order.actor)?;
            tell_of_hold(&mut dossier, &case.identity, &mut shield).await?;
        } else {
            start(&mut dossier, &case, &order.actor)?;
            dossier.queue(Job::DATA, Work::Erase { hash_key: random_id()? })?;
        }
        dossier.commit().await
    })
    .await
}

/// The job that is due when the grace period is over.
pub async fn purge(run: &mut Run<'_>) -> Step {
    let mut dossier = Dossier::of(run)?;
    let (case, deletion) = dossier.deletion()?;
    let subject = &case.identity.subject;
    let due = dossier.tombstone.erasure_due().unwrap_or(deletion.purge_at);
    // Whatever made this job run, it never starts early.
    if dossier.now < due {
        dossier.hand_over(run, Work::Purge, due)?;
        return Ok(dossier.commit().await?);
    }
    if Shield::for_subject(run.app, subject, &run.flagged).covers_subject().await? {
        return stop_for_hold(run).await;
    }
    let case = open_case(&mut dossier, &Order::new(subject.clone(), Actor::Schedule)).await?;
    start(&mut dossier, &case, &Actor::Schedule)?;
    dossier.hand_over(run, Work::Erase { hash_key: random_id()? }, dossier.now)?;
    Ok(dossier.commit().await?)
}

/// The case as of now, with notes for the operator on what erasure will leave.
async fn open_case(dossier: &mut Dossier<'_>, order: &Order) -> Result<Case> {
    let app = dossier.app;
    let (case, mut notes) = if dossier.tombstone.state == State::Active {
        Case::capture(app, order).await?
    } else {
        let (mut case, _) = dossier.deletion()?;
        let note = case.refresh(app).await?;
        // Until erasure starts, the profile can still be mended.
        case.identity.refuse_unsafe(&app.policy)?;
        (case, note.into_iter().collect())
    };
    if !members::solely_owned(app, &case.identity).await?.is_empty() {
        notes.insert(NoteKind::SoleOwner);
    }
    dossier.note(notes)?;
    Ok(case)
}

fn start(dossier: &mut Dossier, case: &Case, actor: &Actor) -> Result<()> {
    let (was_active, now) = (dossier.tombstone.state == State::Active, dossier.now);
    if was_active {
        dossier.tombstone.cycle += 1;
        dossier.tombstone.deletion = Some(Deletion::without_grace(now, &dossier.app.policy.deletion));
    }
    let unfinished = dossier.job(Job::DATA).filter(|job| matches!(job.work, Work::DayZero { .. }));
    for (dataset, counts) in unfinished.map(|job| job.progress.counts.clone()).unwrap_or_default() {
        *dossier.tombstone.day_zero.entry(dataset).or_default() += counts;
    }
    dossier.tombstone.state = State::Erasing;
    dossier.tombstone.erasure.get_or_insert_default().started_at = Some(now);
    dossier.audit("erasure_started", actor, &[])?;
    dossier.keep(case)?;
    if dossier.tombstone.has_exports {
        dossier.changes.discard(&dossier.key(Job::EXPORT))?;
    }
    if was_active {
        dossier.notify(&case.identity, Event::Closing)?;
    }
    Ok(())
}

/// Day 0, running or to come, ends by queueing the purge for the time of the request.
fn wait_for_hold(dossier: &mut Dossier, case: &Case, actor: &Actor) -> Result<()> {
    if dossier.tombstone.state == State::Active {
        start_grace(dossier, case, actor, Event::Closing)?;
    } else if dossier.job(Job::DATA).is_none_or(|job| matches!(job.work, Work::Purge)) {
        dossier.queue(Job::DATA, Work::Purge)?;
    }
    dossier.audit("erasure_requested", actor, &[])
}

/// Leaves the job waiting, and tells the user if the policy says so.
pub(crate) async fn stop_for_hold(run: &Run<'_>) -> Step {
    let mut dossier = Dossier::of(run)?;
    let identity = dossier.deletion()?.0.identity;
    if tell_of_hold(&mut dossier, &identity, &mut Shield::for_subject(run.app, &identity.subject, &run.flagged)).await?
    {
        dossier.commit().await?;
    }
    Err(Stop::Held)
}

async fn tell_of_hold(dossier: &mut Dossier<'_>, identity: &Identity, shield: &mut Shield<'_>) -> Result<bool> {
    let is_told = dossier.tombstone.erasure.is_some_and(|erasure| erasure.hold_noticed);
    if is_told || !shield.may_tell_subject().await? {
        return Ok(false);
    }
    dossier.tombstone.erasure.get_or_insert_default().hold_noticed = true;
    dossier.mail(identity, Letter::HoldNotice).map(|()| true)
}

//! Handles the deletions that no person ordered: those of idle accounts and of shared subjects with no members.
//!
//! It finds them, limits how many start in one night, and checks their cause again before the purge.

use std::collections::BTreeSet;

use super::idle::{self, Next};
use crate::app::Offramp;
use crate::base::value::{Item, Value};
use crate::base::{Actor, Error, Metric, Result, Subject, USER, concurrent};
use crate::features::holds;
use crate::features::lifecycle::commands::delete;
use crate::features::retention::unattended;
use crate::features::subjects::{SubjectState, members};
use crate::features::work::Run;
use crate::features::work::UNATTENDED;
use crate::rules::{CapturedIdentity, Counts, Cursor, DeletionCause, Identity, Order, State};
use crate::runner::Step;
use crate::state_table::{SavedReferences, audit, partition_of};
use crate::stores::Reading;

/// Runs the nightly search for subjects to warn or delete. If it finds more than the policy's limit, it starts none and
/// lists them for an operator to review.
pub async fn look(run: &mut Run<'_>, list: String) -> Step {
    let app = run.app;
    let saved = SavedReferences::of_review(&list);
    let has_idle_rules = !app.policy.idle.is_empty();
    for kind in
        app.policy.subjects.values().filter(|kind| kind.members.is_some() || (has_idle_rules && kind.name == USER))
    {
        if let Some(cursor) = run.begin(&kind.name) {
            let result = list_subjects(run, &saved, &kind.name, cursor).await;
            run.end(result)?;
        }
    }
    let listed = BTreeSet::from_iter(saved.all(&app.state, UNATTENDED).await?);
    let needs_review = listed.len() as u64 > app.policy.unattended_deletions;
    if !needs_review {
        start_all(run, &listed).await?;
    }
    if let Some(transaction) = unattended::offer_deletions(run, needs_review.then_some((&list, listed.len() as u64)))? {
        run.record(transaction).await?;
    }
    run.settle()?;
    if !needs_review && !listed.is_empty() {
        run.clear(&saved.partition).await?;
    }
    let counts = run.job.progress.counts.get(UNATTENDED).copied().unwrap_or_default();
    if counts.unreadable > 0 {
        tracing::warn!(
            accounts = counts.unreadable,
            "idle rules skipped some accounts, because the time of their last use cannot be read"
        );
        app.metrics.record(Metric::UnreadableTimes, counts.unreadable);
    }
    run.finish(unattended::close_look(
        run,
        Counts { listed: if needs_review { listed.len() as u64 } else { 0 }, ..counts },
    )?)
    .await
}

pub async fn start_approved(run: &mut Run<'_>, list: String) -> Step {
    let listed = SavedReferences::of_review(&list).all(&run.app.state, UNATTENDED).await?;
    start_all(run, &BTreeSet::from_iter(listed)).await?;
    run.settle()?;
    let started = run.job.progress.counts.get(UNATTENDED).copied().unwrap_or_default();
    run.finish(unattended::close_approval(run, &list, started)?).await
}

/// Returns whether the deletion should still go ahead. A deletion that a person ordered always should.
pub async fn has_cause(state: &SubjectState<'_>, captured: &CapturedIdentity) -> Result<bool> {
    let app = state.app;
    let identity = &captured.identity;
    let cause = match &captured.cause {
        Some(cause) => cause.clone(),
        None if identity.subject.is_user() => DeletionCause::Ordered,
        None => {
            let events = audit::trail(&app.state, &state.reference).await?.events;
            let deletion = events.into_iter().rfind(|event| event.event == "account_soft_deleted");
            if deletion.is_some_and(|it| it.actor == Actor::Schedule.to_string()) {
                DeletionCause::Abandoned
            } else {
                DeletionCause::Ordered
            }
        }
    };
    match cause {
        DeletionCause::Ordered | DeletionCause::Final => Ok(true),
        DeletionCause::Idle { rule, seen } => idle::is_still_idle(app, captured, &rule, &seen).await,
        DeletionCause::Abandoned => members::has_no_members(app, identity).await,
    }
}

async fn list_subjects(run: &mut Run<'_>, saved: &SavedReferences, kind: &str, cursor: Cursor) -> Step {
    let app = run.app;
    let profile = run.app.policy.profile(kind)?;
    let Some(table) = profile.source.table() else {
        return Ok(());
    };
    let mut pages = app.stores().pages(table, Reading { limit: Some(500), ..Reading::default() });
    pages.after = cursor.after;
    while let Some(rows) = pages.next().await? {
        let subjects = rows
            .iter()
            .filter_map(|row| Some((Subject { kind: kind.to_owned(), id: profile.selector.owner_of(row)? }, row)));
        let subjects = Vec::from_iter(subjects);
        let verdicts =
            concurrent::each(8, subjects.iter().map(|(subject, row)| next_step(app, subject, row)).collect()).await;
        let mut entries = Vec::new();
        for ((Subject { kind, id }, _), verdict) in subjects.into_iter().zip(verdicts) {
            match verdict {
                Ok(Next::Warn { .. } | Next::Delete(_)) => entries.push(Item::from([(kind, Value::S(id))])),
                Ok(Next::Leave(left)) => run.count(UNATTENDED, left),
                Err(error) => run.set_aside(Error::Incomplete(error.to_string()).into()),
            }
        }
        run.record_all(saved.writes(&app.state, UNATTENDED, None, entries)?).await?;
        if pages.after.is_some() {
            run.advance(Cursor { after: pages.after.clone(), ..Cursor::default() }).await?;
        }
    }
    Ok(())
}

async fn next_step<'a>(app: &'a Offramp, subject: &Subject, profile: &Item) -> Result<Next<'a>> {
    let identity = Identity::from_profile(&app.policy, subject, Some(profile))?;
    let none = Counts::default();
    let next = if subject.is_user() {
        idle::next_for(app, subject, profile).await?
    } else if app.state.tombstone(subject).await?.state == State::Active
        && members::has_no_members(app, &identity).await?
    {
        Next::Delete(DeletionCause::Abandoned)
    } else {
        Next::Leave(none)
    };
    Ok(match next {
        Next::Leave(_) => next,
        _ if holds::is_held(app, subject).await? => Next::Leave(Counts { held: 1, ..none }),
        // Leave these subjects out, because their deletion would be refused every night.
        _ if identity.check_safe(&app.policy).is_err() || !members::solely_owned(app, &identity).await?.is_empty() => {
            Next::Leave(Counts { kept: 1, ..none })
        }
        next => next,
    })
}

/// Warns or deletes each listed subject. An entry maps a kind of subject to an id. Each subject is checked again,
/// because the list may have waited days for approval.
async fn start_all(run: &mut Run<'_>, listed: &BTreeSet<Item>) -> Step {
    let Some(cursor) = run.begin(UNATTENDED) else {
        return Ok(());
    };
    for (place, (kind, id)) in listed.iter().flatten().enumerate().skip(cursor.search) {
        let subject = Subject { kind: kind.clone(), id: id.as_text().unwrap_or_default().to_owned() };
        match start(run.app, subject).await {
            Ok(counts) => run.count(UNATTENDED, counts),
            Err(error) => run.set_aside(Error::Incomplete(error.to_string()).into()),
        }
        run.advance(Cursor { search: place + 1, ..Cursor::default() }).await?;
    }
    run.end(Ok(()))
}

/// Warns or deletes one subject. It counts a deletion as `deleted`, and a warning as `edited`.
async fn start(app: &Offramp, subject: Subject) -> Result<Counts> {
    let Some(profile) = app.engine().profile(&subject).await? else {
        return Ok(Counts::default());
    };
    let mut counts = Counts::default();
    match next_step(app, &subject, &profile).await? {
        Next::Delete(cause) => {
            delete(app, &Order::new(subject.clone(), Actor::Schedule), &cause).await?;
            counts.deleted = 1;
        }
        Next::Warn { rule, warning } => {
            idle::warn(app, &subject, rule, warning).await?;
            counts.edited = 1;
        }

        Next::Leave(left) => return Ok(left),
    }
    app.queue().nudge(&[partition_of(&app.reference(&subject))]).await;
    Ok(counts)
}

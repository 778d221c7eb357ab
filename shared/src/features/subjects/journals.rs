//! Finds every journal that is still kept, and holds it against the policy and the catalog.

use std::collections::{BTreeMap, BTreeSet};

use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::{Error, Result, concurrent};
use crate::engine::Followed;
use crate::features::work::{Job, Work};
use crate::rules::{CapturedIdentity, State};
use crate::state_table::journal::{self, StoredEntries};
use crate::state_table::{DueQueue, SavedReferences};

const SUBJECTS_AT_ONCE: usize = 4;

/// The result of holding all that deletions have stored against the policy and the catalog.
#[derive(Default)]
pub struct JournalCheck {
    /// The number of subjects that have a journal, saved references or a captured identity.
    pub subjects: u64,
    /// Each way in which a record does not fit, with the number of subjects that have such a record.
    pub misfits: BTreeMap<String, u64>,
    /// The ids of the entries of `[migrations]` that are still needed, each with the number of subjects that need it.
    pub needed: BTreeMap<String, u64>,
}

/// The findings about one subject.
#[derive(Default)]
struct Findings {
    has_records: bool,
    misfits: BTreeSet<String>,
    followed: Followed,
}

/// Returns the references of the subjects that still have the journal of an earlier cycle.
async fn with_earlier_journals(app: &Offramp) -> Result<BTreeSet<String>> {
    let queues = [DueQueue::Job, DueQueue::Failing, DueQueue::Held];
    app.state.subjects_in(&queues, |sort| sort.starts_with(Job::DISCARD)).await
}

/// Returns the references of the subjects that are not deleted now, and whose restore a replay can still repeat.
pub async fn recently_restored(app: &Offramp) -> Result<Vec<String>> {
    let references = with_earlier_journals(app).await?;
    let states = references.iter().map(|reference| SubjectState::read_by_reference(app, reference)).collect();
    let mut states = concurrent::all(16, states).await?;
    states.retain(|it| matches!(it.tombstone.state, State::Active | State::Restoring));
    Ok(states.into_iter().filter(|it| !it.repeatable_restores().is_empty()).map(|it| it.reference).collect())
}

/// Reads every journal, saved reference and captured identity. It changes nothing.
pub async fn check_journals(app: &Offramp) -> Result<JournalCheck> {
    // A restore that is under way is in no queue of tombstones. If it lasts, its job is failing or held.
    let queues = [DueQueue::Deleted, DueQueue::Erasing, DueQueue::Erased, DueQueue::Failing, DueQueue::Held];
    let references = &app.state.subjects_in(&queues, |_| true).await? | &with_earlier_journals(app).await?;
    let mut check = JournalCheck::default();
    let subjects = references.iter().map(|reference| check_subject(app, reference)).collect();
    for Findings { has_records, misfits, followed } in concurrent::all(SUBJECTS_AT_ONCE, subjects).await? {
        check.subjects += u64::from(has_records);
        misfits.into_iter().for_each(|misfit| *check.misfits.entry(misfit).or_default() += 1);
        followed.used.into_iter().for_each(|id| *check.needed.entry(id).or_default() += 1);
    }
    Ok(check)
}

async fn check_subject(app: &Offramp, reference: &str) -> Result<Findings> {
    let engine = app.engine();
    let mut findings = Findings::default();
    let Some(state) = findings.note(SubjectState::read_by_reference(app, reference).await)? else {
        return Ok(findings);
    };
    let mut identities = Vec::from_iter(state.repeatable_restores().into_iter().map(|(_, it)| it.captured));
    let mut cycles = BTreeSet::from_iter(state.jobs.iter().filter_map(|job| match job.work {
        Work::Discard { cycle, .. } => Some(cycle),
        _ => None,
    }));
    // The state's own copy has already been followed, so it cannot tell which entries it needed.
    if let Some(captured) = app.state.get::<CapturedIdentity>(&state.key(CapturedIdentity::SORT_KEY)).await? {
        let cycle = state.tombstone.open_cycle().unwrap_or(state.tombstone.cycle);
        let saved = SavedReferences::lasting(reference, cycle).renamed_if(captured.policy != app.policy.hash);
        let used = findings.note(engine.check_references(&captured.identity.subject.kind, &saved).await)?;
        findings.followed.used.extend(used.unwrap_or_default());
        cycles.insert(cycle);
        identities.push(captured.record);
    }
    findings.has_records = !cycles.is_empty();
    for mut captured in identities {
        let used = findings.note(captured.follow_migrations(&app.policy))?;
        findings.followed.used.extend(used.unwrap_or_default());
        findings.note(engine.check_captured(&captured).await)?;
    }
    for cycle in cycles {
        let partition = journal::partition(reference, cycle);
        let mut entries = StoredEntries::new(&app.state, &partition, None);
        while let Some(mut entry) = entries.next().await? {
            let migrated = engine.migrate(&mut entry, &mut findings.followed).await;
            findings.note(migrated)?;
        }
    }
    Ok(findings)
}

impl Findings {
    /// Notes a misfit and returns `None`, so that one check finds them all. Any other error ends the check.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        if let Err(Error::Config(misfit)) = result {
            self.misfits.insert(misfit);
            return Ok(None);
        }
        result.map(Some)
    }
}

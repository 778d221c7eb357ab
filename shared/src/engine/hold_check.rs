//! The one hold check. Whatever destroys anything makes a new one for each page.
//!
//! If it cannot tell whether a row is held, it fails, and the caller stops.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::walk::Walk;
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Error, Refusal, Result, Subject, concurrent};
use crate::features::holds::{self, Hold, Scope};
use crate::features::subjects::SubjectState;
use crate::policy::{Dataset, Lookup, Place, SubjectKind};
use crate::rules::{Identity, Tombstone};
use crate::state_table::journal::{self, Entry, Reader};
use crate::stores::{Lookups, Reading, Search};

/// How long a search for flags is trusted, if the profiles' table is too large to read for each page.
const LARGE_SCAN_LASTS: Duration = Duration::from_secs(60);

/// By kind of subject. It outlives single hold checks.
#[derive(Default, Clone)]
pub struct FlaggedSubjects(Arc<tokio::sync::Mutex<HashMap<String, FlagScan>>>);

type FlagScan = (Instant, Vec<Subject>);

pub struct HoldCheck<'a> {
    app: &'a Offramp,
    /// Whose data the job is about. `None` for a retention rule.
    subject: Option<&'a Subject>,
    flagged: FlaggedSubjects,
    holds: Option<Arc<[Hold]>>,
    flags: HashMap<Subject, bool>,
    /// By dataset: the lookups that reach held subjects' rows.
    reach: HashMap<String, Lookups>,
}

impl<'a> HoldCheck<'a> {
    /// Reads nothing until it is asked.
    pub fn new(app: &'a Offramp, flagged: &FlaggedSubjects) -> Self {
        Self { app, subject: None, flagged: flagged.clone(), holds: None, flags: HashMap::new(), reach: HashMap::new() }
    }

    pub fn for_subject(app: &'a Offramp, subject: &'a Subject, flagged: &FlaggedSubjects) -> Self {
        Self { subject: Some(subject), ..Self::new(app, flagged) }
    }

    /// Whether all of the job's subject is held.
    pub async fn covers_subject(&mut self) -> Result<bool> {
        if self.holds().await?.iter().any(|hold| hold.scope == Scope::All) {
            return Ok(true);
        }
        Ok(!self.held_among(self.subject.cloned().into_iter().collect()).await?.is_empty())
    }

    /// Whether any dataset or table is held.
    pub async fn covers_part(&mut self) -> Result<bool> {
        Ok(self.holds().await?.iter().any(|hold| matches!(hold.scope, Scope::Dataset(_) | Scope::Table(_))))
    }

    /// Whether the user may be told that their data is held.
    pub async fn may_tell_subject(&mut self) -> Result<bool> {
        let Some(subject) = self.subject else {
            return Ok(false);
        };
        Ok(self.app.policy.kind(&subject.kind)?.hold_notice && is_flagged(self.app, subject).await?)
    }

    /// Whether everything in the table or bucket is held, whoever owns it.
    pub async fn covers_place(&mut self, place: &Place) -> Result<bool> {
        for hold in self.holds().await?.iter() {
            if let Scope::Table(label) = &hold.scope
                && Place::Table(self.app.policy.table(label).map_err(|_| lost(hold))?.name.clone()) == *place
            {
                return Ok(true);
            }
        }
        self.covers_subject().await
    }

    /// Whether a hold names the dataset or the table. For old values, whose rows may no longer be there to judge.
    pub async fn covers_named(&mut self, dataset: &str, table: &str) -> Result<bool> {
        let scopes = [Scope::Dataset(dataset.to_owned()), Scope::Table(table.to_owned())];
        Ok(self.holds().await?.iter().any(|hold| scopes.contains(&hold.scope)) || self.covers_subject().await?)
    }

    /// For each row or file, whether it is held.
    pub async fn covers(&mut self, place: &Place, rows: &[&Item]) -> Result<Vec<bool>> {
        if rows.is_empty() || self.covers_place(place).await? {
            return Ok(vec![true; rows.len()]);
        }
        let policy = &self.app.policy;
        let holds = self.holds().await?;
        let mut held_datasets = Vec::new();
        for hold in holds.iter() {
            if let Scope::Dataset(name) = &hold.scope {
                held_datasets.push(&policy.dataset(name).map_err(|_| lost(hold))?.name);
            }
        }
        let mut verdicts = vec![false; rows.len()];
        for dataset in policy.datasets.iter().filter(|dataset| dataset.source.place() == *place) {
            let is_held = held_datasets.contains(&&dataset.name);
            let has_held_subjects = policy.kind(&dataset.kind)?.hold_flag.is_some()
                || holds.iter().any(|hold| matches!(&hold.scope, Scope::Subject(held) if held.kind == dataset.kind));
            if !is_held && !has_held_subjects {
                continue;
            }
            if is_held {
                verdicts.iter_mut().zip(rows).for_each(|(verdict, row)| *verdict |= dataset.could_hold(row));
                continue;
            }
            if dataset.hides_rows(&dataset.on_delete) {
                let hidden = self.hidden_in(dataset).await?;
                let is_hidden = |row| hidden.contains(&dataset.source.key_of(row));
                verdicts.iter_mut().zip(rows).for_each(|(verdict, row)| *verdict |= is_hidden(row));
            }
            let open: Vec<usize> =
                (0..rows.len()).filter(|at| !verdicts[*at] && dataset.selector.could_match(rows[*at])).collect();
            if dataset.selector.shows_owner() {
                let owner = |at: usize| {
                    Some((at, Subject { kind: dataset.kind.clone(), id: dataset.selector.owner_of(rows[at])? }))
                };
                let owners: Vec<(usize, Subject)> = open.into_iter().filter_map(owner).collect();
                let held = self.held_among(owners.iter().map(|(_, owner)| owner.clone()).collect()).await?;
                owners.iter().for_each(|(at, owner)| verdicts[*at] = held.contains(owner));
            } else if !open.is_empty() {
                let reach = self.reach_into(dataset).await?;
                open.into_iter().for_each(|at| verdicts[at] = reach.matching(rows[at]).is_some());
            }
        }
        Ok(verdicts)
    }

    async fn holds(&mut self) -> Result<Arc<[Hold]>> {
        match &self.holds {
            Some(holds) => Ok(holds.clone()),
            None => Ok(self.holds.insert(holds::list(self.app).await?.into()).clone()),
        }
    }

    async fn held_among(&mut self, mut subjects: BTreeSet<Subject>) -> Result<BTreeSet<Subject>> {
        let holds = self.holds().await?;
        let unknown: Vec<&Subject> = subjects.iter().filter(|subject| !self.flags.contains_key(subject)).collect();
        let flags = concurrent::all(16, unknown.iter().map(|subject| is_flagged(self.app, subject)).collect()).await?;
        self.flags.extend(unknown.into_iter().cloned().zip(flags));
        let is_named =
            |subject: &Subject| holds.iter().any(|hold| matches!(&hold.scope, Scope::Subject(held) if held == subject));
        subjects.retain(|subject| self.flags.get(subject) == Some(&true) || is_named(subject));
        Ok(subjects)
    }

    /// A row of this dataset does not show its owner, so we start from each held subject instead.
    async fn reach_into(&mut self, dataset: &Dataset) -> Result<&Lookups> {
        if !self.reach.contains_key(&dataset.name) {
            let mut reach = Lookups::default();
            for subject in &self.held_of_kind(&dataset.kind).await? {
                add_lookups(self.app, subject, dataset, &mut reach).await?;
            }
            self.reach.insert(dataset.name.clone(), reach);
        }
        Ok(self.reach.entry(dataset.name.clone()).or_default())
    }

    /// The keys of held subjects' rows that day 0 has changed. Only the journal still says whose they are.
    async fn hidden_in(&mut self, dataset: &Dataset) -> Result<BTreeSet<Item>> {
        let mut keys = BTreeSet::new();
        for subject in self.held_of_kind(&dataset.kind).await? {
            let cycle = Tombstone::of(self.app, &subject).await?.cycle;
            let partition = journal::partition(&self.app.reference(&subject), cycle);
            let mut reader = Reader::new(&self.app.state, &partition, None);
            while let Some(Entry { batch, .. }) = reader.next().await? {
                if dataset.source.table().is_some_and(|table| table.label == batch.table) {
                    keys.extend(batch.edited.into_iter().map(|(key, _)| key));
                }
            }
        }
        Ok(keys)
    }

    async fn held_of_kind(&mut self, kind: &str) -> Result<BTreeSet<Subject>> {
        let mut subjects = BTreeSet::new();
        for hold in self.holds().await?.iter() {
            if let Scope::Subject(subject) = &hold.scope {
                subjects.extend(Some(subject.clone()).filter(|subject| subject.kind == kind));
            }
        }
        // Reading every profile for each erasure is not affordable; the job's own subject was checked.
        if self.subject.is_none_or(|subject| subject.kind != kind) {
            subjects.extend(self.flagged.of_kind(self.app, self.app.policy.kind(kind)?).await?);
        }
        Ok(subjects)
    }
}

/// Both what the subject is found by now and what it was found by when it was deleted.
pub async fn add_lookups(app: &Offramp, subject: &Subject, dataset: &Dataset, reach: &mut Lookups) -> Result<()> {
    let state = SubjectState::read(app, subject).await?;
    let claimed = Identity::as_claimed(&app.policy, subject, Identity::read_profile(app, subject).await?.as_ref())?;
    let identities: Vec<&Identity> =
        state.captured.iter().map(|captured| &captured.identity).chain([&claimed]).collect();
    for identity in identities {
        reach.add_all(Walk::through(app, dataset, identity, &state.parents(), Default::default())?).await?;
    }
    Ok(())
}

async fn is_flagged(app: &Offramp, subject: &Subject) -> Result<bool> {
    let kind = app.policy.kind(&subject.kind)?;
    Ok(kind.hold_flag.is_some()
        && Identity::read_profile(app, subject).await?.is_some_and(|profile| has_flag(kind, &profile)))
}

/// A value that is not plainly off, such as a case number, is a hold.
fn has_flag(kind: &SubjectKind, profile: &Item) -> bool {
    kind.hold_flag.as_ref().and_then(|flag| flag.get(profile)).is_some_and(|value| value.as_flag() != Some(false))
}

fn lost(hold: &Hold) -> Error {
    Refusal::Busy.because(format!(
        "There is a hold on {}, which the policy no longer has. Put it back in the policy, or lift the hold.",
        hold.scope
    ))
}

impl FlaggedSubjects {
    async fn of_kind(&self, app: &Offramp, kind: &SubjectKind) -> Result<Vec<Subject>> {
        let mut known = self.0.lock().await;
        if let Some((_, subjects)) = known.get(&kind.name).filter(|(at, _)| at.elapsed() < LARGE_SCAN_LASTS) {
            return Ok(subjects.clone());
        }
        let (Some(flag), profile) = (&kind.hold_flag, app.policy.profile(&kind.name)?) else {
            return Ok(Vec::new());
        };
        let only = profile.selector.paths().chain([flag]).map(|path| path.root().to_owned()).collect();
        let (scan, reading) = (Search::scan(Lookup::default()), Reading { only: Some(only), ..Reading::default() });
        let (mut subjects, mut after) = (Vec::new(), None);
        loop {
            let slice = scan.read(app, &profile.source.base(), after.as_ref(), &reading).await?;
            let flagged = slice.found.iter().filter(|found| has_flag(kind, &found.row));
            let ids = flagged.filter_map(|found| profile.selector.owner_of(&found.row));
            subjects.extend(ids.map(|id| Subject { kind: kind.name.clone(), id }));
            if slice.more.is_none() {
                if after.is_some() {
                    known.insert(kind.name.clone(), (Instant::now(), subjects.clone()));
                }
                return Ok(subjects);
            }
            after = slice.more;
        }
    }
}

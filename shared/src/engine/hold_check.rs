//! Decides whether a legal hold covers a subject, a row or a file.
//!
//! Whatever destroys data makes a new [`HoldCheck`] for each page. A check reads the holds when it is first asked, and
//! then keeps them, so a new hold stops a running job at its next page. If a check cannot tell whether a row is held,
//! it returns an error and the caller stops. That happens, for example, if a hold names a table that the policy lacks.
//!
//! A hold covers everything, a table, a dataset or a subject. The app can also hold a subject by setting a flag on the
//! profile. [`HoldCheck::covers`] asks these questions about each row or file, and any "yes" means that it is held:
//!
//! ```text
//! Is everything held, or this table, or the job's own subject?
//!   │ no
//!   ▼
//! For each dataset in the same table or bucket:
//!   ├─ Is the dataset held, and could the row be in it?
//!   ├─ If day 0 overwrites the column that names the owner: does a held subject's journal list the row?
//!   ├─ If the dataset finds rows by the subject's id: is the id in the row that of a held subject?
//!   └─ If it finds them another way, such as through a parent: does it find the row for any held subject?
//!   │ no
//!   ▼
//! Is it a file that a retention rule would delete along with a row of a held table or dataset?
//!   │ no
//!   ▼
//! not held
//! ```
//!
//! The check looks at every dataset in the table because one row can belong to two subjects. If Ana is being erased and
//! Ben is held, a message from Ana to Ben stays, although her erasure found it among her sent messages.
//!
//! Two things are cached for longer than a page. The lookups of held subjects are cached for at least a minute
//! (`scans.rs`), and the list of flagged profiles in a large table for a minute (`flags.rs`). So if Ben is held and
//! creates a project, its files are not protected until the cache expires.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use async_trait::async_trait;

use super::context::Engine;
use super::flags::is_flagged;
use super::held_files::HeldFiles;
use super::parents::Parents;
use super::scans::Scans;
use super::walk::SubjectData;
use crate::base::value::Item;
use crate::base::{Error, Refusal, Result, Subject, concurrent};
use crate::model::{Action, Dataset, Place, Sharing};
use crate::rules::{CapturedIdentity, Hold, Identity, Lookups, Scope, State, Tombstone};
use crate::state_table::journal::{self, Entry};
use crate::state_table::{Key, Partition, partition_of, reference_in};
use crate::stores::{HoldGuard, Oids};

pub struct HoldCheck<'a> {
    engine: Engine<'a>,
    /// The subject whose data the job is about, or `None` for a retention rule.
    subject: Option<&'a Subject>,
    scans: Scans,
    /// The dataset through which the job found the rows that it asks about.
    through: Option<&'a str>,
    holds: Option<Arc<[Hold]>>,
    /// Whether each subject's profile has the hold flag, for the subjects asked about so far.
    flags: HashMap<Subject, bool>,
    /// The lookups that find held subjects' rows, by the name of the dataset.
    reach: HashMap<String, Arc<Lookups>>,
}

impl<'a> Engine<'a> {
    /// Returns a new check, which reads nothing until it is asked.
    /// `subject` is the subject whose data the job is about, or `None` for a retention rule.
    pub fn hold_check(self, subject: Option<&'a Subject>, scans: &Scans) -> HoldCheck<'a> {
        HoldCheck {
            engine: self,
            subject,
            scans: scans.clone(),
            through: None,
            holds: None,
            flags: HashMap::new(),
            reach: HashMap::new(),
        }
    }

    /// Adds the lookups that find the subject's rows in the dataset.
    /// They use both the subject's current values and the values that were captured at deletion.
    pub async fn add_lookups(self, subject: &Subject, dataset: &Dataset, lookups: &mut Lookups) -> Result<()> {
        let reference = self.state.reference(subject);
        let partition = Partition::read(self.state, &partition_of(&reference)).await?;
        let mut captured = partition.one::<CapturedIdentity>(CapturedIdentity::SORT_KEY)?;
        if let Some(captured) = &mut captured {
            captured.follow_migrations(self.policy)?;
            self.check_captured(captured).await?;
        }
        let may_be_renamed = captured.as_ref().is_some_and(|captured| captured.policy != self.policy.hash);
        let parents =
            Parents::of(&reference, &partition.one_or_new::<Tombstone>(Tombstone::SORT_KEY)?.record, may_be_renamed);
        let claimed = Identity::from_profile(self.policy, subject, self.profile(subject).await?.as_ref())?;
        for identity in captured.iter().map(|captured| &captured.identity).chain([&claimed]) {
            SubjectData { engine: self, identity, parents: parents.clone(), scans: None }
                .add_lookups(dataset, lookups)
                .await?;
        }
        Ok(())
    }
}

impl<'a> HoldCheck<'a> {
    /// Tells the check that its rows come from the subject's own walk of `dataset`, and so passed the ownership check.
    pub(crate) fn through(self, dataset: &'a str) -> Self {
        Self { through: Some(dataset), reach: HashMap::new(), ..self }
    }

    /// Returns whether an earlier call of [`Self::covers_subject`] found the hold flag on the subject's profile.
    pub(crate) fn is_subject_flagged(&self) -> bool {
        self.subject.is_some_and(|subject| self.flags.get(subject) == Some(&true))
    }

    /// Returns whether any hold exists, or the policy lets any profile have a hold flag.
    pub(crate) async fn may_cover_others(&mut self) -> Result<bool> {
        Ok(self.engine.policy.subjects.values().any(|kind| kind.hold_flag.is_some()) || !self.holds().await?.is_empty())
    }

    /// Returns whether there is a hold on everything, which is the emergency stop.
    pub(crate) async fn covers_everything(&mut self) -> Result<bool> {
        Ok(self.holds().await?.iter().any(|hold| hold.scope == Scope::All))
    }

    /// Returns whether all the data of the job's subject is held.
    pub async fn covers_subject(&mut self) -> Result<bool> {
        if self.covers_everything().await? {
            return Ok(true);
        }
        Ok(!self.held_among(self.subject.cloned().into_iter().collect()).await?.is_empty())
    }

    /// Returns whether any dataset or table is held.
    pub async fn covers_part(&mut self) -> Result<bool> {
        Ok(self.holds().await?.iter().any(|hold| matches!(hold.scope, Scope::Dataset(_) | Scope::Table(_))))
    }

    /// Returns whether the subject may be told that their data is held. That needs the flag and `hold_notice`.
    pub async fn may_tell_subject(&mut self) -> Result<bool> {
        let Some(subject) = self.subject else {
            return Ok(false);
        };
        Ok(self.engine.policy.kind(&subject.kind)?.hold_notice && is_flagged(self.engine, subject).await?)
    }

    /// Returns whether everything that this job could change in the table or bucket is held.
    pub async fn covers_place(&mut self, place: &Place) -> Result<bool> {
        for hold in self.holds().await?.iter() {
            if let Scope::Table(label) = &hold.scope
                && Place::Table(self.engine.policy.table(label).map_err(|_| lost(hold))?.name.clone()) == *place
            {
                return Ok(true);
            }
        }
        self.covers_subject().await
    }

    /// Returns whether a hold names the dataset or the table, or covers the job's subject.
    /// Use it for old values in the journal, whose rows may be gone and so cannot be checked.
    pub async fn covers_named(&mut self, dataset: &str, table: &str) -> Result<bool> {
        let scopes = [Scope::Dataset(dataset.to_owned()), Scope::Table(table.to_owned())];
        Ok(self.holds().await?.iter().any(|hold| scopes.contains(&hold.scope)) || self.covers_subject().await?)
    }

    /// Returns, for each row or file, whether it is held.
    pub async fn covers(&mut self, place: &Place, rows: &[&Item]) -> Result<Vec<bool>> {
        if rows.is_empty() || self.covers_place(place).await? {
            return Ok(vec![true; rows.len()]);
        }
        let held_datasets = self.held_datasets().await?;
        let mut verdicts = vec![false; rows.len()];
        for dataset in self.engine.policy.datasets.iter().filter(|dataset| dataset.source.is_at(place)) {
            if held_datasets.contains(&dataset.name) {
                mark(&mut verdicts, rows, |row| dataset.could_hold(row));
            } else if self.through == Some(&dataset.name) && dataset.reaches_elements_only() {
                // The job changes only its own subject's element of a list, so a hold on another member does not apply.
            } else if self.may_have_held_subjects(&dataset.kind).await? {
                self.mark_hidden_rows(dataset, rows, &mut verdicts).await?;
                self.mark_rows_of_held_subjects(dataset, rows, &mut verdicts).await?;
            }
        }
        if let Place::Bucket(bucket) = place {
            let held = HeldFiles { engine: self.engine, holds: &self.holds().await?, scans: &self.scans };
            for (verdict, file) in verdicts.iter_mut().zip(rows) {
                *verdict = *verdict || held.covers(bucket, file).await?;
            }
        }
        Ok(verdicts)
    }

    async fn held_datasets(&mut self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for hold in self.holds().await?.iter() {
            if let Scope::Dataset(name) = &hold.scope {
                names.push(self.engine.policy.dataset(name).map_err(|_| lost(hold))?.name.clone());
            }
        }
        Ok(names)
    }

    async fn may_have_held_subjects(&mut self, kind: &str) -> Result<bool> {
        let is_of_kind = |hold: &Hold| matches!(&hold.scope, Scope::Subject(held) if held.kind == kind);
        Ok(self.engine.policy.kind(kind)?.hold_flag.is_some() || self.holds().await?.iter().any(is_of_kind))
    }

    async fn mark_hidden_rows(&mut self, dataset: &Dataset, rows: &[&Item], verdicts: &mut [bool]) -> Result<()> {
        if dataset.hides_rows(&dataset.on_delete) && rows.iter().any(|row| dataset.could_hold(row)) {
            let hidden = self.hidden_in(dataset).await?;
            mark(verdicts, rows, |row| hidden.contains(&dataset.source.key_of(row)));
        }
        Ok(())
    }

    async fn mark_rows_of_held_subjects(
        &mut self,
        dataset: &Dataset,
        rows: &[&Item],
        verdicts: &mut [bool],
    ) -> Result<()> {
        let selector = &dataset.selector;
        let open: Vec<&Item> = (rows.iter().zip(&*verdicts))
            .filter(|(row, is_held)| !**is_held && selector.could_match(row))
            .map(|(row, _)| *row)
            .collect();
        if selector.shows_owner() {
            let owner = |row: &Item| Some(Subject { kind: dataset.kind.clone(), id: selector.owner_of(row)? });
            let held = self.held_among(open.into_iter().filter_map(owner).collect()).await?;
            mark(verdicts, rows, |row| !held.is_empty() && owner(row).is_some_and(|owner| held.contains(&owner)));
        } else if !open.is_empty() {
            let reach = self.reach_into(dataset).await?;
            mark(verdicts, rows, |row| selector.could_match(row) && reach.matching(row).is_some());
        }
        Ok(())
    }

    async fn holds(&mut self) -> Result<Arc<[Hold]>> {
        match &self.holds {
            Some(holds) => Ok(holds.clone()),
            None => Ok(self.holds.insert(self.engine.state.holds().await?).clone()),
        }
    }

    async fn held_among(&mut self, mut subjects: BTreeSet<Subject>) -> Result<BTreeSet<Subject>> {
        let holds = self.holds().await?;
        let unknown: Vec<&Subject> = subjects.iter().filter(|subject| !self.flags.contains_key(subject)).collect();
        let flags =
            concurrent::all(16, unknown.iter().map(|subject| is_flagged(self.engine, subject)).collect()).await?;
        self.flags.extend(unknown.into_iter().cloned().zip(flags));
        let is_named =
            |subject: &Subject| holds.iter().any(|hold| matches!(&hold.scope, Scope::Subject(held) if held == subject));
        subjects.retain(|subject| self.flags.get(subject) == Some(&true) || is_named(subject));
        Ok(subjects)
    }

    /// Returns the lookups that find held subjects' rows in the dataset.
    /// The dataset's rows do not show their owner, so the check must start from each held subject instead.
    async fn reach_into(&mut self, dataset: &Dataset) -> Result<&Lookups> {
        if !self.reach.contains_key(&dataset.name) {
            let held = self.held_in(dataset).await?;
            let reach = self.scans.reach_of(self.engine, dataset, held).await?;
            self.reach.insert(dataset.name.clone(), reach);
        }
        Ok(self.reach.entry(dataset.name.clone()).or_default())
    }

    /// Returns the keys of held subjects' rows that day 0 has edited. Only the journal still says whose rows they are.
    async fn hidden_in(&mut self, dataset: &Dataset) -> Result<BTreeSet<Item>> {
        let state = self.engine.state;
        let mut keys = BTreeSet::new();
        let key = |subject| Key::new(partition_of(&state.reference(subject)), Tombstone::SORT_KEY);
        // The tombstones are read again for each page, because a day 0 may begin at any time.
        let tombstones =
            state.get_all::<Tombstone>(&Vec::from_iter(self.held_in(dataset).await?.iter().map(key))).await?;
        for tombstone in tombstones.iter().filter(|it| it.state != State::Active) {
            let reference = reference_in(&tombstone.key.partition).unwrap_or_default();
            let partition = journal::partition(reference, tombstone.open_cycle().unwrap_or(tombstone.cycle));
            let mut reader = self.engine.journal(&partition, None);
            while let Some(Entry { batch, .. }) = reader.next().await? {
                if dataset.source.table().is_some_and(|table| table.label == batch.table) {
                    keys.extend(batch.edited.into_iter().map(|(key, _)| key));
                }
            }
        }
        Ok(keys)
    }

    /// Returns the held subjects who may have rows in the dataset.
    async fn held_in(&mut self, dataset: &Dataset) -> Result<BTreeSet<Subject>> {
        let kind = dataset.kind.as_str();
        let mut subjects = BTreeSet::new();
        for hold in self.holds().await?.iter() {
            if let Scope::Subject(subject) = &hold.scope {
                subjects.extend(Some(subject.clone()).filter(|subject| subject.kind == kind));
            }
        }
        // Finding the flagged subjects takes a scan. It is skipped for rows that passed this dataset's ownership check,
        // because no other subject reaches them through this dataset, unless the dataset allows shared rows.
        let is_shared = dataset.selector.sharing() == Sharing::Take || dataset.selector.owner_lists().next().is_some();
        if self.through != Some(&dataset.name) || is_shared {
            subjects.extend(self.scans.flagged.of_kind(self.engine, self.engine.policy.kind(kind)?).await?);
        }
        Ok(subjects)
    }
}

/// Returns the error for a hold on a table or a dataset that the policy does not have.
fn lost(hold: &Hold) -> Error {
    Refusal::Busy.because(format!(
        "There is a hold on {}, which the policy no longer has. Put it back in the policy, or lift the hold.",
        hold.scope
    ))
}

fn mark(verdicts: &mut [bool], rows: &[&Item], is_held: impl Fn(&Item) -> bool) {
    verdicts.iter_mut().zip(rows).for_each(|(verdict, row)| *verdict |= is_held(row));
}

#[async_trait]
impl HoldGuard for HoldCheck<'_> {
    fn attributes_read(&self, table_name: &str) -> BTreeSet<String> {
        let policy = self.engine.policy;
        let declared = policy.tables.values().find(|table| table.name == table_name);
        declared.map(|table| policy.identifying_attributes(table)).unwrap_or_default()
    }

    async fn may_hold(&mut self) -> Result<bool> {
        self.may_cover_others().await
    }

    async fn holds_any(&mut self, table_name: &str, rows: &[Item]) -> Result<bool> {
        // A cascade reached these rows. They have passed no ownership check, so they need a check without `through`.
        let mut check = self.engine.hold_check(self.subject, &self.scans);
        Ok(check.covers(&Place::Table(table_name.to_owned()), &Vec::from_iter(rows)).await?.contains(&true))
    }

    async fn claimed_objects(&mut self, database: &str, oids: &Oids) -> Result<Oids> {
        self.engine.claimed_objects(database, oids).await
    }

    async fn keeper_of(&mut self, table_name: &str, rows: &[Item]) -> Result<Option<String>> {
        let place = Place::Table(table_name.to_owned());
        let Some(subject) = self.subject else {
            return Ok(None);
        };
        for dataset in self.engine.policy.datasets_of(&subject.kind) {
            if dataset.source.place() == place && dataset.on_erase == Action::Keep && !dataset.goes_entirely() {
                let mut lookups = Lookups::default();
                self.engine.add_lookups(subject, dataset, &mut lookups).await?;
                if rows.iter().any(|row| lookups.matching(row).is_some()) {
                    return Ok(Some(dataset.name.clone()));
                }
            }
        }
        Ok(None)
    }
}

//! Decides whether a value leads to a subject's own data, or to data that someone else may own.
//!
//! A subject's id belongs to that subject alone. Any other value by which rows or files are found is *borrowed*: an
//! address, a handle, a file's name. Two subjects can have the same borrowed value, so Offramp leaves the data that
//! such a value finds while someone else *claims* it. The attribute that a borrowed value is read from is its *origin*.
//!
//! For example, the profiles of Ana and Ben both name the picture `team.png`. When Ana is erased, Ben claims that name,
//! so the file stays and her receipt counts it as shared. When Ben is erased later, nobody else claims the name, so the
//! file is deleted.
//!
//! ```text
//! a value that has found rows or files
//!   │
//!   ├─ 1. Does someone else's row have it in its origin now? ────── yes ──▶ claimed: leave what it found
//!   ├─ 2. Did another subject's day 0 take it out of their row, and
//!   │     is that subject still restorable or under a hold? ─────── yes ──▶ claimed: leave what it found
//!   ▼
//! not claimed: act on what it found
//! ```
//!
//! For question 1, `holders.rs` reads the rows that hold the value, and a [`Claimants`] decides which of those rows
//! count as claims. For a subject's data that judge is [`OtherSubjects`]. Question 2 is needed because day 0 may mask
//! or delete the value in Ben's row while he can still restore his account. Day 0 therefore records a claim first, and
//! `claims.rs` reads those claims.
//!
//! The order of the reads matters in two places:
//!
//! - The data is read before the check. If Ben takes a handle and then writes a row under it, a walk that has found
//!   his row also finds his claim.
//! - Question 1 comes before question 2. If Ben's day 0 has already masked the value when question 1 is asked, then it
//!   has also recorded the claim that question 2 finds.
//!
//! The check can miss a claim that is newer than the cached scan, or that an index does not show yet.
//! `docs/ownership.md` lists all of its limits.

use std::collections::{BTreeSet, HashMap, HashSet};

use async_trait::async_trait;

use super::context::Engine;
use super::holders::Holders;
use super::scans::Scans;
use crate::base::address::normalised;
use crate::base::value::{Item, Path, Value};
use crate::base::{Result, Subject, concurrent};
use crate::model::{Action, Dataset, Literal, Operation, Origin, Placeholder, Selector, Table};
use crate::rules::{Identity, State};
use crate::stores::Consequence;

const VALUES_AT_ONCE: usize = 16;

/// Judges which of the rows that hold a value claim that value.
#[async_trait]
pub trait Claimants: Send + Sync {
    /// Returns whether the key alone shows that the row is the asker's own, so that the row need not be read.
    fn is_own(&self, key: &Item) -> bool;

    /// Returns whether any of these rows claims the value.
    async fn any_among(&mut self, rows: Vec<Item>) -> Result<bool>;

    /// Returns the subject who is asking, if any. The claims that their own day 0 recorded do not count.
    fn asker(&self) -> Option<&Subject>;
}

impl Engine<'_> {
    /// Returns those of `values` that someone else claims, in any spelling that the origin treats as equal.
    pub async fn claimed(
        self,
        scans: &Scans,
        origin: &Origin<'_>,
        values: &BTreeSet<String>,
        claimants: &mut dyn Claimants,
    ) -> Result<BTreeSet<String>> {
        let rivals = BTreeSet::from_iter(values.iter().flat_map(|value| origin.rivals(value)));
        let mut claimed = BTreeSet::new();
        let mut others = Vec::new();
        for values in Vec::from_iter(&rivals).chunks(VALUES_AT_ONCE) {
            let reads = values.iter().map(|value| self.first_holders(scans, origin, value, &*claimants)).collect();
            for (value, (mut holders, mut page)) in values.iter().zip(concurrent::all(VALUES_AT_ONCE, reads).await?) {
                let mut is_claimed = false;
                while let Some(rows) = page {
                    is_claimed = claimants.any_among(rows).await?;
                    page = if is_claimed { None } else { holders.next_page().await? };
                }
                claimed.extend(is_claimed.then(|| (*value).clone()));
                others.extend((!is_claimed).then_some(*value));
            }
        }
        // Day 0 records a claim before it changes the row. Reading the rows first and the claims second therefore
        // finds the value in at least one of the two places.
        claimed.extend(self.claimed_in_grace(origin, &others, claimants.asker()).await?);
        Ok(values.iter().filter(|value| origin.rivals(value).iter().any(|it| claimed.contains(it))).cloned().collect())
    }

    /// Returns those of `addresses` that no other account claims.
    pub async fn unclaimed_addresses(
        self,
        scans: &Scans,
        subject: &Subject,
        mut addresses: Vec<String>,
    ) -> Result<Vec<String>> {
        if let Some(origin) = self.policy.address_origin() {
            let values = addresses.iter().map(|address| normalised(address)).collect();
            let claimed =
                self.claimed(scans, &origin, &values, &mut OtherSubjects::new(self, &origin, subject, None)).await?;
            addresses.retain(|address| !claimed.contains(&normalised(address)));
        }
        Ok(addresses)
    }

    /// Returns whether another subject has this value in the origin, or had it before a deletion that can be undone.
    pub async fn is_claimed(self, scans: &Scans, origin: &Origin<'_>, subject: &Subject, value: &str) -> Result<bool> {
        let mut others = OtherSubjects::new(self, origin, subject, None);
        Ok(!self.claimed(scans, origin, &BTreeSet::from([value.to_owned()]), &mut others).await?.is_empty())
    }

    /// Returns the subject's values for the selector's placeholders that someone else claims.
    pub async fn claimed_in(
        self,
        scans: &Scans,
        identity: &Identity,
        selector: &Selector,
    ) -> Result<BTreeSet<(Placeholder, String)>> {
        let mut claimed = BTreeSet::new();
        for (placeholder, origin) in self.policy.checked_values(selector) {
            let values = identity.as_written(placeholder).into_iter().map(|value| Origin::text_of(&value));
            let values = values.filter(|text| !selector.ignores(text)).collect();
            let mut others = OtherSubjects::new(self, &origin, &identity.subject, None);
            let taken = self.claimed(scans, &origin, &values, &mut others).await?;
            claimed.extend(taken.into_iter().map(|text| (placeholder.clone(), text)));
        }
        Ok(claimed)
    }

    async fn first_holders<'h>(
        self,
        scans: &Scans,
        origin: &'h Origin<'h>,
        value: &'h str,
        claimants: &dyn Claimants,
    ) -> Result<(Holders<'h>, Option<Vec<Item>>)>
    where
        Self: 'h,
    {
        let mut holders = Holders::of(self, scans, origin, value).await?;
        holders.skip(|key| claimants.is_own(key));
        let page = holders.next_page().await?;
        Ok((holders, page))
    }
}

/// Treats a row of the origin's dataset as a claimant if it belongs to another subject who has not been erased.
pub struct OtherSubjects<'a> {
    engine: Engine<'a>,
    dataset: Option<&'a Dataset>,
    subject: &'a Subject,
    /// The keys of the subject's own rows, for a dataset whose rows do not show their owner.
    own_keys: Option<&'a HashSet<Item>>,
    /// The cached results of `is_there`, by the id of the other subject.
    verdicts: HashMap<String, bool>,
    /// Whether the value is in a column that rows of other types, such as a shop's attachments, use in the same way.
    is_shared_column: bool,
    origin_paths: &'a [Path],
    /// The table whose rows the value has found, if the caller would delete them.
    reached: Option<&'a Table>,
}

impl<'a> OtherSubjects<'a> {
    pub fn new(
        engine: Engine<'a>,
        origin: &Origin<'a>,
        subject: &'a Subject,
        own_keys: Option<&'a HashSet<Item>>,
    ) -> Self {
        let is_key = origin.table.key.len() == 1 && origin.paths == [origin.table.key[0].path()];
        let is_shared_column = origin.table.is_sql() && !is_key && !origin.is_id() && !origin.is_address();
        Self {
            engine,
            dataset: origin.dataset,
            subject,
            own_keys,
            verdicts: HashMap::new(),
            is_shared_column,
            origin_paths: origin.paths,
            reached: None,
        }
    }

    /// Says that the values are checked for rows of this dataset.
    pub fn reaching(self, dataset: &'a Dataset) -> Self {
        Self { reached: dataset.source.table().filter(|_| dataset.goes_entirely()).map(AsRef::as_ref), ..self }
    }

    /// Returns whether the dataset's rows point at the reached rows through a foreign key that keeps those rows in place.
    ///
    /// Such a row claims its value even while its owner is being erased. If Ana and Ben are erased at once, each deletes
    /// their own row first, so the later of the two finds no claim and deletes the row that they shared.
    async fn points_by_foreign_key(&self, dataset: &Dataset) -> Result<bool> {
        let (Some(reached), Some(own)) = (self.reached, dataset.source.table().and_then(|it| it.sql_name())) else {
            return Ok(false);
        };
        let keys = self.engine.stores.of(&dataset.source).foreign_keys_into(&[reached]).await?;
        Ok(keys.iter().any(|key| {
            key.child == *own
                && key.columns.iter().any(|name| self.origin_paths.contains(&Path::attribute(name)))
                && (key.on_delete == Consequence::Refuses || dataset.goes_entirely())
        }))
    }

    /// Returns whether the row is another subject's. A row whose owner is unknown claims the value, unless day 0 or an
    /// erasure has surely masked its owner.
    async fn claims(&mut self, dataset: &Dataset, row: &Item) -> Result<bool> {
        if self.is_shared_column && is_of_another_type(dataset, row) {
            let is_own = |other: &&Dataset| {
                other.source.place() == dataset.source.place()
                    && other.selector.could_match(row)
                    && other.selector.is_of(row, &self.subject.id)
            };
            return Ok(!self.engine.policy.datasets_of(&self.subject.kind).iter().any(is_own));
        }
        if !dataset.selector.could_match(row) || self.is_own(row) || dataset.selector.is_of(row, &self.subject.id) {
            return Ok(false);
        }
        if dataset.selector.owner_lists().next().is_some() {
            return self.is_anyone_else_listed(dataset, row).await;
        }
        let mask = mask_in(dataset, row);
        let Some(id) = dataset.selector.owner_of(row).filter(|_| mask != Mask::Surely) else {
            return Ok(mask != Mask::Surely);
        };
        self.is_there(dataset, id, mask).await
    }

    /// Returns whether the row lists another subject who still counts. Such a row belongs to everyone whom it lists.
    async fn is_anyone_else_listed(&mut self, dataset: &Dataset, row: &Item) -> Result<bool> {
        let listed = dataset.selector.listed_owners(row);
        if listed.contains(&None) {
            return Ok(listed.len() > 1 || !self.has_key(dataset, row));
        }
        for id in listed.into_iter().flatten().filter(|id| *id != self.subject.id) {
            if self.is_there(dataset, id, Mask::No).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn has_key(&self, dataset: &Dataset, row: &Item) -> bool {
        self.own_keys.is_some_and(|keys| keys.contains(&dataset.source.key_of(row)))
    }

    /// Returns whether the subject with this id still claims values. Once their erasure has begun, they do so only
    /// while it is held or refused, or through a foreign key. An id that may be a mask counts only if a profile has that id.
    async fn is_there(&mut self, dataset: &Dataset, id: String, mask: Mask) -> Result<bool> {
        if let Some(verdict) = self.verdicts.get(&id) {
            return Ok(*verdict);
        }
        let engine = self.engine;
        let owner = Subject { kind: dataset.kind.clone(), id: id.clone() };
        let verdict = match engine.state.tombstone(&owner).await?.state {
            State::Erasing if engine.is_erasure_stopped(&owner).await? => true,
            State::Erasing | State::Erased => self.points_by_foreign_key(dataset).await?,
            _ => mask == Mask::No || engine.profile(&owner).await?.is_some(),
        };
        Ok(*self.verdicts.entry(id).or_insert(verdict))
    }
}

#[async_trait]
impl Claimants for OtherSubjects<'_> {
    fn is_own(&self, row: &Item) -> bool {
        self.dataset.is_some_and(|dataset| match dataset.selector.shows_owner() {
            true => dataset.selector.owner_of(row).is_some_and(|id| id == self.subject.id),
            false => dataset.selector.owner_lists().next().is_none() && self.has_key(dataset, row),
        })
    }

    async fn any_among(&mut self, rows: Vec<Item>) -> Result<bool> {
        for row in &rows {
            if let Some(dataset) = self.dataset
                && self.claims(dataset, row).await?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn asker(&self) -> Option<&Subject> {
        Some(self.subject)
    }
}

/// Whether the owner's id in a row is a mask, which is a value that day 0 or an erasure wrote in place of the real id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mask {
    No,
    /// The value fits a mask such as `{uuid}`, but a real id may fit that mask too.
    Perhaps,
    Surely,
}

fn mask_in(dataset: &Dataset, row: &Item) -> Mask {
    let owners =
        dataset.selector.conditions().filter(|it| it.names_owner).filter_map(|it| Some((&it.path, it.path.get(row)?)));
    let judge = |action: &Action, (path, value): (&Path, &Value)| {
        let mut operations = action.operations().iter().filter(|(edited, _)| edited.overlaps(path));
        match action.could_write(path, value) {
            false => Mask::No,
            true if operations
                .any(|(_, it)| matches!(it, Operation::Set(Literal::Text(text)) if text.sole().is_some())) =>
            {
                Mask::Perhaps
            }
            true => Mask::Surely,
        }
    };
    owners
        .flat_map(|owner| [&dataset.on_delete, &dataset.on_erase].map(|action| judge(action, owner)))
        .max()
        .unwrap_or(Mask::No)
}

/// Returns whether the row fails a condition that says what type of row the dataset has, and that Offramp never edits.
fn is_of_another_type(dataset: &Dataset, row: &Item) -> bool {
    let is_edited = |path| dataset.on_delete.edits(path) || dataset.on_erase.edits(path);
    dataset.selector.conditions().any(|it| !it.names_owner && !is_edited(&it.path) && !it.could_match(row))
}

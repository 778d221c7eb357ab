//! Tracks what subjects in their grace period still claim: their values and rows as they were before day 0.
//!
//! Suppose that day 0 masks Ana's handle. No row shows the handle any more, but she can still restore her account, so
//! Ben's erasure must leave the files under that handle. Day 0 therefore records a claim before it changes a row.
//! Claims are stored by value, so a check costs the same however many deletions are open.
//!
//! A restore or an erasure need not remove a claim. The claim names its subject and which of that subject's deletions
//! made it, and the subject's tombstone says whether it still counts:
//!
//! ```text
//! deleted, or being restored   the claim counts
//! being erased                 the claim counts only while the subject is held
//! erased, or active again      the claim does not count
//! ```
//!
//! A claim has no time limit, because a hold can keep a deletion open for any length of time. It is deleted with the
//! cycle's references, once the deletion has ended.
//!
//! The same records also *mark* each row in which day 0 writes an attribute that a retention rule depends on. The rule
//! leaves a marked row alone until the deletion is undone or the erasure has finished. Marks of a
//! second kind lead from a row to the journals that list it, as `overlaps.rs` explains.

use std::collections::{BTreeSet, HashMap};

use super::context::Engine;
use super::flags::is_flagged;
use super::overlaps::{may_overlap, whole_paths};
use super::parents::Chunks;
use crate::base::value::{Item, Value};
use crate::base::{Error, Result, Subject, concurrent};
use crate::model::{Dataset, Origin, Policy, Rule, Table};
use crate::rules::{CapturedIdentity, Edited, Found, Hold, Identity, NoteKind, Scope, State, Tombstone};
use crate::state_table::claims::{self, Claim};
use crate::state_table::journal::{self};
use crate::state_table::{DueQueue, Partition, SavedReferences, StoredNotes, Transaction, partition_of};

/// Pairs of an origin's name and a value in its comparable form.
type Claimed = BTreeSet<(String, String)>;

/// The open deletions whose claims count.
#[derive(Clone, Copy)]
enum Whose<'a> {
    Anyone,
    /// Deletions that can still be undone, and erasures that are held or refused.
    /// The subject whose reference is `except` is left out.
    NotYetErasing {
        except: Option<&'a str>,
    },
}

/// The entry among the recorded origins which says that no open deletion relies on a claim that expires.
const WITHOUT_EXPIRY: &str = "without expiry";

/// Returns the names of all origins under which day 0 records claims, and of all else that the claims depend on.
/// When the set gains a name, the claims of every open deletion are recorded again.
pub fn claimed_origins(policy: &Policy) -> BTreeSet<String> {
    let mut names = BTreeSet::from_iter(lost_origins(policy).iter().map(Origin::name));
    for (table, marks) in all_marks(policy) {
        names.insert(format!("{marks} by {}", Vec::from_iter(table.key.iter().map(ToString::to_string)).join(" ")));
        names.insert(marks);
    }
    if !names.is_empty() {
        names.extend(policy.migrations.ids().into_iter().chain([WITHOUT_EXPIRY.to_owned()]));
    }
    names
}

/// Returns the claims that must be on record before day 0 changes these rows. `lost` is from [`lost_origins`].
pub fn claims_of_day_zero(policy: &Policy, lost: &[Origin], dataset: &Dataset, found: &[Found]) -> Claimed {
    let mut claimed = Claimed::new();
    for origin in lost.iter().filter(|origin| origin.is_lost_by(dataset)) {
        claimed.extend(found.iter().flat_map(|it| origin.claims_in(&it.row)).map(|value| (origin.name(), value)));
    }
    if let Some(table) = marked_table(policy, dataset) {
        claimed.extend(found.iter().map(|it| (marks_in(table), key_text(table, &it.row))));
    }
    let edited = dataset.source.table().filter(|_| whole_paths(&dataset.on_delete).next().is_some());
    if let Some(table) = edited.filter(|table| may_overlap(policy, table, None)) {
        let rows = found.iter().filter(|it| may_overlap(policy, table, Some(&it.row)));
        claimed.extend(rows.map(|it| (edits_in(table), key_text(table, &it.row))));
    }
    claimed
}

/// Returns each table in which day 0 marks rows, with the origin's name of those marks.
fn all_marks(policy: &Policy) -> Vec<(&Table, String)> {
    let for_rules = policy.datasets.iter().filter_map(|dataset| marked_table(policy, dataset));
    let for_journals = policy.tables.values().filter(|table| may_overlap(policy, table, None));
    for_rules
        .map(|table| (table, marks_in(table)))
        .chain(for_journals.map(|table| (&**table, edits_in(table))))
        .collect()
}

/// Returns the origins whose values a row may stop showing after day 0.
pub fn lost_origins(policy: &Policy) -> Vec<Origin<'_>> {
    let memberships = policy.subjects.values().filter_map(|kind| policy.membership_origin(kind));
    let all =
        policy.origins().into_iter().chain(memberships).chain(policy.address_origin()).chain(policy.search_origins());
    all.filter(|origin| origin.is_lost_on_day_zero(policy)).collect()
}

/// Returns the dataset's table if day 0 writes an attribute there that a retention rule depends on.
fn marked_table<'a>(policy: &Policy, dataset: &'a Dataset) -> Option<&'a Table> {
    let table = dataset.source.table()?;
    let rules = policy.rules.iter().filter(|rule| rule.table.name == table.name);
    let mut paths = rules.flat_map(Rule::deciding_paths);
    paths.any(|path| dataset.on_delete.edits(path)).then_some(table)
}

fn marks_in(table: &Table) -> String {
    format!("{} marks", table.label)
}

fn edits_in(table: &Table) -> String {
    format!("{} edits", table.label)
}

fn key_text(table: &Table, row: &Item) -> String {
    Value::M(table.key_of(row)).to_json_text()
}

impl Engine<'_> {
    /// Returns those of `values` on which the day 0 of a subject other than `except` left a claim that still counts.
    pub async fn claimed_in_grace(
        self,
        origin: &Origin<'_>,
        values: &[&String],
        except: Option<&Subject>,
    ) -> Result<BTreeSet<String>> {
        if !origin.is_lost_on_day_zero(self.policy) {
            return Ok(BTreeSet::new());
        }
        let except = except.map(|subject| self.state.reference(subject));
        let whose = Whose::NotYetErasing { except: except.as_deref() };
        let comparable = Vec::from_iter(values.iter().map(|value| origin.comparable(value)));
        let verdicts = self.standing_claims(&origin.name(), &Vec::from_iter(&comparable), whose).await?;
        Ok(values.iter().zip(verdicts).filter(|(_, stands)| *stands).map(|(value, _)| (*value).clone()).collect())
    }

    /// Returns, for each value, whether any deletion that can still be undone has claimed it.
    pub(super) async fn claimed_for_restore(self, origin: &str, values: &[&String]) -> Result<Vec<bool>> {
        self.standing_claims(origin, values, Whose::NotYetErasing { except: None }).await
    }

    /// Returns, for each row, whether day 0 has marked it for a deletion that is neither undone nor finished.
    /// No row counts as marked if day 0 writes nothing that this rule depends on.
    pub async fn marked_by_day_zero(self, rule: &Rule, rows: &[Item]) -> Result<Vec<bool>> {
        let is_marked = |dataset: &Dataset| {
            dataset.source.place() == rule.source().place()
                && rule.deciding_paths().any(|path| dataset.on_delete.edits(path))
        };
        if !self.policy.datasets.iter().any(is_marked) {
            return Ok(vec![false; rows.len()]);
        }
        let keys: Vec<String> = rows.iter().map(|row| key_text(&rule.table, row)).collect();
        self.standing_claims(&marks_in(&rule.table), &Vec::from_iter(&keys), Whose::Anyone).await
    }

    /// Returns the journal of each open deletion that has marked one of these rows, and whether it is being undone.
    /// The subject whose reference is `except` is left out.
    pub(super) async fn journals_with(
        self,
        table: &Table,
        keys: &BTreeSet<Item>,
        except: &str,
    ) -> Result<Vec<(String, bool)>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        match self.record_earlier_claims().await {
            // One subject's journal must not stop the jobs of all others. `doctor` reports it.
            Err(Error::Config(misfit)) => tracing::warn!(misfit, "the rows of an earlier deletion could not be marked"),
            recorded => recorded?,
        }
        let keys = Vec::from_iter(keys.iter().map(|key| key_text(table, key)));
        let marks = claims::on(self.state, &edits_in(table), &Vec::from_iter(&keys)).await?.into_iter().flatten();
        let deletions =
            BTreeSet::from_iter(marks.filter(|it| it.reference != except).map(|it| (it.reference, it.cycle)));
        let mut journals = Vec::new();
        for (reference, cycle) in deletions {
            let tombstone = self.state.tombstone_by_reference(&reference).await?;
            if tombstone.open_cycle() == Some(cycle) {
                journals.push((journal::partition(&reference, cycle), tombstone.state == State::Restoring));
            }
        }
        Ok(journals)
    }

    /// Returns, for each value, whether it has a claim that still counts.
    async fn standing_claims(self, origin: &str, values: &[&String], whose: Whose<'_>) -> Result<Vec<bool>> {
        if values.is_empty() {
            return Ok(Vec::new());
        }
        self.record_earlier_claims().await?;
        let mut cycles = HashMap::new();
        let mut verdicts = Vec::new();
        for claims in claims::on(self.state, origin, values).await? {
            let mut is_claimed = false;
            for claim in claims {
                if !is_claimed && !cycles.contains_key(&claim.reference) {
                    cycles.insert(claim.reference.clone(), self.claiming_cycle(&claim.reference, whose).await?);
                }
                is_claimed |= cycles.get(&claim.reference) == Some(&Some(claim.cycle));
            }
            verdicts.push(is_claimed);
        }
        Ok(verdicts)
    }

    /// Returns whether a hold has stopped the subject's erasure, or the database would refuse that erasure.
    pub(super) async fn is_erasure_stopped(self, subject: &Subject) -> Result<bool> {
        let names_it = |hold: &Hold| matches!(&hold.scope, Scope::Subject(held) if held == subject);
        if is_flagged(self, subject).await? || self.state.holds().await?.iter().any(names_it) {
            return Ok(true);
        }
        let partition = Partition::read(self.state, &partition_of(&self.state.reference(subject))).await?;
        let cycle = partition.one_or_new::<Tombstone>(Tombstone::SORT_KEY)?.cycle;
        Ok(StoredNotes::read(&partition)?.in_cycle(cycle).any(|note| note.note == NoteKind::ErasureRefused))
    }

    /// Returns the cycle of the subject's open deletion, if the claims of that deletion count.
    async fn claiming_cycle(self, reference: &str, whose: Whose<'_>) -> Result<Option<u32>> {
        let tombstone = self.state.tombstone_by_reference(reference).await?;
        let counts = match whose {
            Whose::Anyone => true,
            Whose::NotYetErasing { except } if except == Some(reference) => false,
            Whose::NotYetErasing { .. } if tombstone.state == State::Erasing => {
                let partition = Partition::read(self.state, &partition_of(reference)).await?;
                match partition.one::<CapturedIdentity>(CapturedIdentity::SORT_KEY)? {
                    Some(captured) => self.is_erasure_stopped(&captured.identity.subject).await?,
                    None => false,
                }
            }
            Whose::NotYetErasing { .. } => true,
        };
        Ok(tombstone.open_cycle().filter(|_| counts))
    }

    /// Records any claims that open deletions lack because they began under an earlier release or another policy.
    /// The claims are worked out from the identity, the references and the journal that day 0 saved.
    pub async fn record_earlier_claims(self) -> Result<()> {
        let needed = claimed_origins(self.policy);
        let mut recorded = self.state.recorded_origins.lock().await;
        if *recorded != needed {
            *recorded = self.state.read_recorded_origins().await?;
        }
        if !needed.is_subset(&recorded) {
            // A restore that is under way is in no queue of tombstones. If it lasts, its job is failing or held.
            let queues = [DueQueue::Deleted, DueQueue::Erasing, DueQueue::Failing, DueQueue::Held];
            let open = self.state.subjects_in(&queues, |_| true).await?;
            concurrent::all(16, open.iter().map(|reference| self.record_claims_of(reference)).collect()).await?;
        }
        if *recorded != needed {
            self.state.save_recorded_origins(&needed).await?;
            *recorded = needed;
        }
        Ok(())
    }

    async fn record_claims_of(self, reference: &str) -> Result<()> {
        let partition = Partition::read(self.state, &partition_of(reference)).await?;
        let tombstone = partition.one_or_new::<Tombstone>(Tombstone::SORT_KEY)?;
        let captured = partition.one::<CapturedIdentity>(CapturedIdentity::SORT_KEY)?;
        let (Some(mut captured), Some(deletion), Some(cycle)) = (captured, tombstone.deletion, tombstone.open_cycle())
        else {
            return Ok(());
        };
        captured.follow_migrations(self.policy)?;
        let saved = SavedReferences::lasting(reference, cycle).renamed_if(captured.policy != self.policy.hash);
        let mut claimed = Claimed::new();
        let origins = lost_origins(self.policy);
        for origin in &origins {
            let values = self.saved_values(origin, &captured.identity, &saved).await?;
            claimed.extend(values.iter().flat_map(|value| origin.claims_by(value)).map(|value| (origin.name(), value)));
        }
        let marked = all_marks(self.policy);
        let journal = journal::partition(reference, cycle);
        let tables = origins.iter().map(|origin| &**origin.table).chain(marked.iter().map(|(table, _)| *table));
        let mut reader = self.journal(&journal, None).only_in(tables.map(|table| table.label.as_str()).collect());
        while let Some(entry) = reader.next().await? {
            for origin in origins.iter().filter(|origin| origin.table.label == entry.batch.table) {
                for (key, edits) in &entry.batch.edited {
                    claimed.extend(
                        origin.claims_in(&Edited::revert(edits, key)).into_iter().map(|value| (origin.name(), value)),
                    );
                }
            }
            for (table, marks) in marked.iter().filter(|(table, _)| table.label == entry.batch.table) {
                claimed.extend(entry.batch.edited.iter().map(|(key, _)| (marks.clone(), key_text(table, key))));
            }
        }
        let claim = Claim { reference: reference.to_owned(), cycle, until: deletion.gone_by };
        concurrent::all(1, claim.writes(self.state, &claimed)?.into_iter().map(Transaction::commit).collect())
            .await
            .map(drop)
    }

    async fn saved_values(
        self,
        origin: &Origin<'_>,
        identity: &Identity,
        saved: &SavedReferences,
    ) -> Result<Vec<Value>> {
        let path = origin.paths[0].to_string();
        Ok(match origin.dataset.filter(|dataset| dataset.kind == identity.subject.kind) {
            None => Vec::new(),
            Some(_) if origin.is_id() => vec![Value::text(&identity.subject.id)],
            Some(_) if origin.is_address() => identity.addresses.iter().map(Value::text).collect(),
            Some(dataset) if dataset.is_profile => Vec::from_iter(identity.profile.get(&path).cloned()),
            Some(dataset) => {
                let mut values = Vec::new();
                let mut chunks = Chunks::new(saved, dataset, None);
                while let Some((_, entries)) = chunks.next(self).await? {
                    values.extend(entries.into_iter().filter_map(|mut entry| entry.remove(&path)));
                }
                values
            }
        })
    }
}

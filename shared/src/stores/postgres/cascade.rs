//! Finds the rows that foreign keys would cascade a change to, before the change is made.
//!
//! Suppose that deleting Ana's project would cascade to Ben's comments. The deletion goes ahead only if the policy
//! lists the comments table in `cascade` and none of those comments is held. The parent rows are locked first, so no
//! new row can refer to them in the meantime.

use std::collections::{BTreeMap, HashSet};

use super::column::Column;
use super::error::{Reason, Result, SqlError, still_referred_to};
use super::read::{KEYS_PER_STATEMENT, Open};
use super::statement::{Parameters, row, selection};
use crate::base::Fault;
use crate::base::value::Item;
use crate::model::{ROW_ADDRESS, SqlName, quoted};
use crate::rules::Counts;
use crate::stores::contract::HoldGuard;
use crate::stores::schema::{Consequence, ForeignKey};

/// The most rows that one change may cascade to. The limit exists because one transaction reads and locks them all.
const MOST_ROWS: usize = 50_000;

pub enum Followed {
    /// The number of rows that the cascade would change, by table name.
    Counts(BTreeMap<String, Counts>),
    /// The cascade would reach a row that is under a legal hold.
    Held,
}

/// The change that is about to be made to the parent rows.
pub enum Doing<'a> {
    Deleting,
    /// An update. It has each column with its new text, and whether a restore must be able to undo the edit.
    Updating(&'a [(String, Option<String>)], bool),
}

impl Doing<'_> {
    /// Returns the values that the change writes into the columns that the foreign key refers to.
    fn values_in(&self, key: &ForeignKey) -> Vec<Option<&str>> {
        let Self::Updating(assignments, _) = self else {
            return Vec::new();
        };
        assignments.iter().filter(|(name, _)| key.referred.contains(name)).map(|(_, text)| text.as_deref()).collect()
    }

    /// Returns whether an edit that must be undoable would unlink the child rows permanently.
    ///
    /// If a new value cascades to the children, restoring the old value cascades too. Children that were set to NULL
    /// or to their default have lost the link, so a restore cannot reach them.
    fn unlinks_for_good(&self, key: &ForeignKey) -> bool {
        matches!(self, Self::Updating(_, true))
            && (key.on_update == Consequence::Unlinks || self.values_in(key).contains(&None))
    }
}

pub struct Cascade<'a> {
    /// The tables that the policy lists in `cascade`.
    pub accepted: &'a [SqlName],
    /// A schema that is not checked, because the service that deletes the rows owns it. Supabase owns `auth`.
    pub own_schema: Option<&'a str>,
    pub guard: &'a mut dyn HoldGuard,
}

impl Cascade<'_> {
    pub async fn follow(self, open: &Open<'_>, rows: &[&Item], doing: Doing<'_>) -> Result<Followed> {
        let address = ROW_ADDRESS.map(Column::of_address);
        let mut counts = BTreeMap::<String, Counts>::new();
        let mut seen = HashSet::new();
        let first = Open { transaction: open.transaction, relation: open.relation.clone(), key: open.key.clone() };
        let mut pending = vec![(first, Vec::from_iter(rows.iter().map(|row| open.key_of(row))), doing)];
        while let Some((parent, keys, doing)) = pending.pop() {
            for key in open.transaction.foreign_keys(Some(&parent.relation.root)).await? {
                let is_deletion = match (&doing, key.on_delete) {
                    (Doing::Deleting, Consequence::Refuses) => continue,
                    (Doing::Deleting, consequence) => consequence == Consequence::Cascades,
                    (Doing::Updating(..), _)
                        if key.on_update == Consequence::Refuses || doing.values_in(&key).is_empty() =>
                    {
                        continue;
                    }
                    (Doing::Updating(..), _) => false,
                };
                if self.own_schema == Some(&key.child.schema) {
                    continue;
                }
                let child = Open {
                    transaction: open.transaction,
                    relation: open.transaction.relation(&key.child).await?,
                    key: address.to_vec(),
                };
                let is_accepted = self.accepted.contains(&key.child);
                let mut found = referring(&parent, &child, &key, &keys, is_accepted).await?;
                // Skip children that are in this batch themselves, since the same statement changes them.
                let ours: HashSet<Item> =
                    rows.iter().filter(|_| key.child == open.relation.root).map(|row| open.key_of(row)).collect();
                found.retain(|row| !ours.contains(&open.key_of(row)) && seen.insert((child.key_of(row), is_deletion)));
                if found.is_empty() {
                    continue;
                }
                if doing.unlinks_for_good(&key) {
                    let cause = format!(
                        "it would unlink rows of {} through `{}`, which no restore could take back; make this edit at erasure",
                        key.child.qualified(),
                        key.name
                    );
                    return Err(SqlError::service(open.call("a change"), cause, Fault::Invalid));
                }
                if !is_accepted || seen.len() > MOST_ROWS {
                    let too_many = format!(
                        "it would cascade to more than {MOST_ROWS} rows; give {} a dataset",
                        key.child.qualified()
                    );
                    let refusal = |cause| SqlError::service(open.call("a change"), cause, Fault::Invalid);
                    if is_accepted {
                        return Err(refusal(too_many));
                    }
                    let cause = still_referred_to(&key.name, &key.child.qualified(), true);
                    return Err(SqlError { reason: Reason::StillReferredTo, ..refusal(cause) });
                }
                if self.guard.holds_any(&key.child.to_string(), &found).await? {
                    return Ok(Followed::Held);
                }
                if is_deletion && let Some(dataset) = self.guard.keeper_of(&key.child.to_string(), &found).await? {
                    let cause = format!(
                        "the foreign key `{}` would delete rows that `{dataset}` keeps; remove its ON DELETE CASCADE, \
                        or keep the parent row too",
                        key.name
                    );
                    return Err(SqlError::service(open.call("a change"), cause, Fault::Invalid));
                }
                let of_child = counts.entry(key.child.qualified()).or_default();
                *if is_deletion { &mut of_child.deleted } else { &mut of_child.edited } += found.len() as u64;
                if is_deletion {
                    let keys = found.iter().map(|row| child.key_of(row)).collect();
                    pending.push((child, keys, Doing::Deleting));
                }
            }
        }
        Ok(Followed::Counts(counts))
    }
}

/// Reads the child rows that refer to the parents with these keys.
///
/// If the policy accepts the cascade, the children are locked so that none gains a child of its own in the meantime.
/// Otherwise a few are enough, because a single child makes the change fail.
async fn referring(
    parent: &Open<'_>,
    child: &Open<'_>,
    key: &ForeignKey,
    keys: &[Item],
    is_accepted: bool,
) -> Result<Vec<Item>> {
    let columns = child.columns(None)?;
    let joins = key
        .columns
        .iter()
        .zip(&key.referred)
        .map(|(ours, theirs)| format!("c.{} = t.{}", quoted(ours), quoted(theirs)));
    let tables = format!(
        "{} c JOIN {} t ON {}",
        key.child.quoted(),
        parent.relation.name.quoted(),
        Vec::from_iter(joins).join(" AND ")
    );
    let ending = if is_accepted {
        format!("LIMIT {} FOR UPDATE OF c", MOST_ROWS + 1)
    } else {
        format!("LIMIT {}", KEYS_PER_STATEMENT + 1)
    };
    let mut found = Vec::new();
    for keys in keys.chunks(KEYS_PER_STATEMENT) {
        let mut parameters = Parameters::default();
        let statement = format!(
            "SELECT {} FROM {tables} WHERE {} {ending}",
            selection("c", &columns),
            parameters.has_key(&parent.key, keys)
        );
        found.extend(
            child
                .transaction
                .query(&child.call("SELECT"), &statement, &parameters.0)
                .await?
                .into_iter()
                .map(|texts| row(&columns, texts)),
        );
    }
    Ok(found)
}

//! The database never cascades unasked. With the parents locked, this finds all that it would change.

use std::collections::{BTreeMap, HashSet};

use super::catalog::{Consequence, ForeignKey};
use super::column::Column;
use super::error::still_referred_to;
use super::read::{KEYS_PER_STATEMENT, Open};
use super::statement::{Parameters, row, selection};
use crate::base::value::Item;
use crate::base::{Error, Fault, Result};
use crate::policy::{ROW_ADDRESS, SqlName, quoted};
use crate::rules::Counts;
use crate::stores::contract::HoldGuard;

/// They are all read and locked in one transaction.
const MOST_ROWS: usize = 50_000;

pub enum Followed {
    /// By the table's name.
    Counts(BTreeMap<String, Counts>),
    Held,
}

/// What is about to happen to some rows.
pub enum Doing<'a> {
    Deleting,
    /// Each column with its new text, and whether a restore is to take the edit back.
    Updating(&'a [(String, Option<String>)], bool),
}

impl Doing<'_> {
    /// What it writes into the columns that the key refers to.
    fn values_in(&self, key: &ForeignKey) -> Vec<Option<&str>> {
        let Self::Updating(assignments, _) = self else {
            return Vec::new();
        };
        assignments.iter().filter(|(name, _)| key.referred.contains(name)).map(|(_, text)| text.as_deref()).collect()
    }

    /// A new value cascades back when it is taken back. A NULL does not.
    fn unlinks_for_good(&self, key: &ForeignKey) -> bool {
        matches!(self, Self::Updating(_, true))
            && (key.on_update == Consequence::Unlinks || self.values_in(key).contains(&None))
    }
}

pub struct Cascade<'a> {
    pub accepted: &'a [SqlName],
    /// A schema whose tables belong to whoever deletes the rows.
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
                // A row may refer to another that goes in the same statement.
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
                    return Err(Error::service(open.call("a change"), cause, Fault::Invalid));
                }
                if !is_accepted || seen.len() > MOST_ROWS {
                    let too_many = format!(
                        "it would cascade to more than {MOST_ROWS} rows; give {} a dataset",
                        key.child.qualified()
                    );
                    let cause =
                        if is_accepted { too_many } else { still_referred_to(&key.name, &key.child.qualified(), true) };
                    return Err(Error::service(open.call("a change"), cause, Fault::Invalid));
                }
                if self.guard.holds_any(&key.child.to_string(), &found).await? {
                    return Ok(Followed::Held);
                }
                if is_deletion && let Some(dataset) = self.guard.keeper_of(&key.child.to_string(), &found).await? {
                    let cause = format!(
                        "`{}` would delete rows that `{dataset}` keeps; drop that cascade, or keep the row that they refer to",
                        key.name
                    );
                    return Err(Error::service(open.call("a change"), cause, Fault::Invalid));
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

/// Accepted ones are locked, so that none gains a child of its own meanwhile. Of any others, a few will do.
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

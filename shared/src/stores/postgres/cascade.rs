//! Follows a change through the foreign keys that would carry it to other rows, at every depth.
//!
//! PostgreSQL carries out a cascade whatever the role's rights are, and says nothing of it. So with the parent rows
//! locked, [`Cascade::follow`] first finds each row that the database would delete or update. The change is refused
//! unless the policy lists each of those tables, and it waits if any of those rows is held.
//!
//! After the change, [`ReachedRows::confirm`] reads those rows back, because a foreign key may cover only some partitions,
//! or may not be enforced.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::column::Column;
use super::error::{FailureReason, Result, SqlError, still_referred_to};
use super::read::{KEYS_PER_STATEMENT, Open};
use super::statement::{Parameters, row, selection};
use crate::base::Fault;
use crate::base::value::Item;
use crate::model::{ROW_ADDRESS, SqlName, quoted};
use crate::rules::Counts;
use crate::stores::contract::{HoldGuard, Oids};
use crate::stores::schema::{Consequence, ForeignKey};

/// The most rows that one change may cascade to. They are all read and locked in one transaction.
pub const MOST_ROWS: usize = 50_000;

/// What is about to happen to some rows.
#[derive(Clone)]
pub enum Doing {
    Deleting,
    Updating {
        columns: Vec<String>,
        /// Those of the columns that become NULL.
        nulled: Vec<String>,
    },
}

/// The rules for one change, and the rows that it has been found to reach so far.
pub struct Cascade<'a, 'g> {
    guard: &'g mut dyn HoldGuard,
    /// The addresses of the rows that the change itself deletes. They may refer to each other freely.
    pub deleted_directly: HashSet<Item>,
    /// Whether a restore must be able to take the change back.
    pub is_undone: bool,
    /// A schema whose tables belong to whoever deletes the rows, and need no listing.
    pub own_schema: Option<&'a str>,
    /// Whether the caller will not run the change, so that the database itself cannot refuse it.
    pub is_foreseen_only: bool,
    reached: ReachedRows<'a>,
}

/// The rows that a change will reach through foreign keys.
#[derive(Default)]
pub struct ReachedRows<'a> {
    /// For each row's address, its table and whether it is deleted.
    rows: HashMap<Item, (String, bool)>,
    /// Each key that was followed, with its child table and the values by which the reached rows refer.
    references: Vec<(ForeignKey, Open<'a>, BTreeSet<Item>)>,
    /// The large objects of the rows that are deleted.
    pub large_objects: Oids,
}

/// A read of the rows that refer through one foreign key.
pub struct Referring<'r> {
    pub parent: &'r Open<'r>,
    pub child: &'r Open<'r>,
    pub key: &'r ForeignKey,
    /// A statement reads one row more than this, so that the caller can tell when there are too many.
    pub most: usize,
    /// Whether the rows are locked, so that none gains a child of its own meanwhile.
    pub are_locked: bool,
}

impl Doing {
    /// Returns what the database does to the rows that refer through `key`, or `None` if the key is not concerned.
    pub fn through(&self, key: &ForeignKey) -> Option<(Consequence, Self)> {
        let unlinking = Self::Updating { columns: key.columns.clone(), nulled: key.columns.clone() };
        let Self::Updating { columns, nulled } = self else {
            return Some((
                key.on_delete,
                if key.on_delete == Consequence::Unlinks { unlinking } else { Self::Deleting },
            ));
        };
        let in_child = |changed: &[String]| {
            let pairs = key.referred.iter().zip(&key.columns);
            Vec::from_iter(pairs.filter(|(referred, _)| changed.contains(referred)).map(|(_, own)| own.clone()))
        };
        let carried = Self::Updating { columns: in_child(columns), nulled: in_child(nulled) };
        let is_concerned = key.referred.iter().any(|name| columns.contains(name));
        is_concerned.then(|| (key.on_update, if key.on_update == Consequence::Unlinks { unlinking } else { carried }))
    }
}

impl<'a, 'g> Cascade<'a, 'g> {
    pub fn new(guard: &'g mut dyn HoldGuard) -> Self {
        Self {
            guard,
            deleted_directly: HashSet::new(),
            is_undone: false,
            own_schema: None,
            is_foreseen_only: false,
            reached: ReachedRows::default(),
        }
    }

    /// Finds the rows that a change to these rows would reach. Returns whether any of them is held.
    pub async fn follow(&mut self, open: &Open<'a>, rows: &[&Item], doing: Doing) -> Result<bool> {
        let transaction = open.transaction;
        let accepted = transaction.databases.cascades.get(&open.relation.name).map_or(&[][..], Vec::as_slice);
        let first = Open { transaction, relation: open.relation.clone(), key: open.key.clone() };
        let mut pending = vec![(first, Vec::from_iter(rows.iter().map(|row| open.key_of(row))), doing)];
        let mut keys_into = HashMap::new();
        let mut seen = HashSet::new();
        while let Some((parent, parents, doing)) = pending.pop() {
            let root = &parent.relation.root;
            if !keys_into.contains_key(root) {
                keys_into.insert(root.clone(), transaction.foreign_keys(Some(root)).await?);
            }
            for key in keys_into.get(root).into_iter().flatten() {
                let Some((consequence, next)) = doing.through(key) else { continue };
                let is_refusing = consequence == Consequence::Refuses;
                if (is_refusing && !self.is_foreseen_only) || self.own_schema == Some(&key.child.schema) {
                    continue;
                }
                let child = by_address(open, &key.child).await?;
                let is_accepted = accepted.contains(&key.child) && !is_refusing;
                // One row is enough to refuse a cascade that is not accepted.
                let most = if is_accepted { MOST_ROWS } else { 0 };
                let referring = Referring { parent: &parent, child: &child, key, most, are_locked: is_accepted };
                let mut found = referring.read(&parents, self.guard, &self.deleted_directly).await?;
                let is_deletion = matches!(next, Doing::Deleting);
                found.retain(|row| seen.insert((child.key_of(row), key.name.clone(), is_deletion)));
                if found.is_empty() {
                    continue;
                }
                if self.is_held(open, key, (&next, &found), is_accepted).await? {
                    return Ok(true);
                }
                pending.push((
                    by_address(open, &key.child).await?,
                    found.iter().map(|row| child.key_of(row)).collect(),
                    next,
                ));
                self.reached.add(key, child, &found, is_deletion);
            }
        }
        Ok(false)
    }

    pub fn finish(self) -> ReachedRows<'a> {
        self.reached
    }

    /// Fails if the cascade to these rows is not allowed, and otherwise returns whether any of them is held.
    async fn is_held(
        &mut self,
        open: &Open<'_>,
        key: &ForeignKey,
        (next, found): (&Doing, &[Item]),
        is_accepted: bool,
    ) -> Result<bool> {
        let refusal = |cause: String| SqlError::service(open.call("a change"), cause, Fault::Invalid);
        let name = &key.name;
        let child = key.child.qualified();
        // A new value cascades back when a restore takes it back. A NULL does not.
        if self.is_undone && matches!(next, Doing::Updating { nulled, .. } if !nulled.is_empty()) {
            return Err(refusal(format!(
                "it would unlink rows of {child} through `{name}`, which no restore could take back; make this edit at erasure"
            )));
        }
        if !is_accepted {
            let would_cascade = key.on_delete != Consequence::Refuses || !self.is_foreseen_only;
            let cause = still_referred_to(name, &child, would_cascade);
            return Err(SqlError { reason: FailureReason::StillReferredTo, ..refusal(cause) });
        }
        if self.reached.rows.len() + found.len() > MOST_ROWS {
            return Err(refusal(format!("it would cascade to more than {MOST_ROWS} rows; give {child} a dataset")));
        }
        if self.guard.holds_any(&key.child.to_string(), found).await? {
            return Ok(true);
        }
        if matches!(next, Doing::Deleting)
            && let Some(dataset) = self.guard.keeper_of(&key.child.to_string(), found).await?
        {
            return Err(refusal(format!(
                "`{name}` would delete rows that `{dataset}` keeps; drop that cascade, or keep the row that they refer to"
            )));
        }
        Ok(false)
    }
}

impl Referring<'_> {
    /// Reads the rows that refer to the parents, with the attributes that the guard needs. The rows whose addresses are
    /// in `except` are left out.
    pub async fn read(&self, parents: &[Item], guard: &mut dyn HoldGuard, except: &HashSet<Item>) -> Result<Vec<Item>> {
        let Self { parent, child, key, most, are_locked } = *self;
        let mut needed = guard.attributes_read(&key.child.to_string());
        needed.extend(key.columns.iter().cloned());
        needed.extend(child.relation.large_object_columns().map(str::to_owned));
        let columns = child.columns(Some(&needed))?;
        let pairs = key.columns.iter().zip(&key.referred);
        let join = Vec::from_iter(pairs.map(|(own, referred)| format!("c.{} = t.{}", quoted(own), quoted(referred))));
        let tables =
            format!("{} c JOIN {} t ON {}", key.child.quoted(), parent.relation.name.quoted(), join.join(" AND "));
        let limit = except.len() + most + 1;
        let lock = if are_locked { "FOR UPDATE OF c" } else { "" };
        let mut found = Vec::new();
        for parents in parents.chunks(KEYS_PER_STATEMENT) {
            let mut parameters = Parameters::default();
            let has_key = parameters.has_key(&parent.key, parents);
            let statement =
                format!("SELECT {} FROM {tables} WHERE {has_key} LIMIT {limit} {lock}", selection("c", &columns));
            let texts = child.transaction.query(&child.call("SELECT"), &statement, &parameters.0).await?;
            let rows = texts.into_iter().map(|texts| row(&columns, texts));
            found.extend(rows.filter(|row| !except.contains(&child.key_of(row))));
            if found.len() > MOST_ROWS {
                break;
            }
        }
        Ok(found)
    }
}

impl<'a> ReachedRows<'a> {
    fn add(&mut self, key: &ForeignKey, child: Open<'a>, found: &[Item], is_deletion: bool) {
        for row in found {
            self.rows.entry(child.key_of(row)).or_insert_with(|| (key.child.qualified(), false)).1 |= is_deletion;
            self.large_objects.extend(child.relation.oids_of(row).filter(|_| is_deletion));
        }
        let values = found.iter().map(|row| row.iter().filter(|(name, _)| key.columns.contains(name)));
        let values = values.map(|values| Item::from_iter(values.map(|(name, value)| (name.clone(), value.clone()))));
        match self.references.iter_mut().find(|(known, ..)| known.name == key.name && known.child == key.child) {
            Some((.., known)) => known.extend(values),
            None => self.references.push((key.clone(), child, values.collect())),
        }
    }

    /// Checks, after the change, that none of the rows still refers as it did. Returns their counts by table.
    pub async fn confirm(self) -> Result<BTreeMap<String, Counts>> {
        for (key, child, values) in &self.references {
            let columns = key.columns.iter().map(|name| child.relation.column(name)).collect::<Result<Vec<_>>>()?;
            for values in Vec::from_iter(values).chunks(KEYS_PER_STATEMENT) {
                let mut parameters = Parameters::default();
                let refers = parameters.has_key(&columns, values.iter().copied());
                let statement = format!("SELECT '' FROM {} t WHERE {refers} LIMIT 1", key.child.quoted());
                if !child.transaction.query(&child.call("SELECT"), &statement, &parameters.0).await?.is_empty() {
                    let cause = format!(
                        "`{}` leaves rows of {} as they were, because it covers only some partitions, is not enforced, or is undone by a trigger; give those rows a dataset",
                        key.name,
                        key.child.qualified()
                    );
                    return Err(SqlError::service(child.call("a cascade"), cause, Fault::Invalid));
                }
            }
        }
        let mut counts = BTreeMap::<String, Counts>::new();
        for (table, is_deleted) in self.rows.into_values() {
            *counts.entry(table).or_default() +=
                Counts { deleted: is_deleted.into(), edited: (!is_deleted).into(), ..Counts::default() };
        }
        Ok(counts)
    }
}

/// Opens another table in the same transaction, with each row's address as its key.
pub async fn by_address<'a>(open: &Open<'a>, name: &SqlName) -> Result<Open<'a>> {
    let transaction = open.transaction;
    Ok(Open {
        transaction,
        relation: transaction.relation(name).await?,
        key: ROW_ADDRESS.map(Column::of_address).to_vec(),
    })
}

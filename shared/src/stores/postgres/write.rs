//! Makes one batch of changes in one transaction: it locks the rows, changes them and reads them back.
//!
//! Row counts are not trusted, because a trigger or a rule can silently undo a change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;

use super::cascade::{Cascade, Doing};
use super::column::Column;
use super::error::{FailureReason, Result, SqlError};
use super::large_objects::Released;
use super::pool::Transaction;
use super::read::{Open, keys_per_statement};
use super::statement::{Parameters, row, selection};
use super::transaction_id::{version_columns, witness};
use super::triggers::{execute, undone};
use crate::base::value::{Item, Value};
use crate::base::{Error, Fault};
use crate::model::{ROW_ADDRESS, Source, Table, quoted};
use crate::rules::{Counts, Edited, Effect};
use crate::stores::contract::{Applied, HoldGuard, Oids, RowChange};

/// What a transaction has done, before it is committed.
#[derive(Default)]
pub struct Changed {
    /// The edited columns of each change, as the database stores them.
    pub rows: Vec<Item>,
    pub cascaded: BTreeMap<String, Counts>,
    /// The witness for the name of the transaction. `transaction_id.rs` explains it.
    pub witness: String,
    /// The large objects that the rows no longer refer to. The caller unlinks those that nothing else needs.
    pub large_objects: Oids,
}

pub enum WriteResult {
    Changed(Changed),
    Not(Applied),
}

/// The columns that an update sets, each with its new text. `None` is NULL.
type Assignments = Vec<(String, Option<String>)>;

/// The rows of one table in a batch, as they are under their locks.
struct Locked<'a> {
    open: Open<'a>,
    /// Each row, with the position of its change in the batch.
    rows: Vec<(usize, Item)>,
}

/// Makes the changes, which may span tables. The edits come first, and then all of the deletions at once.
pub async fn change<'a>(
    transaction: &'a Transaction<'a>,
    changes: &[RowChange<'_>],
    guard: &mut dyn HoldGuard,
) -> Result<WriteResult> {
    let mut by_table: IndexMap<&str, Vec<usize>> = IndexMap::new();
    changes.iter().enumerate().for_each(|(place, it)| by_table.entry(it.source.name()).or_default().push(place));
    let mut tables = Vec::new();
    let mut stale = Vec::new();
    for places in by_table.into_values() {
        let (locked, changed_meanwhile) = lock(transaction, changes, &places).await?;
        tables.push(locked);
        stale.extend(changed_meanwhile);
    }
    if !stale.is_empty() {
        stale.sort_unstable();
        return Ok(WriteResult::Not(Applied::Stale(stale)));
    }

    let first = tables.first().and_then(|table| Some(witness(&table.open.relation.name, &table.rows.first()?.1)));
    let mut changed =
        Changed { rows: vec![Item::new(); changes.len()], witness: first.unwrap_or_default(), ..Changed::default() };
    let mut deletions = Vec::new();
    let mut released = Released::default();
    for Locked { open, rows } in &tables {
        let mut edits: IndexMap<Assignments, Vec<&(usize, Item)>> = IndexMap::new();
        let mut deleted = Vec::new();
        for locked @ (place, row) in rows {
            match &changes[*place].change.effect {
                Effect::Edit(edited) => edits.entry(assignments(open, edited, row)?).or_default().push(locked),
                Effect::Delete => {
                    released.add(&open.relation, row, changes[*place].is_preserved);
                    deleted.push(row);
                }
            }
        }
        for (assignments, group) in edits {
            let rows = Vec::from_iter(group.iter().map(|(_, row)| row));
            let mut cascade = Cascade::new(guard);
            cascade.is_undone = group.iter().any(|(place, _)| changes[*place].is_recorded);
            if let Some(doing) = referable_update(open, &assignments)
                && cascade.follow(open, &rows, doing).await?
            {
                return Ok(WriteResult::Not(Applied::Held));
            }
            let mut released = Released::default();
            for (place, row) in &group {
                let replaced = assignments.iter().filter_map(|(name, _)| Some((name.clone(), row.get(name)?.clone())));
                released.add(&open.relation, &replaced.collect(), changes[*place].is_preserved);
            }
            let updating = update(open, &assignments, &rows);
            let (written, oids) = released.around(transaction, &open.relation.name, updating).await?;
            changed.large_objects.extend(oids);
            changed.count(cascade.finish().confirm().await?);
            group.iter().for_each(|(place, _)| changed.rows[*place].clone_from(&written));
        }
        deletions.extend((!deleted.is_empty()).then_some((open, deleted)));
    }

    let mut cascade = Cascade::new(guard);
    cascade.deleted_directly = deletions.iter().flat_map(|(_, rows)| rows).map(|row| address_of(row)).collect();
    for (open, rows) in &deletions {
        if cascade.follow(open, rows, Doing::Deleting).await? {
            return Ok(WriteResult::Not(Applied::Held));
        }
    }
    let followed = cascade.finish();
    released.add_cascaded(&followed.large_objects);
    if let Some((open, _)) = deletions.last() {
        let ((), oids) = released.around(transaction, &open.relation.name, delete(&deletions)).await?;
        changed.large_objects.extend(oids);
    }
    changed.count(followed.confirm().await?);
    Ok(WriteResult::Changed(changed))
}

impl Changed {
    fn count(&mut self, cascaded: BTreeMap<String, Counts>) {
        cascaded.into_iter().for_each(|(table, counts)| *self.cascaded.entry(table).or_default() += counts);
    }
}

/// Describes the update if a foreign key could refer to what it changes, which needs a unique index.
fn referable_update(open: &Open<'_>, assignments: &Assignments) -> Option<Doing> {
    let columns = Vec::from_iter(assignments.iter().map(|(name, _)| name.clone()));
    let nulled = assignments.iter().filter(|(_, text)| text.is_none()).map(|(name, _)| name.clone()).collect();
    let mut unique = open.relation.indexes.iter().filter(|index| index.is_unique).flat_map(|index| &index.columns);
    unique.any(|name| columns.contains(name)).then_some(Doing::Updating { columns, nulled })
}

fn address_of(row: &Item) -> Item {
    ROW_ADDRESS.iter().filter_map(|name| Some(((*name).to_owned(), row.get(*name)?.clone()))).collect()
}

/// Locks the rows of the changes at `places`, which are all in one table. Also returns the places of the rows that have
/// changed or gone since they were read.
async fn lock<'a>(
    transaction: &'a Transaction<'a>,
    changes: &[RowChange<'_>],
    places: &[usize],
) -> Result<(Locked<'a>, Vec<usize>)> {
    let own = || places.iter().map(|place| &changes[*place]);
    let table = table_in(changes[places[0]].source)?;
    let open = Open::table(transaction, table).await?;
    let mut needed = BTreeSet::from_iter(own().flat_map(|it| it.change.conditions(table)).map(|path| path.root()));
    needed.extend(open.relation.large_object_columns());
    let mut columns = open.columns(Some(&needed.into_iter().map(str::to_owned).collect()))?;
    columns.extend(version_columns());
    // The writer halves a batch until a row that the app has locked is alone, and only that row waits for its lock.
    let lock = if changes.len() > 1 { "FOR UPDATE NOWAIT" } else { "FOR UPDATE" };
    let mut now = open.by_key(&Vec::from_iter(own().map(|it| it.row)), &columns, lock).await?;
    let mut rows = Vec::new();
    let mut stale = Vec::new();
    for (place, it) in places.iter().copied().zip(own()) {
        let mut paths = it.change.conditions(table).map(|path| path.writable(it.row));
        match now.remove(&open.key_of(it.row)).filter(|now| paths.all(|path| path.get(now) == path.get(it.row))) {
            Some(row) => rows.push((place, row)),
            None => stale.push(place),
        }
    }
    Ok((Locked { open, rows }, stale))
}

pub fn table_in(source: &Source) -> Result<&Arc<Table>> {
    source.table().ok_or_else(|| Error::Config(format!("{} is a bucket, not a table", source.name())).into())
}

fn assignments(open: &Open<'_>, edits: &[Edited], row: &Item) -> Result<Assignments> {
    let after = Edited::apply(edits, row);
    let names = BTreeSet::from_iter(edits.iter().map(|edit| edit.path.root()));
    let assignment = |name: &str| {
        let column = open.relation.column(name)?;
        Ok((name.to_owned(), after.get(name).and_then(|value| column.text(value))))
    };
    names.into_iter().map(assignment).collect()
}

/// Deletes the rows of every table in one statement. PostgreSQL checks a foreign key at the end of the statement, so
/// the rows may refer to each other in chains and cycles, whether or not their keys are deferrable.
async fn delete(tables: &[(&Open<'_>, Vec<&Item>)]) -> Result<()> {
    let mut parameters = Parameters::default();
    let mut statements = Vec::from_iter(tables.iter().map(|(open, rows)| {
        let is_short = rows.len() <= keys_per_statement(open.key.len());
        let which = if is_short {
            parameters.has_key(&open.key, rows.iter().copied())
        } else {
            has_address(&mut parameters, rows)
        };
        format!("DELETE FROM {} t WHERE {which}", open.relation.name.quoted())
    }));
    let Some(((last, _), statement)) = tables.last().zip(statements.pop()) else { return Ok(()) };
    let others = Vec::from_iter(statements.iter().zip(1..).map(|(other, number)| format!("d{number} AS ({other})")));
    let with = if others.is_empty() { String::new() } else { format!("WITH {} ", others.join(", ")) };
    execute(last, "DELETE", &(with + &statement), &parameters).await?;
    for (open, rows) in tables {
        if !open.by_key(rows, &open.key, "").await?.is_empty() {
            return Err(undone(open, "DELETE"));
        }
    }
    Ok(())
}

/// Returns the condition that the table `t` has one of these locked rows. Its length does not grow with their number.
fn has_address(parameters: &mut Parameters, rows: &[&Item]) -> String {
    let [tables, places] = ROW_ADDRESS.map(|name| {
        let values =
            rows.iter().map(|row| format!("\"{}\"", row.get(name).and_then(Value::as_text).unwrap_or_default()));
        parameters.add(Some(format!("{{{}}}", Vec::from_iter(values).join(","))))
    });
    format!("(t.tableoid, t.ctid) IN (SELECT * FROM unnest({tables}::oid[], {places}::tid[]))")
}

/// Updates the rows and checks the result. Returns the edited columns as the database stores them.
async fn update(open: &Open<'_>, assignments: &Assignments, rows: &[&Item]) -> Result<Item> {
    let columns: Vec<Column> = assignments.iter().map(|(name, _)| open.relation.column(name)).collect::<Result<_>>()?;
    let mut parameters = Parameters::default();
    let table = open.relation.name.quoted();
    let values = columns
        .iter()
        .zip(assignments)
        .map(|(column, (_, text))| column.written(&parameters.add(text.clone()), text.as_deref()));
    let values = Vec::from_iter(values);
    let has_key = parameters.has_key(&open.key, rows.iter().copied());
    let set = Vec::from_iter(
        columns.iter().zip(&values).map(|(column, value)| format!("{} = {value}", quoted(&column.name))),
    );
    let statement = format!("UPDATE {table} t SET {} WHERE {has_key}", set.join(", "));
    execute(open, "UPDATE", &statement, &parameters).await.map_err(|it| naming_columns(it, &columns, assignments))?;

    let meant = Vec::from_iter(
        columns
            .iter()
            .zip(&values)
            .map(|(column, value)| column.read(&format!("CAST({value} AS {})", column.type_name))),
    );
    let statement = format!("SELECT {}, {} FROM {table} t WHERE {has_key}", selection("t", &columns), meant.join(", "));
    let mut found = open.transaction.query(&open.call("SELECT"), &statement, &parameters.0).await?;
    let is_as_meant =
        found.len() == rows.len() && found.iter().all(|texts| texts[..columns.len()] == texts[columns.len()..]);
    found.pop().filter(|_| is_as_meant).map(|texts| row(&columns, texts)).ok_or_else(|| undone(open, "UPDATE"))
}

/// Adds to the refusal of an unfit value the columns that it may be about. PostgreSQL does not name the column.
fn naming_columns(mut refusal: SqlError, columns: &[Column], assignments: &Assignments) -> SqlError {
    if let (FailureReason::UnfitValue, Error::Service { cause, .. }) = (refusal.reason, &mut refusal.error) {
        let written = columns.iter().zip(assignments).filter_map(|(column, (_, text))| Some((column, text.as_ref()?)));
        let (too_long, others): (Vec<_>, Vec<_>) = written
            .partition(|(column, text)| !column.is_array && column.length.is_some_and(|it| text.chars().count() > it));
        let suspects = if too_long.is_empty() { others } else { too_long };
        let names = suspects.iter().map(|(column, _)| format!("`{}`, which is {}", column.name, column.type_name));
        *cause = format!("{cause}; the value is for {}", Vec::from_iter(names).join(", or for "));
    }
    refusal
}

/// Says what a failed change means for its batch. An error that says nothing about the batch is passed on.
pub fn judged(error: SqlError) -> Result<Applied> {
    match error.reason {
        FailureReason::Locked => Ok(Applied::Locked(match error.error {
            Error::Service { call, cause, .. } => Error::service(call, cause, Fault::Contended),
            other => other,
        })),
        FailureReason::TooSlow => Ok(Applied::Throttled(error.into())),
        _ if error.fault() == Some(Fault::Invalid) => Ok(Applied::Refused(error.into())),
        _ => Err(error),
    }
}

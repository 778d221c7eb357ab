//! Makes one batch of changes in one transaction: it locks the rows, changes them and reads them back.
//!
//! Row counts are not trusted, because a trigger or a rule can silently undo a change.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use super::cascade::{Cascade, Doing, Followed};
use super::column::Column;
use super::error::Result;
use super::read::Open;
use super::statement::{Parameters, row, selection};
use super::triggers::{execute, undone};
use crate::base::value::Item;
use crate::model::{Table, quoted};
use crate::rules::{Counts, Edited, Effect};
use crate::stores::contract::{Applied, HoldGuard, RowChange};

/// What a transaction has done, before it is committed.
#[derive(Default)]
pub struct Changed {
    /// The edited columns of each change, as the database stores them.
    pub rows: Vec<Item>,
    pub cascaded: BTreeMap<String, Counts>,
}

pub enum WriteResult {
    Changed(Changed),
    Not(Applied),
}

/// The columns that an update sets, each with its new text. `None` is NULL.
type Assignments = Vec<(String, Option<String>)>;

pub async fn change(
    open: &Open<'_>,
    table: &Table,
    changes: &[RowChange<'_>],
    guard: &mut dyn HoldGuard,
) -> Result<WriteResult> {
    let locked = match lock(open, table, changes).await? {
        Ok(locked) => locked,
        Err(stale) => return Ok(WriteResult::Not(Applied::Stale(stale))),
    };
    let mut groups: IndexMap<Option<Assignments>, Vec<usize>> = IndexMap::new();
    for (at, (change, row)) in changes.iter().zip(&locked).enumerate() {
        let edits =
            if let Effect::Edit(edits) = &change.change.effect { Some(assignments(open, edits, row)?) } else { None };
        groups.entry(edits).or_default().push(at);
    }
    let accepted = open.transaction.databases.cascades.get(&open.relation.name).map_or(&[][..], Vec::as_slice);
    let mut changed = Changed { rows: vec![Item::new(); changes.len()], ..Changed::default() };
    for (assignments, places) in groups {
        let rows = Vec::from_iter(places.iter().map(|at| &locked[*at]));
        let columns = Vec::from_iter(assignments.iter().flatten().map(|(name, _)| name.clone()));
        // A foreign key can refer only to columns with a unique index, so edits to other columns cannot cascade.
        let is_unique =
            |name: &String| open.relation.indexes.iter().any(|index| index.is_unique && index.columns.contains(name));
        if assignments.is_none() || columns.iter().any(is_unique) {
            let is_undone = places.iter().any(|at| changes[*at].is_recorded);
            let doing = assignments.as_ref().map_or(Doing::Deleting, |it| Doing::Updating(it, is_undone));
            match (Cascade { accepted, own_schema: None, guard }).follow(open, &rows, doing).await? {
                Followed::Held => return Ok(WriteResult::Not(Applied::Held)),
                Followed::Counts(counts) => {
                    counts.into_iter().for_each(|(name, counts)| *changed.cascaded.entry(name).or_default() += counts)
                }
            }
        }
        match assignments {
            None => delete(open, &rows).await?,
            Some(assignments) => {
                let written = update(open, &assignments, &rows).await?;
                places.into_iter().for_each(|at| changed.rows[at].clone_from(&written));
            }
        }
    }
    Ok(WriteResult::Changed(changed))
}

/// Locks the rows and returns their current values.
///
/// The inner error lists the positions of the rows that have changed or been deleted since they were read.
async fn lock(open: &Open<'_>, table: &Table, changes: &[RowChange<'_>]) -> Result<Result<Vec<Item>, Vec<usize>>> {
    let mut needed = BTreeSet::new();
    for path in changes.iter().flat_map(|it| it.change.conditions(table)) {
        if !needed.contains(path.root()) {
            needed.insert(path.root().to_owned());
        }
    }
    // A batch does not wait for a row that the app has locked. The writer halves the batch until that row is alone,
    // and only then waits for the lock.
    let lock = if changes.len() > 1 { "FOR UPDATE NOWAIT" } else { "FOR UPDATE" };
    let mut now =
        open.by_key(&Vec::from_iter(changes.iter().map(|it| it.row)), &open.columns(Some(&needed))?, lock).await?;
    let unchanged = |it: &RowChange| {
        let mut paths = it.change.conditions(table).map(|path| path.writable(it.row));
        now.remove(&open.key_of(it.row)).filter(|now| paths.all(|path| path.get(now) == path.get(it.row)))
    };
    let rows = Vec::from_iter(changes.iter().map(unchanged));
    let stale = Vec::from_iter((0..rows.len()).filter(|at| rows[*at].is_none()));
    Ok(rows.into_iter().collect::<Option<_>>().ok_or(stale))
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

async fn delete(open: &Open<'_>, rows: &[&Item]) -> Result<()> {
    let mut parameters = Parameters::default();
    let statement = format!(
        "DELETE FROM {} t WHERE {}",
        open.relation.name.quoted(),
        parameters.has_key(&open.key, rows.iter().copied())
    );
    execute(open, "DELETE", &statement, &parameters).await?;
    if open.by_key(rows, &open.key, "").await?.is_empty() { Ok(()) } else { Err(undone(open, "DELETE")) }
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
    execute(open, "UPDATE", &format!("UPDATE {table} t SET {} WHERE {has_key}", set.join(", ")), &parameters).await?;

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

//! Works out what foreign keys do when rows are deleted or a handle changes, without asking a database or Offramp.

use std::collections::{BTreeSet, HashMap};

use super::rows::{Row, Rows};
use super::schema::{Action, HANDLE, ID, Link, Schema};

/// What becomes of a value that rows may refer to.
#[derive(Clone)]
enum Fate {
    Deleted,
    Replaced(Option<String>),
}

/// The fates of values, by table, column and text.
type Fates = HashMap<(usize, usize, String), Fate>;

#[derive(Default)]
pub struct Consequences {
    /// Whether a row that stays refers to a changed row, through a key that refuses the change.
    pub is_refused: bool,
    /// Whether a cascade changed a row in the table that the policy does not list.
    pub reaches_unlisted: bool,
    /// Whether a foreign key set a row's link to NULL.
    pub unlinks: bool,
    /// Whether a row that a cascade deleted is tied to another deleted row, so that some orders would be refused.
    pub depends_on_order: bool,
}

/// Deletes some rows and gives others a new handle, all at once, and follows the foreign keys to every depth.
pub fn apply(schema: &Schema, rows: &mut Rows, doomed: &BTreeSet<u32>, handles: &[(u32, String)]) -> Consequences {
    let mut consequences = Consequences::default();
    let mut fates = Fates::new();
    let mut deleted = Rows::new();
    let mut refusing = Vec::new();
    for id in doomed {
        deleted.insert(*id, delete(rows, *id, &mut fates));
    }
    for (id, handle) in handles {
        replace(rows.get_mut(id).unwrap(), HANDLE, Some(handle.clone()), &mut fates);
    }
    while !fates.is_empty() {
        let round = std::mem::take(&mut fates);
        for link in schema.links.iter().filter(|link| link.is_enforced) {
            let fate_of = |row: &Row| round.get(&(link.parent, link.referred, row.values[link.column].clone()?));
            let children = rows.iter().filter(|(_, row)| row.table == link.child);
            for (id, fate) in Vec::from_iter(children.filter_map(|(id, row)| Some((*id, fate_of(row)?.clone())))) {
                let action = if matches!(fate, Fate::Deleted) { link.on_delete } else { link.on_update };
                consequences.reaches_unlisted |= !action.refuses() && schema.unlisted == Some(link.child);
                match (action, fate) {
                    (Action::Nothing | Action::Restrict, _) => refusing.push(id),
                    (Action::Cascade, Fate::Deleted) => drop(deleted.insert(id, delete(rows, id, &mut fates))),
                    (Action::Cascade, Fate::Replaced(value)) => {
                        replace(rows.get_mut(&id).unwrap(), link.column, value, &mut fates);
                    }
                    (Action::SetNull | Action::SetDefault, _) => {
                        consequences.unlinks = true;
                        for column in link.tenant.into_iter().chain([link.column]) {
                            replace(rows.get_mut(&id).unwrap(), column, None, &mut fates);
                        }
                    }
                }
            }
        }
    }
    consequences.is_refused = refusing.iter().any(|id| rows.contains_key(id));
    let is_tied = |id: &u32, row: &Row, link: &Link| match row.target(link).filter(|it| deleted.contains_key(it)) {
        Some(parent) if doomed.contains(id) => !doomed.contains(&parent),
        Some(_) => link.on_delete.refuses(),
        None => false,
    };
    consequences.depends_on_order =
        deleted.iter().any(|(id, row)| schema.links.iter().any(|link| is_tied(id, row, link)));
    consequences
}

fn delete(rows: &mut Rows, id: u32, fates: &mut Fates) -> Row {
    let row = rows.remove(&id).unwrap();
    for column in [ID, HANDLE] {
        if let Some(Some(text)) = row.values.get(column) {
            fates.insert((row.table, column, text.clone()), Fate::Deleted);
        }
    }
    row
}

fn replace(row: &mut Row, column: usize, value: Option<String>, fates: &mut Fates) {
    if let Some(old) = std::mem::replace(&mut row.values[column], value.clone()) {
        fates.insert((row.table, column, old), Fate::Replaced(value));
    }
}

//! Gives the rows of a journal entry the keys that their table has now.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::context::Engine;
use crate::base::value::{Item, Path, Value};
use crate::base::{Error, Result, concurrent};
use crate::model::{Condition, Lookup, Source, Table, Term, Test};
use crate::rules::{Edited, Search};
use crate::stores::Reading;
use crate::stores::postgres::column::ColumnKind;
use crate::stores::postgres::relation::Relation;

const LOOKUPS_AT_ONCE: usize = 4;

type Rows = Vec<(Item, Vec<Edited>)>;

impl Engine<'_> {
    /// Returns the rows under their current keys. If the key has other columns now, each row is looked up by its old
    /// key, and a row that no longer exists is left out, with its entry in `places`. `is_partial` says that a column of the old key was dropped.
    pub(super) async fn rekeyed(
        self,
        table: &Arc<Table>,
        relation: Option<&Relation>,
        (mut rows, places): (Rows, &mut Vec<usize>),
        is_partial: bool,
    ) -> Result<Rows> {
        for (name, value) in rows.iter_mut().flat_map(|(key, _)| key) {
            *value = in_key_type(table, relation, name, value).ok_or_else(|| unfit_key(table, name))?;
        }
        let Some(old) = rows.first().map(|(key, _)| BTreeSet::from_iter(key.keys().cloned())) else {
            return Ok(rows);
        };
        let new = BTreeSet::from_iter(table.primary_key().map(|key| key.name.clone()));
        if old == new {
            return Ok(rows);
        }
        if is_partial && !new.is_subset(&old) {
            return Err(unfollowable(table, "a column of the old key was dropped"));
        }
        if !table.is_sql() && !old.contains(&table.key_schema().partition.name) {
            return Err(unfollowable(table, "the old key does not have the new partition key"));
        }
        let keys = rows.iter().map(|(key, _)| self.current_key(table, key)).collect();
        let keys = concurrent::all(LOOKUPS_AT_ONCE, keys).await?;
        *places = places.iter().zip(&keys).filter(|(_, key)| key.is_some()).map(|(place, _)| *place).collect();
        Ok(keys.into_iter().zip(rows).filter_map(|(key, (_, edits))| Some((key?, edits))).collect())
    }

    /// Returns the key of the one row that has the values of the `old` key, or `None` if no row has them.
    async fn current_key(self, table: &Arc<Table>, old: &Item) -> Result<Option<Item>> {
        let conditions = old.iter().map(|(name, value)| Condition {
            path: Path::attribute(name),
            test: Test::AnyOf(vec![Term::Exact(value.clone())]),
            names_owner: true,
        });
        let is_asked = |it: &Condition<Term>| table.is_sql() || table.primary_key().any(|key| key.path() == it.path);
        let (find, filter) = conditions.partition(is_asked);
        let only = old.keys().cloned().chain(table.primary_key().map(|key| key.name.clone())).collect();
        let reading = Reading { only: Some(only), ..Reading::default() };
        let source = Source::of(table.clone());
        let mut keys = Vec::new();
        for search in Search::group([Lookup { find, filter }]) {
            let mut after = None;
            loop {
                let slice = self.stores.read(&search, &source, after.as_ref(), &reading).await?;
                keys.extend(slice.found.iter().map(|found| table.key_of(&found.row)));
                after = slice.more;
                if after.is_none() || keys.len() > 1 {
                    break;
                }
            }
        }
        if keys.len() > 1 {
            let columns = Vec::from_iter(old.keys().map(String::as_str)).join(", ");
            return Err(unfollowable(table, &format!("several rows now share one value of the old key ({columns})")));
        }
        Ok(keys.pop())
    }
}

/// Returns the value as the key's column holds it, or `None` if the column cannot hold it.
fn in_key_type(table: &Table, relation: Option<&Relation>, name: &str, value: &Value) -> Option<Value> {
    let Some(relation) = relation else {
        let key = table.primary_key().find(|key| key.name == name);
        return key.map_or(Some(value.clone()), |key| key.value_for(&Term::Exact(value.clone())));
    };
    let column = relation.columns.iter().find(|it| it.name == name && !it.is_array);
    let fits = match (column.map(|it| it.kind), value) {
        // NaN and the infinities are read as text.
        (Some(ColumnKind::Number), Value::S(text)) => text.parse::<f64>().is_ok(),
        (Some(ColumnKind::Uuid), value) => value.as_text().is_some_and(|text| uuid::Uuid::try_parse(text).is_ok()),
        _ => true,
    };
    fits.then(|| value.clone())
}

pub(super) fn unfit_key(table: &Table, column: &str) -> Error {
    unfollowable(table, &format!("`{column}` has a type that cannot hold the old keys"))
}

fn unfollowable(table: &Table, reason: &str) -> Error {
    Error::Config(format!(
        "an open deletion has rows of `{0}` that cannot be found again, because {reason}. Make the old key name one \
         row again, or give up the earlier values of those rows by adding `dropped = [\"{0}\"]` to [migrations]",
        table.label
    ))
}

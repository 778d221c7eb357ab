//! A change to one row, and the conditional write that makes it.

use std::collections::BTreeSet;

use aws_sdk_dynamodb::types::{Delete, TransactWriteItem, Update};
use serde::{Deserialize, Serialize};

use crate::aws::to_sdk;
use crate::base::Result;
use crate::base::value::{Item, Path, Value};
use crate::policy::Table;
use crate::stores::Aliases;

#[derive(Debug, Clone)]
pub struct Change {
    pub effect: Effect,
    /// The attributes that the decision rests on. The write fails if one has changed since it was read.
    pub rests_on: BTreeSet<Path>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    Delete,
    Edit(Vec<Edited>),
}

/// One attribute, before and after. `None` is absent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edited {
    pub path: Path,
    pub old: Option<Value>,
    pub new: Option<Value>,
}

impl Edited {
    /// The edits that take these back, wherever the row still holds what they wrote.
    pub fn undo(edits: &[Self], row: &Item) -> Vec<Self> {
        let still_ours =
            edits.iter().filter(|edit| edit.path.get(row) == edit.new.as_ref() && edit.path.writable(row) == edit.path);
        still_ours.map(|edit| Self { path: edit.path.clone(), old: edit.new.clone(), new: edit.old.clone() }).collect()
    }

    /// The row as it is after the edits.
    pub fn apply(edits: &[Self], row: &Item) -> Item {
        let mut row = row.clone();
        edits.iter().for_each(|edit| edit.path.put(&mut row, edit.new.clone()));
        row
    }
}

impl Change {
    /// `None` if there is nothing to edit.
    pub fn edit(edits: Vec<Edited>) -> Option<Self> {
        let rests_on = edits.iter().map(|edit| edit.path.clone()).collect();
        (!edits.is_empty()).then_some(Self { effect: Effect::Edit(edits), rests_on })
    }

    pub fn resting_on<'a>(mut self, paths: impl IntoIterator<Item = &'a Path>) -> Self {
        self.rests_on.extend(paths.into_iter().cloned());
        self
    }

    /// Whether the key alone settles it, so that no condition is needed.
    pub fn is_unconditional(&self, table: &Table) -> bool {
        self.effect == Effect::Delete && self.conditions(table).next().is_none()
    }

    fn conditions(&self, table: &Table) -> impl Iterator<Item = &Path> {
        self.rests_on.iter().filter(|path| table.key.attributes().all(|attribute| attribute.name != path.root()))
    }

    /// The write. It needs the row to exist, so it can never bring one back.
    pub(crate) fn write(&self, table: &Table, row: &Item) -> Result<TransactWriteItem> {
        let mut aliases = Aliases::default();
        let mut conditions = vec![format!("attribute_exists({})", aliases.name(&table.key.partition.name))];
        for path in self.conditions(table) {
            let name = aliases.path(path);
            conditions.push(match path.get(row) {
                Some(value) => format!("{name} = {}", aliases.value(value)),
                None => format!("attribute_not_exists({name})"),
            });
        }
        let (key, condition) = (Some(to_sdk(&table.key_of(row))), conditions.join(" AND "));
        let write = match &self.effect {
            Effect::Delete => {
                let (names, values) = aliases.finish();
                let delete = Delete::builder().table_name(&table.name).set_key(key).condition_expression(condition);
                let delete = delete.set_expression_attribute_names(names).set_expression_attribute_values(values);
                TransactWriteItem::builder().delete(delete.build()?)
            }
            Effect::Edit(edits) => {
                let expression = update_expression(edits, &mut aliases);
                let (names, values) = aliases.finish();
                let update = Update::builder().table_name(&table.name).set_key(key).condition_expression(condition);
                let update = update.set_expression_attribute_names(names).set_expression_attribute_values(values);
                TransactWriteItem::builder().update(update.update_expression(expression).build()?)
            }
        };
        Ok(write.build())
    }
}

fn update_expression(edits: &[Edited], aliases: &mut Aliases) -> String {
    let (mut set, mut remove) = (Vec::new(), Vec::new());
    for edit in edits {
        let name = aliases.path(&edit.path);
        match &edit.new {
            Some(value) => set.push(format!("{name} = {}", aliases.value(value))),
            None => remove.push(name),
        }
    }
    let clauses = [("SET", set), ("REMOVE", remove)].into_iter().filter(|(_, parts)| !parts.is_empty());
    clauses.map(|(verb, parts)| format!("{verb} {}", parts.join(", "))).collect::<Vec<_>>().join(" ")
}

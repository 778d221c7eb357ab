//! Finds the ways in which a table differs from what the policy assumes.
//!
//! Offramp neither reads nor changes such a table, because a condition or a hold could silently match the wrong rows.

use super::column::{Column, ColumnKind};
use super::relation::Relation;
use crate::base::value::Value;
use crate::model::usage::Usage;

impl Relation {
    /// Returns a message for each way in which the table does not fit the policy's use of it.
    pub fn misfits(&self, usage: &Usage) -> Vec<String> {
        if self.is_view {
            return vec!["it is a view; name the table that has its rows".to_owned()];
        }
        if let Some(parent) = &self.parent {
            return vec![format!(
                "it is a partition or a child of {parent}, and holds know its rows by that name; declare only {parent}"
            )];
        }
        let missing = usage.columns.iter().filter(|name| self.column(name).is_err());
        let mut misfits = Vec::from_iter(missing.map(|name| format!("it has no column `{name}`")));
        for (name, constant) in &usage.constants {
            if let Ok(column) = self.column(name)
                && let Some(form) = column.form_lacked_by(constant)
            {
                misfits.push(format!("`{name}` is {}, so a condition on it needs {form}", column.type_name));
            }
        }
        let ignores_case = |name: &&String| self.column(name).is_ok_and(|it| it.ignores_case());
        misfits.extend(usage.id_columns.iter().filter(ignores_case).map(|name| {
            format!("`{name}` is citext, so the database ignores the case of an id but Offramp does not; make it text")
        }));
        misfits.dedup();
        misfits
    }
}

impl Column {
    pub(super) fn ignores_case(&self) -> bool {
        self.type_name.ends_with("citext")
    }

    /// Returns the form that the constant must have, if no value of this column could equal it as it is written.
    fn form_lacked_by(&self, constant: &Value) -> Option<&'static str> {
        let is_uuid =
            |text: &str| text.len() == 36 && text.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f' | b'-'));
        match (self.kind, constant) {
            _ if self.is_array => None,
            (ColumnKind::Bool, Value::Bool(_))
            | (ColumnKind::Number, Value::N(_))
            | (ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Bytes, _) => None,
            (ColumnKind::Bool, _) => Some("true or false, with no quotes"),
            (ColumnKind::Number, _) => Some("a number, with no quotes"),
            (ColumnKind::Uuid, _) => {
                (!constant.as_text().is_some_and(is_uuid)).then_some("a UUID in lower case, with its hyphens")
            }
            (_, Value::S(_)) => None,
            _ => Some("text in quotes"),
        }
    }
}

//! Finds the ways in which a table differs from what the policy assumes.
//!
//! Offramp neither reads nor changes such a table, because a condition or a hold could silently match the wrong rows.

use super::column::{Column, ColumnKind};
use super::relation::Relation;
use crate::base::value::{Path, Value};
use crate::model::usage::Usage;
use crate::model::{Operation, Placeholder};

const ELEMENTS: &str = "`[]` after the name, to test its elements";
const KEY: &str = "a path to one of its keys";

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
        for path in &usage.inner_paths {
            if let Ok(column) = self.column(path.root())
                && let Some(remedy) = column.remedy_for(path)
            {
                let Column { name, type_name, .. } = &column;
                misfits.push(format!("`{name}` is {type_name}, so the path `{path}` can never match; {remedy}"));
            }
        }
        for column in self.columns.iter() {
            let Column { name, type_name, .. } = column;
            let is_prefixed = usage.prefixed.contains(name);
            if column.is_array && (is_prefixed || usage.compared.contains(name)) {
                misfits.push(format!("`{name}` is {type_name}, so a condition on it needs {ELEMENTS}"));
            } else if column.kind == ColumnKind::Hstore && (is_prefixed || usage.compared.contains(name)) {
                misfits.push(format!("`{name}` is {type_name}, so a condition on it needs {KEY}"));
            } else if is_prefixed && matches!(column.kind, ColumnKind::Bool | ColumnKind::Number) {
                misfits.push(format!("`{name}` is {type_name}, so `begins_with` can never match; list the values"));
            }
        }
        for (path, operation) in usage.actions.iter().flat_map(|(_, action)| action.operations()) {
            if self.writes_other_than_text_to_hstore(path, operation) {
                misfits.push(format!("`{}` is hstore, which holds only text, so set `{path}` to text", path.root()));
            }
        }
        let ignores_case = |name: &&String| self.column(name).is_ok_and(|it| it.ignores_case());
        misfits.extend(usage.id_columns.iter().filter(ignores_case).map(|name| {
            format!("`{name}` is citext, so the database ignores the case of an id but Offramp does not; make it text")
        }));
        misfits.dedup();
        misfits
    }

    /// Such a value would come back as text, so the edit would never count as done.
    fn writes_other_than_text_to_hstore(&self, path: &Path, operation: &Operation) -> bool {
        let (Ok(Column { kind: ColumnKind::Hstore, is_array: false, .. }), Operation::Set(literal)) =
            (self.column(path.root()), operation)
        else {
            return false;
        };
        let is_number = |placeholder: &Placeholder| match placeholder {
            Placeholder::Row(path) => {
                self.column(path.root()).is_ok_and(|it| matches!(it.kind, ColumnKind::Number | ColumnKind::Bool))
            }
            other => matches!(other, Placeholder::NowSeconds | Placeholder::NowMillis),
        };
        let example = |it: &Placeholder| Some(if is_number(it) { Value::N("0".to_owned()) } else { Value::text("") });
        let is_text = |value: &Value| matches!(value, Value::S(_) | Value::Null);
        match (path.segments(), literal.evaluate(&example)) {
            ([_], Value::M(map)) => !map.values().all(is_text),
            ([_] | [_, _], value) => !is_text(&value),
            // The path goes into a value that holds JSON.
            _ => false,
        }
    }
}

impl Column {
    pub(super) fn ignores_case(&self) -> bool {
        self.type_name.ends_with("citext")
    }

    /// Returns what to write instead, if no value of this column has anything at the path. Text may hold JSON, so a path
    /// can go into any text.
    fn remedy_for(&self, path: &Path) -> Option<&'static str> {
        let is_hstore = self.kind == ColumnKind::Hstore;
        let can_hold_json = matches!(self.kind, ColumnKind::Text | ColumnKind::Json | ColumnKind::Jsonb);
        match path.segments() {
            [_, step, ..] if self.is_array && step != "[]" => Some("write `[]` after the column's name"),
            [_, _] if self.is_array => None,
            [_, step, ..] if is_hstore && !self.is_array && step == "[]" => Some("name one of its keys"),
            _ if can_hold_json || is_hstore => None,
            _ if self.is_array => Some("end the path at `[]`"),
            _ => Some("name the whole column, since a path can go only into JSON, hstore, text or an array"),
        }
    }

    /// Returns the form that the constant must have, if no value of this column could equal it as it is written.
    fn form_lacked_by(&self, constant: &Value) -> Option<&'static str> {
        let is_uuid =
            |text: &str| text.len() == 36 && text.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f' | b'-'));
        match (self.kind, constant) {
            // An array that a list could not give back is read as text, which starts with a brace or with its bounds.
            (_, Value::S(text)) if self.is_array && text.starts_with(['{', '[']) => None,
            (_, constant) if self.is_array => (!matches!(constant, Value::L(_))).then_some(ELEMENTS),
            (ColumnKind::Bool, Value::Bool(_))
            | (ColumnKind::Number, Value::N(_))
            | (ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Bytes, _) => None,
            (ColumnKind::Hstore, constant) => (!matches!(constant, Value::M(_))).then_some(KEY),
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

//! Works out the change that a policy's action makes to one row. Applying an action a second time changes nothing.

use std::cell::Cell;
use std::collections::BTreeSet;

use aws_lc_rs::hmac;

use super::change::{Change, Edited, Effect};
use super::column;
use super::identity::Identity;
use crate::base::Subject;
use crate::base::keys::mac;
use crate::base::time::{Time, parse_stored, rfc3339};
use crate::base::value::{Item, Json, Path, Value, Write, rewrite};
use crate::model::{Action, HASHED, Literal, Lookup, Operation, Placeholder, Table, Template};

const HASH_DIGITS: usize = 64;

/// The values that are fixed when a job is created, so that every try of the job writes the same thing.
#[derive(Clone, Copy)]
pub struct FixedValues<'a> {
    pub now: Time,
    pub restore_by: Option<Time>,
    /// The secret from which `{uuid}` is derived, together with the row's key. It is empty once it has been forgotten.
    pub seed: &'a str,
    pub hash_key: &'a str,
}

/// What to do with a row that differs from the result of an edit only in a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Times {
    /// Write the edit's own time.
    Overwrite,
    /// Keep the time that is there, which an earlier run or the app wrote.
    Accept,
}

/// One or more actions, combined into a single change for each row.
pub struct RowAction<'a> {
    deletes: bool,
    operations: Vec<(Path, &'a Operation, FixedValues<'a>)>,
    identity: Option<&'a Identity>,
    times: Times,
}

impl<'a> RowAction<'a> {
    /// Combines the actions. Where two actions touch the same attribute, the later action wins.
    pub fn new(actions: &[(&'a Action, FixedValues<'a>)], identity: Option<&'a Identity>, times: Times) -> Self {
        let mut operations: Vec<(&Path, &Operation, FixedValues)> = Vec::new();
        for (action, fixed) in actions {
            // An earlier edit of a whole map is kept, because a later edit may cover only part of that map.
            let is_covered = |earlier: &Path| action.operations().iter().any(|(later, _)| earlier.is_within(later));
            operations.retain(|(path, ..)| !is_covered(path));
            operations.extend(action.operations().iter().map(|(path, operation)| (path, operation, *fixed)));
        }
        let own_key = |written: &str| {
            let Subject { kind, id } = &identity?.subject;
            let template = Template::parse(written, std::slice::from_ref(kind)).ok().filter(Template::has_exact_id)?;
            template.render(&|placeholder| matches!(placeholder, Placeholder::Id(_)).then(|| id.clone()))
        };
        let operations =
            operations.into_iter().map(|(path, operation, fixed)| (path.filled(&own_key), operation, fixed)).collect();
        Self { deletes: actions.iter().any(|(action, _)| **action == Action::Delete), operations, identity, times }
    }

    pub fn deletion() -> Self {
        Self { deletes: true, operations: Vec::new(), identity: None, times: Times::Accept }
    }

    pub fn deletes(&self) -> bool {
        self.deletes
    }

    /// Returns whether the change depends on which elements or keys the lookup chooses.
    pub fn edits_elements(&self) -> bool {
        !self.deletes && self.operations.iter().any(|(path, ..)| path.is_plural())
    }

    /// Returns whether the edit leaves NULL in the row because a placeholder has no value. `table` is `None` for a file.
    ///
    /// Once the subject's values are forgotten, every one of them is missing, and that is not worth a report.
    pub fn lacks_value(&self, table: Option<&Table>, row: &Item) -> bool {
        let Some(table) = table.filter(|_| !self.deletes) else {
            return false;
        };
        self.operations.iter().any(|(path, operation, fixed)| {
            matches!(operation, Operation::Set(literal)
                if !fixed.seed.is_empty()
                    && literal.lacks_value(&|placeholder| self.value_of(placeholder, table, row, fixed))
                    && !is_earlier_digest(literal, path.get(row)))
        })
    }

    /// Returns the change to make, or `None` if the row is already as it should be. `table` is `None` for a file.
    pub fn change(&self, table: Option<&Table>, row: &Item, lookup: &Lookup) -> Option<Change> {
        self.change_as_if(table, row, row, lookup)
    }

    /// Like [`Self::change`], but works out the new values for `row` from `basis`.
    pub fn change_as_if(&self, table: Option<&Table>, basis: &Item, row: &Item, lookup: &Lookup) -> Option<Change> {
        if self.deletes {
            return Some(Change { effect: Effect::Delete, rests_on: BTreeSet::new() });
        }
        let after = self.edited(table?, basis, lookup)?;
        let written = self.operations.iter().map(|(path, ..)| path.writable(row));
        let paths = written.filter(|path| path.get(row) != path.get(&after)).collect();
        Some(Change::edit(outermost_edits(&paths, row, &after))?.resting_on(self.paths_read()))
    }

    /// Returns the row after every operation, or `None` if the row needs none of them.
    fn edited(&self, table: &Table, row: &Item, lookup: &Lookup) -> Option<Item> {
        let mut after = row.clone();
        let is_needed = &Cell::new(false);
        let writes = Vec::from_iter(self.operations.iter().map(|(path, operation, fixed)| {
            move |old: Option<&Value>| {
                let is_column = table.is_sql() && path.segments().len() == 1;
                let new = match (old, self.new_value(table, row, old, operation, fixed)) {
                    (_, Some(Value::Null)) if !table.keeps_null_at(path) => None,
                    (Some(old), Some(new)) if is_column && column::holds_already(old, &new) => Some(old.clone()),
                    (Some(Value::S(text)), _)
                        if table.is_sql() && **operation == Operation::Hash && column::is_fitted_hash(text) =>
                    {
                        old.cloned()
                    }
                    (_, new) => new,
                };
                is_needed.set(is_needed.get() || (new.as_ref() != old && !self.accepts(old, operation, fixed)));
                new
            }
        }));
        let paths = self.operations.iter().map(|(path, ..)| path.rest());
        rewrite(&mut after, &Vec::from_iter(paths.zip(writes.iter().map(|write| write as Write))), &lookup.choice());
        is_needed.get().then_some(after)
    }

    /// Returns whether `old` may stay because it differs from the operation's result only in a time, or in a UUID whose
    /// seed has been forgotten.
    fn accepts(&self, old: Option<&Value>, operation: &Operation, fixed: &FixedValues) -> bool {
        let is_unknown = |placeholder: &&Placeholder| {
            placeholder.is_time() || (**placeholder == Placeholder::Uuid && fixed.seed.is_empty())
        };
        self.times == Times::Accept
            && operation.placeholders().iter().any(is_unknown)
            && old.is_some_and(|old| has_its_form(old, operation))
    }

    /// Returns the attributes that `{row.attribute}` placeholders copy.
    fn paths_read(&self) -> impl Iterator<Item = &Path> {
        let placeholders = self.operations.iter().flat_map(|(_, operation, _)| operation.placeholders());
        placeholders.filter_map(Placeholder::row_path)
    }

    fn new_value(
        &self,
        table: &Table,
        row: &Item,
        old: Option<&Value>,
        operation: &Operation,
        fixed: &FixedValues,
    ) -> Option<Value> {
        match operation {
            Operation::Remove => None,
            Operation::Null => old.map(|_| Value::Null),
            Operation::Hash => old.map(|old| hashed(old, fixed.hash_key)),
            Operation::Set(literal) => {
                let new = literal.evaluate(&|placeholder| self.value_of(placeholder, table, row, fixed));
                if new == Value::Null && is_earlier_digest(literal, old) { old.cloned() } else { Some(new) }
            }
        }
    }

    fn value_of(&self, placeholder: &Placeholder, table: &Table, row: &Item, fixed: &FixedValues) -> Option<Value> {
        match placeholder {
            Placeholder::Now => Some(Value::S(rfc3339(fixed.now))),
            Placeholder::NowSeconds => Some(Value::N(fixed.now.timestamp().to_string())),
            Placeholder::NowMillis => Some(Value::N(fixed.now.timestamp_millis().to_string())),
            Placeholder::RestoreBy => fixed.restore_by.map(|time| Value::S(rfc3339(time))),
            Placeholder::Uuid => Some(Value::S(uuid(fixed.seed, table, row))),
            Placeholder::Row(path) => path.read_present(row),
            own => self.identity?.values(own).into_iter().next(),
        }
    }
}

/// Returns whether `old` is a digest of one of the subject's values, as `literal` writes it. Such a digest must stay once
/// the value itself is forgotten, or a later erasure would lift a ban that the digest keeps in force.
fn is_earlier_digest(literal: &Literal, old: Option<&Value>) -> bool {
    matches!((literal, old), (Literal::Text(template), Some(Value::S(text)))
        if template.has_digest_in(text) && template.placeholders().all(|it| it.row_path().is_none()))
}

/// Returns an edit for each path that is not inside another, because one write cannot name both a map and a part of it.
fn outermost_edits(paths: &BTreeSet<Path>, before: &Item, after: &Item) -> Vec<Edited> {
    let outermost = paths.iter().filter(|path| !paths.iter().any(|other| other < *path && other.overlaps(path)));
    let edit =
        |path: &Path| Edited { path: path.clone(), old: path.get(before).cloned(), new: path.get(after).cloned() };
    outermost.map(edit).collect()
}

/// Returns whether `old` looks like a result of the operation. For example, the mask "deleted {now}" counts as applied
/// only if the attribute holds text of that form.
fn has_its_form(old: &Value, operation: &Operation) -> bool {
    match operation {
        Operation::Set(Literal::Text(template)) if template.sole() == Some(&Placeholder::Uuid) => {
            old.as_text().is_some_and(|text| uuid::Uuid::try_parse(text).is_ok())
        }
        Operation::Set(Literal::Text(template)) if template.sole().is_some() => parse_stored(old).is_some(),
        Operation::Set(Literal::Text(template)) => old.as_text().is_some_and(|text| template.could_give(text, false)),
        Operation::Set(Literal::Map(fields)) => matches!(old, Value::M(map) if map.len() == fields.len()
        && fields.iter().all(|(name, literal)| map.get(name).is_some_and(|old| {
            *old == literal.evaluate(&|_| None) || has_its_form(old, &Operation::Set(literal.clone()))
        }))),
        _ => false,
    }
}

/// Hashes the value. NULL and an existing hash stay as they are, so that a second run changes nothing.
fn hashed(value: &Value, key: &str) -> Value {
    let digits = value.as_text().and_then(|text| text.strip_prefix(HASHED));
    if *value == Value::Null
        || digits.is_some_and(|it| it.len() == HASH_DIGITS && it.bytes().all(|byte| byte.is_ascii_hexdigit()))
    {
        return value.clone();
    }
    Value::S(format!("{HASHED}{}", hex::encode(keyed(key, "hash", &Json(value)))))
}

/// Derives a UUID from the seed and the row's key, so that a row gets the same UUID on every try.
fn uuid(seed: &str, table: &Table, row: &Item) -> String {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(&keyed(seed, &table.label, &Json(&table.key_of(row))).as_ref()[..16]);
    uuid::Builder::from_random_bytes(bytes).into_uuid().to_string()
}

fn keyed(key: &str, label: &str, value: &impl serde::Serialize) -> hmac::Tag {
    // Writing a stored value to memory cannot fail.
    mac(&hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes()), label, &[&serde_json::to_vec(value).unwrap_or_default()])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy_with_notes, row, time};

    fn edits(edit: &str, row: &Item, times: Times) -> Vec<Edited> {
        let policy = policy_with_notes(&format!("on_erase = {edit}"));
        let fixed = FixedValues { now: time("2026-06-01"), restore_by: None, seed: "seed", hash_key: "key" };
        let action = RowAction::new(&[(&policy.dataset("notes").unwrap().on_erase, fixed)], None, times);
        match action.change(Some(&policy.tables["app"]), row, &Lookup::default()).map(|change| change.effect) {
            Some(Effect::Edit(edits)) => edits,
            Some(Effect::Delete) => panic!("an edit deleted the row"),
            None => Vec::new(),
        }
    }

    fn edited(edit: &str, row: &Item) -> Item {
        Edited::apply(&edits(edit, row, Times::Overwrite), row)
    }

    #[test]
    fn each_operation_changes_its_attribute_and_no_other() {
        let before = row(json!({"id": 7, "name": "Ana", "bio": "Hi", "city": "Oslo", "plan": "pro"}));
        let after =
            edited("{ set = { name = 'user {row.id}' }, null = ['bio', 'absent'], remove = ['city'] }", &before);
        assert_eq!(after, row(json!({"id": 7, "name": "user 7", "bio": null, "plan": "pro"})));
    }

    #[test]
    fn a_second_try_changes_nothing_and_the_undo_gives_the_row_back() {
        let before = row(json!({"pk": "a", "sk": "b", "ip": "10.0.0.1", "home": {"city": "Oslo", "zip": "1"}}));
        for edit in [
            "{ hash = ['ip'] }",
            "{ set = { ip = '{uuid}', at = '{now}' } }",
            "{ set = { 'flags.deleted' = true }, remove = ['home.zip'] }",
            "{ null = ['home'] }",
        ] {
            let made = edits(edit, &before, Times::Overwrite);
            let after = edited(edit, &before);
            assert_ne!(after, before, "{edit}");
            assert_eq!(edits(edit, &after, Times::Overwrite), [], "{edit}");
            assert_eq!(Edited::apply(&Edited::undo(&made, &after), &after), before, "{edit}");
        }
    }

    #[test]
    fn the_undo_leaves_what_the_app_has_written_since() {
        let made = edits("{ null = ['name', 'bio'] }", &row(json!({"name": "Ana", "bio": "Hi"})), Times::Overwrite);
        let now = row(json!({"name": "Anna", "bio": null}));
        assert_eq!(Edited::apply(&Edited::undo(&made, &now), &now), row(json!({"name": "Anna", "bio": "Hi"})));
    }

    #[test]
    fn the_undo_takes_each_leaf_out_of_a_map_that_the_app_has_added_to() {
        let made = edits("{ set = { 'flags.state.deleted' = true } }", &Item::new(), Times::Overwrite);
        let now = row(json!({"flags": {"state": {"deleted": true}, "digest_sent": true}}));
        assert_eq!(Edited::apply(&Edited::undo(&made, &now), &now), row(json!({"flags": {"digest_sent": true}})));
    }

    #[test]
    fn json_text_keeps_its_order_and_its_numbers() {
        let before = row(
            json!({"log": r#"{"z": 1.10, "to": "ida", "list": [{"b": 1e3, "a": 2}], "big": 12345678901234567890123}"#}),
        );
        let expected = r#"{"z":1.10,"list":[{"b":1e3,"a":null}],"big":12345678901234567890123}"#;
        assert_eq!(edited("{ remove = ['log.to'], null = ['log.list[].a'] }", &before), row(json!({"log": expected})));
        assert_eq!(edits("{ remove = ['log.absent'] }", &before, Times::Overwrite), []);
    }

    #[test]
    fn text_with_a_placeholder_that_has_no_value_becomes_null() {
        let edit = "{ set = { a = 'was {row.absent}', b = '{row.blank|sha256}', c = '{user.email|md5}', d = '<{row.blank}>' } }";
        let after = edited(edit, &row(json!({"blank": "", "a": "Ana", "b": "Ana", "c": "Ana"})));
        assert_eq!(after, row(json!({"blank": "", "a": null, "b": null, "c": null, "d": "<>"})));
    }

    #[test]
    fn a_digest_outlasts_the_address_that_it_was_made_from() {
        let banned = row(json!({"digest": "900150983cd24fb0d6963f7d28e17f72"}));
        assert_eq!(edits("{ set = { digest = '{user.email|lower|md5}' } }", &banned, Times::Overwrite), []);
    }

    #[test]
    fn null_removes_an_index_key() {
        assert_eq!(edited("{ null = ['owner'] }", &row(json!({"owner": "ana", "n": 1}))), row(json!({"n": 1})));
    }

    #[test]
    fn an_earlier_time_is_accepted_and_other_text_is_not() {
        let changes = |old, times| edits("{ set = { at = '{now}' } }", &row(json!({"at": old})), times).len();
        assert_eq!(changes("2020-01-01", Times::Accept), 0);
        assert_eq!(changes("2020-01-01", Times::Overwrite), 1);
        assert_eq!(changes("never", Times::Accept), 1);
    }
}

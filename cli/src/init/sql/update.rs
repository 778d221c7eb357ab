//! Picks the parts of a new draft that an existing policy lacks, and words them in that policy's own names.

use std::collections::BTreeSet;

use offramp::unstable::model::{Action, Dataset, Policy, Table, USER};
use offramp::unstable::sql::SqlName;
use offramp::value::Item;

use super::draft::{Draft, Guess, Wanted};
use super::schema::Schema;
use super::write::{Writer, decisions};
use crate::init::naming::unique;
use crate::init::toml::{comment, list};

/// Gives each declared table the name that it has in the policy.
pub fn adopt_labels(policy: &Policy, schema: &mut Schema) {
    for (table, node) in schema.graph.tables.iter().enumerate() {
        schema.labels[table] = match declared(policy, node.name()) {
            Some(known) => known.label.clone(),
            None => unique(&schema.labels[table], |label| policy.tables.contains_key(label)),
        };
    }
}

/// Returns the sections to add to the policy, and the names of the datasets among them.
pub fn additions(policy: &Policy, schema: &Schema, mut draft: Draft) -> (String, Vec<String>) {
    let name_of = |table: usize| schema.graph.tables[table].name();
    let is_new = |table: usize| !is_known(policy, name_of(table));
    let mut new_teams = Vec::new();
    for (at, team) in draft.teams.iter_mut().enumerate() {
        let has_table = |kind: &&String| policy.profile(kind).is_ok_and(|it| is_in(it, name_of(team.table)));
        match policy.subjects.keys().find(has_table) {
            Some(kind) => team.kind.clone_from(kind),
            None if is_new(team.table) => new_teams.push(at),
            None => team.kind.clear(),
        }
    }
    let kind_of = |guess: &Guess| guess.team.map_or(USER, |team| &draft.teams[team].kind).to_owned();
    let twins = Vec::from_iter(draft.datasets.iter().map(|it| twin_of(policy, schema, it, &kind_of(it))));

    // A dataset is added if its table or its column is new to the policy, and so is each parent that it needs.
    let mut added = BTreeSet::new();
    for (at, guess) in draft.datasets.iter().enumerate().rev() {
        let is_needed = added.iter().any(|child: &usize| draft.datasets[*child].parents().any(|parent| parent == at));
        let has_new_column = guess.bucket.is_none() && !is_column_known(policy, name_of(guess.table), guess);
        let is_wanted = is_new(guess.table) || has_new_column || guess.team.is_some_and(|it| new_teams.contains(&it));
        if twins[at].is_none() && !kind_of(guess).is_empty() && (is_wanted || is_needed) {
            added.insert(at);
        }
    }
    let mut taken = BTreeSet::from_iter(policy.datasets.iter().map(|it| it.name.clone()));
    for (guess, twin) in draft.datasets.iter_mut().zip(twins) {
        guess.name = twin.map_or_else(|| unique(&guess.name, |name| taken.contains(name)), |it| it.name.clone());
        taken.insert(guess.name.clone());
    }

    let writer = Writer { schema, draft: &draft };
    let datasets = Vec::from_iter(added.iter().map(|at| &draft.datasets[*at]));
    let is_used = |table: usize| datasets.iter().any(|it| it.table == table && it.bucket.is_none());
    let lacks = |table: &usize| declared(policy, name_of(*table)).is_none() && (is_new(*table) || is_used(*table));
    let mut sections = decisions(draft.doubts.iter().filter(|it| is_new(it.table) || is_used(it.table)));
    sections.extend(policy.datasets.iter().filter_map(|dataset| undecided_columns(schema, dataset)));
    sections
        .extend((0..schema.labels.len()).filter(|at| writer.is_declared(*at)).filter(lacks).map(|at| writer.table(at)));
    sections
        .extend(writer.store().filter(|_| policy.stores.is_empty() && datasets.iter().any(|it| it.bucket.is_some())));
    sections.extend(new_teams.iter().map(|at| writer.team(&draft.teams[*at])));
    sections.extend(datasets.iter().map(|guess| writer.dataset(guess)));
    let text = sections.iter().map(|section| format!("\n{section}\n")).collect();
    (text, datasets.iter().map(|guess| guess.name.clone()).collect())
}

fn declared<'p>(policy: &'p Policy, name: &SqlName) -> Option<&'p Table> {
    policy.tables.values().map(AsRef::as_ref).find(|table| table.sql_name() == Some(name))
}

fn is_in(dataset: &Dataset, name: &SqlName) -> bool {
    dataset.source.table().and_then(|table| table.sql_name()) == Some(name)
}

/// Returns whether the policy declares the table, lists it in a `cascade`, or accepts it.
fn is_known(policy: &Policy, name: &SqlName) -> bool {
    declared(policy, name).is_some() || is_settled(policy, name)
}

fn is_settled(policy: &Policy, name: &SqlName) -> bool {
    let label = declared(policy, name).map(|table| &table.label);
    policy.tables.values().filter_map(|table| table.sql()).any(|table| table.cascades.contains(name))
        || policy.accepted.iter().any(|entry| entry.names(&name.qualified()) || Some(&entry.table) == label)
}

/// Returns whether the policy has already decided on the column by which the drafted dataset finds its rows.
fn is_column_known(policy: &Policy, name: &SqlName, guess: &Guess) -> bool {
    let datasets = policy.datasets.iter().filter(|dataset| is_in(dataset, name));
    let mut paths =
        datasets.flat_map(|it| it.selector.paths().chain(it.on_erase.operations().iter().map(|(path, _)| path)));
    let column = guess.find.iter().rfind(|(_, wanted)| !matches!(wanted, Wanted::Constant(_))).map(|(path, _)| path);
    is_settled(policy, name) || paths.any(|path| Some(&path.to_string()) == column)
}

/// Returns the policy's dataset that finds the same rows as the drafted one, in the same way.
fn twin_of<'p>(policy: &'p Policy, schema: &Schema, guess: &Guess, kind: &str) -> Option<&'p Dataset> {
    if let Some(bucket) = &guess.bucket {
        let is_same = |it: &&Dataset| it.source.table().is_none() && bucket.contains(it.source.name());
        let has_files = |it: &&Dataset| it.source.table().is_none() && bucket.contains('$');
        return policy.datasets.iter().filter(|it| it.kind == kind).find(|it| is_same(it) || has_files(it));
    }
    let mut constants = Item::new();
    for (column, wanted) in &guess.find {
        if let Wanted::Constant(value) = wanted {
            constants.insert(column.clone(), value.clone());
        }
    }
    let finds_alike = |dataset: &&Dataset| {
        let has = |column: &String| dataset.selector.paths().any(|path| path.to_string() == *column);
        let mut typed = dataset.selector.conditions().filter(|it| constants.contains_key(it.path.root()));
        guess.find.iter().all(|(column, _)| has(column)) && typed.all(|it| it.could_match(&constants))
    };
    let in_table =
        policy.datasets.iter().filter(|it| it.kind == kind && is_in(it, schema.graph.tables[guess.table].name()));
    in_table.filter(finds_alike).max_by_key(|dataset| (dataset.name == guess.name, dataset.goes_entirely()))
}

/// Asks about the columns that a dataset with `keeps` neither keeps nor edits.
fn undecided_columns(schema: &Schema, dataset: &Dataset) -> Option<String> {
    let keeps = dataset.keeps.as_ref()?;
    let table = schema.graph.position(dataset.source.table()?.sql_name()?)?;
    let edited = [&dataset.on_delete, &dataset.on_erase].into_iter().flat_map(Action::operations).map(|(path, _)| path);
    let decided = BTreeSet::from_iter(keeps.iter().chain(edited).map(|path| path.root()));
    let key = schema.graph.tables[table].relation.natural_key();
    let names = schema.columns(table).filter(|column| !column.is_generated).map(|column| &column.name);
    let open = Vec::from_iter(names.filter(|name| !key.contains(name) && !decided.contains(name.as_str())));
    let question = format!(
        "DECIDE: erasure leaves the columns {} in the rows of [datasets.{}]. Add each to its `keeps` or to its `on_erase`.",
        list(&open),
        dataset.name
    );
    (!open.is_empty()).then(|| comment(&question, ""))
}

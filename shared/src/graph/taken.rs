//! Finds `takes_from_others`: rows that an erasure would delete or overwrite, although they also belong to someone who stays.

use std::collections::{BTreeMap, BTreeSet};

use super::finding::{FindingKind, GraphFinding};
use super::forecast::{Fate, Forecast, Foreseen};
use super::links::Graph;
use super::roles::{Class, Roles};
use super::rows::RowId;
use super::sample::Sample;
use crate::base::USER;
use crate::base::text::counted;
use crate::base::value::Path;
use crate::model::{Action, Condition, Dataset, Placeholder, Policy, Sharing};
use crate::rules::names::{ends_in, has_word};

/// The rows that one dataset takes in one table, and whose they are.
#[derive(Default)]
struct Taken {
    rows: BTreeSet<RowId>,
    whose: BTreeSet<String>,
    is_cascaded: bool,
    is_edited: bool,
}

pub fn in_sample(policy: &Policy, sample: &Sample, forecast: &Forecast) -> Vec<GraphFinding> {
    let mut all: BTreeMap<(&str, usize), Taken> = BTreeMap::new();
    for (&(user, row), outcomes) in &forecast.outcomes {
        for outcome in outcomes.iter().filter(|it| takes(policy, sample, forecast, (user, row), it)) {
            let taken = all.entry((&outcome.dataset.name, sample.rows.all[row].table)).or_default();
            taken.rows.insert(row);
            taken.whose.extend(sample.owners.parties[row].iter().filter(|it| **it != user).map(|it| who(sample, *it)));
            taken.is_cascaded |= outcome.is_cascaded;
            taken.is_edited |= outcome.fate != Fate::Deleted;
        }
    }
    let finding = |((dataset, table), taken): ((&str, usize), Taken)| {
        let rows = taken.rows.len() as u64;
        let table = sample.roles.graph.tables[table].name().qualified();
        let act = match taken {
            Taken { is_edited: true, .. } => "overwrite the content of",
            Taken { is_cascaded: true, .. } => "delete, through a cascade,",
            _ => "delete",
        };
        let detail = format!(
            "[datasets.{dataset}] would {act} {} of {table}, which would be lost to {}; unlink or keep such rows, \
            or accept the loss with `shared = \"take\"` on that dataset",
            counted(rows, "row"),
            Vec::from_iter(taken.whose).join(" and "),
        );
        GraphFinding { kind: FindingKind::TakesFromOthers, table, dataset: Some(dataset.to_owned()), rows, detail }
    };
    all.into_iter().map(finding).collect()
}

fn takes(
    policy: &Policy,
    sample: &Sample,
    forecast: &Forecast,
    (user, row): (RowId, RowId),
    outcome: &Foreseen,
) -> bool {
    let roles = sample.roles;
    let table = sample.rows.all[row].table;
    let dataset = outcome.dataset;
    let people = &sample.owners.people[row];
    if people.iter().all(|person| *person == user) {
        return false;
    }
    let is_accepting = |it: &Dataset| it.selector.sharing() == Sharing::Take;
    if outcome.fate != Fate::Deleted {
        let is_strangers = !people.contains(&user) && !outcome.is_cascaded;
        return is_strangers && !is_accepting(dataset) && overwrites(policy, roles, table, dataset);
    }
    // A like or a membership means nothing without the row that it ties to, so nobody loses anything of their own.
    let is_gone = |other: RowId| other == user || forecast.fate(user, other).is_some_and(|it| it.fate > Fate::Unlinked);
    let mut tied = roles.graph.links_from(table).filter_map(|(at, _)| sample.rows.parent(row, at));
    let is_loose_end = (roles.ties[table] || (dataset.kind != USER && roles.is_personal(table))) && tied.any(is_gone);
    // An invitation to the user's address is of no use to the team once the user is gone.
    let node = &roles.graph.tables[table];
    let is_by_address = dataset.selector.paths().any(|path| node.address_columns().any(|it| it.name == path.root()));
    let is_invitation = is_by_address && ends_in(&node.singular, "invitation invite");
    // Whoever accepts the loss of a row also accepts the loss of its children, unless those name owners of their own.
    let inherits = roles.person_links(table).next().is_none() && policy.ancestors_of(dataset).any(is_accepting);
    !(is_loose_end || is_invitation || is_accepting(dataset) || inherits)
}

/// Returns whether the dataset edits what someone wrote in rows that merely lie under the user's rows.
///
/// A row that names the user may have a copy of their name, and `post_title` is a copy of the parent's title. Editing
/// such a copy takes nothing.
fn overwrites(policy: &Policy, roles: &Roles, table: usize, dataset: &Dataset) -> bool {
    let graph = roles.graph;
    let parent = dataset.parent().and_then(|name| policy.dataset(name).ok());
    let parent = parent.and_then(|it| graph.position(it.source.table()?.sql_name()?));
    let Some(parent) = parent.filter(|at| dataset.is_found_through_parent() && !roles.classes[*at].is_person()) else {
        return false;
    };
    let copies = format!("{} parent quote quoted", graph.tables[parent].singular.replace('_', " "));
    let mut written = graph.content_of(table).filter(|column| !has_word(&column.name, &copies));
    let edited = || [&dataset.on_delete, &dataset.on_erase].into_iter().flat_map(Action::operations);
    written.any(|column| edited().any(|(path, _)| *path == Path::attribute(&column.name)))
}

fn who(sample: &Sample, party: RowId) -> String {
    let table = sample.rows.all[party].table;
    let name = sample.roles.graph.tables[table].name().qualified();
    match sample.roles.classes[table] {
        Class::Users => "other users".to_owned(),
        Class::Team | Class::Group => format!("the other members of a row in {name}"),
        _ if sample.roles.takes_visitors(table) => "visitors with no account".to_owned(),
        _ => format!("whoever else relies on {name}"),
    }
}

/// Finds the datasets that look for an id in a column of other ids. No row is needed to see this.
///
/// User 7's erasure would then change the rows of shop 7, whatever the action is.
pub fn in_schema(policy: &Policy, graph: &Graph) -> Vec<GraphFinding> {
    let acts = |it: &&Dataset| it.goes_entirely() || !it.on_erase.operations().is_empty();
    let datasets = policy.datasets.iter().filter(acts).filter(|it| it.selector.sharing() != Sharing::Take);
    let finding = |dataset: &Dataset| {
        let table = graph.position(dataset.source.table()?.sql_name()?)?;
        let cause = dataset.selector.conditions().find_map(|it| confusion(policy, graph, (table, dataset), it))?;
        Some(GraphFinding {
            kind: FindingKind::TakesFromOthers,
            table: graph.tables[table].name().qualified(),
            dataset: Some(dataset.name.clone()),
            rows: 0,
            detail: format!("[datasets.{}] {cause}", dataset.name),
        })
    };
    datasets.filter_map(finding).collect()
}

fn confusion(
    policy: &Policy,
    graph: &Graph,
    (table, dataset): (usize, &Dataset),
    condition: &Condition,
) -> Option<String> {
    let column = condition.path.root();
    let placeholder = condition.test.template().filter(|_| condition.path == Path::attribute(column))?.0.sole()?;
    let (source, source_column) = source_of(policy, graph, placeholder)?;
    let is_number = graph.tables[source].column(source_column)?.type_name.contains("int");
    if let Some(typed) = graph.typed_ids.iter().find(|it| it.table == table && it.id_column == column) {
        let type_column = &typed.type_column;
        let is_named = dataset.selector.paths().any(|path| path.root() == type_column);
        let fitting = graph.links_from(table).filter(|(_, link)| link.parent == source && link.column() == column);
        let value = fitting.filter_map(|(_, link)| link.type_condition()).next().map_or("…", |(_, value)| value);
        return (is_number && !is_named).then(|| {
            format!(
                "finds rows by `{column}` without `{type_column}`, so it also reaches the rows of anything else that \
                has the same number; add {type_column} = {value:?} to its `find`"
            )
        });
    }
    let (_, link) = graph.links_from(table).find(|(_, link)| link.columns == [column] && !link.is_guessed())?;
    let (target, target_column) = graph.source_of(link.parent, link.referred.first()?);
    let is_a_key = graph.tables[source].id().is_some_and(|id| id.name == source_column);
    (is_number && is_a_key && (target, target_column) != (source, source_column) && source != table).then(|| {
        format!(
            "looks for {placeholder} in `{column}`, which holds ids of {}, so it reaches the rows of whoever has the \
            same number there; find the rows through that table",
            graph.tables[target].name().qualified()
        )
    })
}

/// Returns the table and the column that the placeholder's values come from in the end.
fn source_of<'g>(policy: &'g Policy, graph: &'g Graph, placeholder: &'g Placeholder) -> Option<(usize, &'g str)> {
    let (dataset, path) = match placeholder {
        Placeholder::Id(kind) => {
            let profile = policy.profile(kind).ok()?;
            (profile, &profile.selector.id_condition()?.0.path)
        }
        Placeholder::Reference { dataset, path } => (policy.dataset(dataset).ok()?, path),
        _ => return None,
    };
    Some(graph.source_of(graph.position(dataset.source.table()?.sql_name()?)?, path.root()))
}

//! Finds the tables that the policy says nothing about, such as one that a migration has just added.

use std::collections::BTreeSet;

use offramp::Result;
use offramp::unstable::graph::Graph;
use offramp::unstable::sql::{self, Column, ColumnKind, Relation, SqlName};

use crate::coverage::finding::{Finding as CoverageFinding, Kind};
use crate::doctor::finding::{Checks, Finding, Verdict};
use crate::live::Live;
use crate::survey::names;
use crate::words::{listed, words_in};

/// Words that describe a person only in a table of people. A plan has a `name` too, and a product has an `image`.
const OF_THINGS_TOO: &str =
    "name image picture photo location city lat lng latitude longitude card agent device secret";
const BEFORE_A_PERSONS_NAME: &str = "first last full given family display user contact customer";

pub async fn check(live: &Live, database: &str, graph: &Graph, checks: &mut Checks) -> Result<()> {
    let declared = live.policy.tables.values().filter_map(|table| table.sql());
    let known = BTreeSet::from_iter(declared.flat_map(|table| table.cascades.iter().chain([&table.name])));
    for table in sql::undeclared_tables(&live.policy, &live.databases).await? {
        let name = &table.name;
        // The rows of an heir are also its parent's, and the parent is judged by itself.
        if name.database != database || table.is_heir || known.contains(name) {
            continue;
        }
        let left_out = CoverageFinding::new(Kind::TableLeftOut, &name.qualified(), None, None);
        let finding = match left_out.acceptance(&live.policy) {
            Some(accepted) => (Verdict::Fine, accepted.reason.clone()),
            None => judge(&*live.databases.relation(name).await?, graph, &known),
        };
        checks.add(&format!("table {name}"), "undeclared", Ok([finding]));
    }
    Ok(())
}

fn judge(relation: &Relation, graph: &Graph, known: &BTreeSet<&SqlName>) -> Finding {
    let own = graph.links.iter().filter(|link| *graph.tables[link.child].name() == relation.name);
    let parents = own.map(|link| graph.tables[link.parent].name()).filter(|parent| known.contains(parent));
    let parents = BTreeSet::from_iter(parents.map(SqlName::qualified));
    let personal = relation.columns.iter().filter(|column| looks_personal(column));
    let personal = Vec::from_iter(personal.map(|column| format!("`{}`", column.name)));

    let sign = if !parents.is_empty() {
        format!("it refers to {}", listed(parents, "and"))
    } else if !personal.is_empty() {
        format!("it may hold personal data in {}", listed(personal, "and"))
    } else {
        let detail = "the policy leaves it out, and it has no link to the policy's tables and no column that looks \
            personal; to record that it may stay, add it to `accept` under [coverage]";
        return (Verdict::Warning, detail.to_owned());
    };
    let detail = format!(
        "the policy leaves it out, and {sign}; give it a dataset, or if its rows may stay, \
        add {{ table = {:?}, reason = \"…\" }} to `accept` under [coverage]",
        relation.name.qualified()
    );
    (Verdict::Problem, detail)
}

/// Returns whether the column looks personal even though nothing says that its table is about people.
fn looks_personal(column: &Column) -> bool {
    let is_among =
        |word: &str, known: &str| known.split(' ').any(|it| it == word || Some(it) == word.strip_suffix('s'));
    let words = words_in(&column.name);
    let has_personal_word = words.iter().any(|word| names::looks_personal(word) && !is_among(word, OF_THINGS_TOO));
    let is_persons_name = words.windows(2).any(|pair| is_among(&pair[0], BEFORE_A_PERSONS_NAME) && pair[1] == "name");
    let is_persons_id = names::means_person(&column.name) && words.last().is_some_and(|it| is_among(it, "id uuid by"));
    match column.kind {
        ColumnKind::Address => true,
        ColumnKind::Bool | ColumnKind::Instant | ColumnKind::LocalTime => false,
        _ => has_personal_word || is_persons_name || is_persons_id,
    }
}

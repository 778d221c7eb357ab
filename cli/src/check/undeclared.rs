//! Finds the tables that the policy says nothing about, such as one that a migration has just added.

use std::collections::BTreeSet;

use offramp::Result;
use offramp::unstable::Personal;
use offramp::unstable::graph::{self, Graph};
use offramp::unstable::sql::{self, Column, Relation, SqlName};

use crate::coverage::finding::{Finding as CoverageFinding, Kind};
use crate::doctor::finding::{Checks, Finding, Verdict};
use crate::live::Live;
use crate::survey::names;
use crate::words::listed;

/// Passes over each table that one of `findings` is about, since that finding says more.
pub async fn check(
    live: &Live,
    database: &str,
    graph: &Graph,
    findings: &[graph::GraphFinding],
    checks: &mut Checks,
) -> Result<()> {
    let declared = live.policy.tables.values().filter_map(|table| table.sql());
    let known = BTreeSet::from_iter(declared.flat_map(|table| table.cascades.iter().chain([&table.name])));
    for table in sql::undeclared_tables(&live.policy, &live.databases).await? {
        let name = &table.name;
        // The rows of an heir are also its parent's, and the parent is judged by itself.
        let is_reported = findings.iter().any(|finding| finding.table == name.qualified());
        if name.database != database || table.is_heir || known.contains(name) || is_reported {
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
    let is_persons_id = names::means_person(&column.name) && names::ends_in(&column.name, "id uuid by");
    is_persons_id || (column.name != "name" && Personal::of_column(&column.name, &column.type_name).is_some())
}

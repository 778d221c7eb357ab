//! Drafts a shared subject for each kind of team.

use offramp::unstable::graph::vocabulary::TEAMS;
use offramp::unstable::graph::{Class, Membership};
use offramp::unstable::sql::ColumnKind;

use super::doubt::Doubt;
use super::draft::{Draft, Members, Team};
use super::fates::Fates;
use super::routes::{Routes, Way};
use super::schema::Schema;
use crate::init::naming::{has_word, unique};
use crate::init::toml::constant;
use crate::survey::names::ends_in;

/// Returns the teams that have a table of memberships, and that are not part of another team.
pub fn find(schema: &Schema) -> Vec<Team> {
    let Schema { graph, roles, .. } = schema;
    let mut teams: Vec<Team> = Vec::new();
    for (table, node) in graph.tables.iter().enumerate() {
        let is_listed = roles.memberships.iter().any(|it| graph.links[it.to_team].parent == table);
        // A table with another name may be the app's own, such as `courses`, unless its members include an owner.
        let has_owners = |it: Membership| mark(schema, graph.links[it.to_team].child, &["owner"]).is_some();
        let is_customers = ends_in(&node.singular, TEAMS) || schema.membership_of(table).is_some_and(has_owners);
        let is_listed = is_listed && is_customers && schema.guests_of(table).is_none();
        let is_outermost = roles.team_links(table).all(|(_, link)| graph.is_optional(link));
        if roles.classes[table] == Class::Team
            && is_listed
            && is_outermost
            && schema.is_open(table)
            && node.id().is_some()
        {
            let word = node.singular.rsplit('_').next().unwrap_or_default();
            let kind = unique(word, |kind| teams.iter().any(|it| it.kind == kind));
            teams.push(Team { kind, table, profile: 0, members: None });
        }
    }
    teams
}

/// Names each team's datasets in its section, once they have been drafted.
pub fn complete(schema: &Schema, routes: &Routes, fates: &Fates, draft: &mut Draft) {
    let dataset = |subject: usize, way: Way| {
        fates.datasets[routes.all.iter().position(|it| it.subject == subject && it.way == way)?]
    };
    for at in 0..draft.teams.len() {
        let table = draft.teams[at].table;
        let label = &schema.labels[table];
        let members = schema.membership_of(table).and_then(|membership| {
            let to_person = &schema.graph.links[membership.to_person];
            let user_column = to_person.column().to_owned();
            Some(Members {
                of_team: dataset(table, Way::Down(membership.to_team))?,
                of_user: dataset(schema.roles.users, Way::Down(membership.to_person))?,
                team_column: schema.graph.links[membership.to_team].column().to_owned(),
                owner: mark(schema, to_person.child, &["owner", "admin"])
                    .unwrap_or((user_column.clone(), NOBODY.to_owned())),
                user_column,
            })
        });
        let item = match &members {
            None => format!(
                "{label} (it has no `members`, as not all of its people are listed, so only an operator can erase one)"
            ),
            Some(it) if it.owner.1 == NOBODY => {
                format!("{label} (nothing was found that marks an owner, so nobody is one)")
            }
            Some(_) => label.clone(),
        };
        draft.doubt(Doubt::Teams, table, item);
        draft.teams[at].profile = dataset(table, Way::Root).unwrap_or_default();
        draft.teams[at].members = members;
    }
}

/// The condition on a member's id that no member meets.
const NOBODY: &str = "{ exists = false }";

/// Returns the column and the value that mark a membership as an owner's. The first of `roles` that a row has is taken.
fn mark(schema: &Schema, memberships: usize, roles: &[&str]) -> Option<(String, String)> {
    let columns = || schema.columns(memberships);
    if let Some(flag) = columns().find(|it| it.kind == ColumnKind::Bool && has_word(&it.name, "owner")) {
        return Some((flag.name.clone(), "true".to_owned()));
    }
    let column = columns().find(|it| has_word(&it.name, "role") && it.kind != ColumnKind::Number && !it.is_array)?;
    let values = schema.values(memberships, &column.name);
    let value = roles.iter().find_map(|word| values.iter().find(|value| has_word(value, word)))?;
    Some((column.name.clone(), constant(value)))
}

//! Gathers all that a draft is made from: the graph of the schema, how the app uses it, and a sample of each table.

use std::collections::BTreeSet;

use anyhow::Result;
use offramp::unstable::Personal;
use offramp::unstable::graph::{Class, Graph, Habits, Membership, Role, Roles, TableLink, TableNode};
use offramp::unstable::sql::{self, Column, ColumnKind, Databases, SqlName};
use offramp::value::Path;

use crate::init::naming::unique;
use crate::init::shapes::are_addresses;
use crate::survey::Sample;
use crate::terminal;

pub struct Schema<'g> {
    pub graph: &'g Graph,
    pub roles: Roles<'g>,
    pub habits: Habits,
    /// Each table's name in the policy.
    pub labels: Vec<String>,
    /// The first rows of each table that the role can read.
    pub samples: Vec<Option<Sample>>,
}

impl<'g> Schema<'g> {
    pub async fn read(databases: &Databases, roles: Roles<'g>, size: usize) -> Result<Self> {
        let graph = roles.graph;
        let on_progress = terminal::progress();
        let habits = Habits::observe(&roles, databases, &*on_progress).await?;
        let mut labels: Vec<String> = Vec::new();
        let mut samples = Vec::new();
        for table in &graph.tables {
            let SqlName { schema, table: name, .. } = table.name();
            let wanted = if schema == "public" { name.clone() } else { format!("{schema}_{name}") };
            labels.push(unique(&wanted, |label| labels.iter().any(|it| it == label)));
            let mut sample = None;
            if table.is_readable {
                let (table, rows, is_whole) = sql::sample(databases, &table.relation, size).await?;
                on_progress(name, rows.len() as u64);
                sample = Some(Sample { table, rows, is_whole });
            }
            samples.push(sample);
        }
        Ok(Self { graph, roles, habits, labels, samples })
    }

    pub fn users(&self) -> &'g TableNode {
        &self.graph.tables[self.roles.users]
    }

    /// Returns the columns whose names a policy can refer to.
    pub fn columns(&self, table: usize) -> impl Iterator<Item = &'g Column> + use<'g> {
        self.graph.tables[table].relation.columns.iter().filter(|column| is_plain(&column.name))
    }

    /// Returns the table's different sampled values in this column.
    pub fn values(&self, table: usize, column: &str) -> BTreeSet<&str> {
        self.samples[table].iter().flat_map(|it| &it.rows).filter_map(|row| row.get(column)?.as_text()).collect()
    }

    /// Returns the columns that hold mail addresses, by their names or by their values.
    pub fn address_columns(&self, table: usize) -> Vec<&'g Column> {
        let is_named = |column: &Column| self.graph.tables[table].address_columns().any(|it| it.name == column.name);
        let holds_addresses = |column: &&Column| {
            let is_text = column.kind == ColumnKind::Text && !column.is_array && !column.is_generated;
            is_text && (is_named(column) || are_addresses(&self.values(table, &column.name)))
        };
        self.columns(table).filter(holds_addresses).collect()
    }

    /// Lists the table's columns that look personal. Nearly every table has a `name`, so that column alone does not count.
    pub fn personal_columns(&self, table: usize) -> Option<String> {
        let columns = self.columns(table).filter(|it| Personal::of_column(&it.name, &it.type_name).is_some());
        let names = Vec::from_iter(columns.map(|column| column.name.as_str()));
        names.iter().any(|name| *name != "name").then(|| names.join(", "))
    }

    /// Returns whether a draft may have datasets in this table. A host's own tables get only those that are known.
    pub fn is_open(&self, table: usize) -> bool {
        let node = &self.graph.tables[table];
        node.is_readable && !node.is_view && !node.is_hosts()
    }

    /// Returns whether a dataset can find rows through this link.
    pub fn can_follow(&self, link: &TableLink) -> bool {
        let type_column = link.type_condition().map(|(column, _)| column);
        link.columns.iter().chain(&link.referred).map(String::as_str).chain(type_column).all(is_plain)
    }

    /// Returns whether this column of this table holds the id by which the policy knows a user.
    pub fn is_users_id(&self, table: usize, column: &str) -> bool {
        let users = self.users().id().map(|id| self.graph.source_of(self.roles.users, &id.name));
        Some(self.graph.source_of(table, column)) == users
    }

    /// Returns the columns that an edit must set to NULL so that a row no longer has this link, or `None` if no edit can.
    pub fn releasing(&self, link: &TableLink) -> Option<Vec<String>> {
        let table = &self.graph.tables[link.child];
        let columns = match link.foreign_key() {
            Some(key) if key.is_match_full => Some(key.columns.clone()).filter(|all| *all == key.releasable)?,
            Some(key) => vec![key.releasable.last()?.clone()],
            None => Some(link.columns.clone()).filter(|_| self.graph.is_optional(link))?,
        };
        Some(columns).filter(|_| !table.relation.natural_key().is_empty())
    }

    /// Returns the memberships of this team, if they list all of its people.
    ///
    /// The nightly run deletes a team that has no member left. That is safe only if nobody belongs to it in another way.
    pub fn membership_of(&self, team: usize) -> Option<Membership> {
        let has_owner = self.roles.person_links(team).next().is_some();
        self.only_membership(team).filter(|_| !has_owner || self.habits.lists_owners[team] == Some(true))
    }

    /// Returns the memberships of this team, if the team names one owner and they list only the other people.
    pub fn guests_of(&self, team: usize) -> Option<Membership> {
        let Self { graph, roles, .. } = self;
        let owners = Vec::from_iter(roles.person_links(team));
        let has_one_owner = matches!(owners[..], [(_, link)] if self.leads_to_id(link));
        let is_plain = has_one_owner && roles.team_links(team).next().is_none() && graph.tables[team].id().is_some();
        self.only_membership(team).filter(|_| is_plain && self.membership_of(team).is_none())
    }

    /// Returns the team's table of memberships, if it has just one, which goes by users' ids, and no profile points at it.
    fn only_membership(&self, team: usize) -> Option<Membership> {
        let Self { graph, roles, .. } = self;
        let mut all = roles.memberships.iter().filter(|it| graph.links[it.to_team].parent == team);
        let only = all.next().filter(|_| all.next().is_none() && roles.classes[team] == Class::Team)?;
        let to_team = &graph.links[only.to_team];
        let is_pointed_at = graph.links_into(team).any(|(at, _)| roles.of_link[at] == Role::Part);
        let is_plain = to_team.type_condition().is_none() && to_team.columns.len() == 1 && self.can_follow(to_team);
        (is_plain && self.leads_to_id(&graph.links[only.to_person]) && !is_pointed_at).then_some(*only)
    }

    /// Returns whether the link's one column holds a user's id in every row.
    pub fn leads_to_id(&self, link: &TableLink) -> bool {
        let is_id = matches!(&link.referred[..], [column] if self.is_users_id(link.parent, column));
        is_id && link.type_condition().is_none() && self.can_follow(link)
    }

    /// Returns the link as `table.column`, for a comment.
    pub fn in_words(&self, link: &TableLink) -> String {
        format!("{}.{}", self.labels[link.child], link.column())
    }
}

fn is_plain(column: &str) -> bool {
    column.parse() == Ok(Path::attribute(column)) && !column.contains(['{', '}', '|', '$'])
}

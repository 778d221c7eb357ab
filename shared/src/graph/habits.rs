//! Sums up what a sample shows of how the app uses its tables and links. A draft relies on this where names say little.

use std::collections::HashSet;

use super::meaning::Role;
use super::owners::Parties;
use super::roles::{Class, Roles};
use super::rows::RowId;
use super::sample::{OnRead, Sample};
use crate::base::Result;
use crate::stores::postgres::pool::Databases;

/// Each answer is `None` if the sample has no row that could tell.
pub struct Habits {
    /// For each link, whether a row refers through it to a row that has other owners. For a link to a creator, it is
    /// whether a row is not the creator's at all.
    pub crosses: Vec<Option<bool>>,
    /// For each table, whether a row belongs to several parties. A part counts only if they point at it in different ways.
    pub is_shared: Vec<Option<bool>>,
    /// For each table, whether a row has NULL in every column that could name its owner.
    pub has_ownerless: Vec<Option<bool>>,
    /// For each table of teams, whether every owner that a team's row names is also listed among its members.
    pub lists_owners: Vec<Option<bool>>,
}

impl Habits {
    pub async fn observe(roles: &Roles<'_>, databases: &Databases, on_progress: OnRead<'_>) -> Result<Self> {
        let mut sample = Sample::new(roles, databases, &|_| Default::default(), on_progress);
        sample.draw_users().await?;
        sample.explore().await?;
        let tables = || sample.rows.in_table.iter();
        Ok(Self {
            crosses: (0..roles.of_link.len()).map(|link| sample.crosses(link)).collect(),
            is_shared: tables().map(|rows| any(rows.iter().map(|row| sample.is_shared(*row)))).collect(),
            has_ownerless: tables().map(|rows| any(rows.iter().map(|row| sample.is_ownerless(*row)))).collect(),
            lists_owners: tables()
                .map(|rows| any(rows.iter().map(|it| !sample.lists_owners(*it))).map(|it| !it))
                .collect(),
        })
    }
}

fn any(answers: impl Iterator<Item = bool>) -> Option<bool> {
    answers.max()
}

impl Sample<'_> {
    fn class_of(&self, row: RowId) -> Class {
        self.roles.classes[self.rows.all[row].table]
    }

    fn has_team(&self, parties: &Parties) -> bool {
        parties.iter().any(|party| self.class_of(*party).is_team())
    }

    fn crosses(&self, link: usize) -> Option<bool> {
        let parties = &self.owners.parties;
        let people = &self.owners.people;
        let children = self.rows.in_table[self.roles.graph.links[link].child].iter().copied();
        let pairs = children.filter_map(|child| Some((child, self.rows.parent(child, link)?)));
        any(pairs.map(|(child, parent)| {
            if self.roles.of_link[link] == Role::Creator {
                return !parties[parent].is_subset(&parties[child]);
            }
            let is_personal_in_team = self.has_team(&parties[parent]) && !self.has_team(&parties[child]);
            let owners = if is_personal_in_team { people } else { parties };
            !owners[child].is_subset(&owners[parent])
        }))
    }

    fn is_shared(&self, row: RowId) -> bool {
        let parties = &self.owners.parties[row];
        if self.class_of(row).is_part() {
            let links = self.roles.graph.links_into(self.rows.all[row].table);
            let used = links
                .filter(|(at, _)| self.roles.of_link[*at] == Role::Part && !self.rows.children(row, *at).is_empty());
            return used.count() > 1 && parties.len() > 1;
        }
        // A team inside another team is one owner, though both are parties.
        let tables = HashSet::<usize>::from_iter(parties.iter().map(|party| self.rows.all[*party].table));
        let is_one_team = tables.len() == parties.len() && parties.iter().all(|it| self.class_of(*it).is_team());
        parties.len() > 1 && !is_one_team
    }

    fn is_ownerless(&self, row: RowId) -> bool {
        self.roles.person_links(self.rows.all[row].table).all(|(at, _)| self.rows.reference(row, at).is_none())
    }

    fn lists_owners(&self, team: RowId) -> bool {
        let table = self.rows.all[team].table;
        let memberships = self.roles.memberships.iter().filter(|it| self.roles.graph.links[it.to_team].parent == table);
        let members = memberships.flat_map(|it| self.rows.children(team, it.to_team));
        let listed = Parties::from_iter(members.flat_map(|row| &self.owners.people[*row]).copied());
        let mut named = self.roles.person_links(table).filter_map(|(at, _)| self.rows.parent(team, at));
        named.all(|owner| self.owners.people[owner].is_subset(&listed))
    }
}

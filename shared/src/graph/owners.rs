//! Works out whom each sampled row belongs to.
//!
//! A row belongs to *parties*: users, teams, or rows of a catalog, which stand for anybody else. The first of these
//! that a row has decides:
//!
//! 1. Its team, directly or through a parent, unless the row is personal, as a session is.
//! 2. The people whom it names as owners.
//! 3. The parties of its parents together with its creator, or the parties of the rows that point at it.
//! 4. Its creator.
//!
//! Ben's comment on Ana's post is therefore his, her post's images are hers, and a task in their team is the team's.

use std::collections::BTreeSet;

use super::meaning::Role;
use super::roles::{Class, Roles};
use super::rows::{LinkedRows, RowId};

/// The longest chain of rows through which ownership is followed. The limit only ends cycles and very long threads.
const LONGEST_CHAIN: usize = 64;

pub type Parties = BTreeSet<RowId>;

/// The owners of the sampled rows, by each row's position.
#[derive(Default)]
pub struct Owners {
    pub parties: Vec<Parties>,
    /// The parties, with each team replaced by its members.
    pub people: Vec<Parties>,
}

struct Judge<'a> {
    roles: &'a Roles<'a>,
    rows: &'a LinkedRows<'a>,
    known: Vec<Option<Parties>>,
    /// The rows whose parties are being worked out.
    chain: Vec<RowId>,
}

impl Owners {
    /// Judges the rows that are new in the sample. The sample must have every row that their ownership depends on.
    pub fn update(&mut self, roles: &Roles, rows: &LinkedRows) {
        let first_new = self.parties.len();
        let mut known = Vec::from_iter(std::mem::take(&mut self.parties).into_iter().map(Some));
        known.resize(rows.all.len(), None);
        let mut judge = Judge { roles, rows, known, chain: Vec::new() };
        self.people.extend((first_new..rows.all.len()).map(|row| judge.people(row)));
        self.parties = judge.known.into_iter().map(Option::unwrap_or_default).collect();
    }

    /// Returns the one person whom the row belongs to, if there is just one.
    pub fn sole(&self, row: RowId) -> Option<RowId> {
        self.people[row].first().copied().filter(|_| self.people[row].len() == 1)
    }
}

impl Judge<'_> {
    fn class(&self, row: RowId) -> Class {
        self.roles.classes[self.rows.all[row].table]
    }

    fn people(&mut self, row: RowId) -> Parties {
        let parties = self.parties(row);
        let (teams, mut people): (Parties, Parties) = parties.iter().partition(|it| self.class(**it).is_team());
        for team in teams {
            let members = self.members(team);
            let is_inside_another = self.parties(team).len() > 1;
            let outlasts = members.is_empty() || self.class(team) == Class::Group;
            people.extend(members.into_iter().chain((outlasts && !is_inside_another).then_some(team)));
        }
        people
    }

    fn members(&mut self, team: RowId) -> Parties {
        let Self { roles, rows, .. } = *self;
        let table = rows.all[team].table;
        let memberships = roles.memberships.iter().filter(|it| roles.graph.links[it.to_team].parent == table);
        let listed = memberships
            .flat_map(|it| rows.children(team, it.to_team).iter().filter_map(|row| rows.parent(*row, it.to_person)));
        let named = roles.person_links(table).filter_map(|(at, _)| rows.parent(team, at));
        self.parties_of(listed.chain(named).chain(self.pointers(team)))
    }

    fn pointers(&self, row: RowId) -> Vec<RowId> {
        let links = self.roles.graph.links_into(self.rows.all[row].table);
        let links = links.filter(|(at, _)| self.roles.of_link[*at] == Role::Part);
        links.flat_map(|(at, _)| self.rows.children(row, at)).copied().collect()
    }

    fn linked(&self, row: RowId, role: Role) -> Vec<RowId> {
        let links = self.roles.links(self.rows.all[row].table, role);
        links.filter_map(|(at, _)| self.rows.parent(row, at)).collect()
    }

    fn parties_of(&mut self, rows: impl IntoIterator<Item = RowId>) -> Parties {
        rows.into_iter().flat_map(|row| self.parties(row)).collect()
    }

    fn parties(&mut self, row: RowId) -> Parties {
        if let Some(known) = &self.known[row] {
            return known.clone();
        }
        if self.chain.contains(&row) || self.chain.len() > LONGEST_CHAIN {
            return Parties::new();
        }
        self.chain.push(row);
        let parties = self.judge(row);
        self.chain.pop();
        self.known[row].insert(parties).clone()
    }

    fn judge(&mut self, row: RowId) -> Parties {
        let table = self.rows.all[row].table;
        let class = self.class(row);
        let owners = self.parties_of(self.linked(row, Role::Owner));
        let (mut teams, persons): (Parties, Parties) = owners.iter().partition(|it| self.class(**it).is_team());
        match class {
            Class::Users | Class::Catalog => return Parties::from([row]),
            Class::Team | Class::Group => return teams.into_iter().chain([row]).collect(),
            Class::Part | Class::MaybePart => return self.parties_of(self.pointers(row)),
            Class::Person if persons.is_empty() => {
                let pointing = self.parties_of(self.pointers(row));
                return if pointing.is_empty() { Parties::from([row]) } else { pointing };
            }
            _ if self.roles.is_personal(table) && !persons.is_empty() => return persons,
            _ => {}
        }
        let inherited = self.parties_of(self.linked(row, Role::Parent));
        teams.extend(inherited.iter().filter(|it| self.class(**it).is_team()));
        match (teams.is_empty(), persons.is_empty()) {
            (false, false) if self.roles.is_dealing(table) => &teams | &persons,
            (false, false) => teams,
            (false, true) => &teams | &inherited,
            (true, false) => persons,
            (true, true) if self.roles.takes_visitors(table) => Parties::from([row]),
            (true, true) if inherited.is_empty() => self.last_resort(row),
            (true, true) => {
                let contributor = self.roles.contributor(table).and_then(|(at, _)| self.rows.parent(row, at));
                &inherited | &self.parties_of(contributor)
            }
        }
    }

    /// Judges a row that has no owner and no parent with one.
    fn last_resort(&mut self, row: RowId) -> Parties {
        let Self { roles, rows, .. } = *self;
        let table = rows.all[row].table;
        let is_of_unknown_type = roles.graph.typed_ids.iter().filter(|it| it.table == table).any(|typed| {
            let mut links = roles.graph.links_from(table).filter(|(_, link)| link.column() == typed.id_column);
            rows.all[row].values.contains_key(&typed.id_column)
                && links.all(|(at, _)| rows.reference(row, at).is_none())
        });
        if is_of_unknown_type {
            return Parties::from([row]);
        }
        let within = roles.graph.links_from(table).filter(|(_, link)| link.parent == table);
        let threads = within.filter_map(|(at, _)| rows.parent(row, at));
        self.parties_of(self.linked(row, Role::Creator).into_iter().chain(threads))
    }
}

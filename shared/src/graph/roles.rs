//! Decides from the schema alone what each table holds, and what each link says about whom a row belongs to.
//!
//! Ownership spreads outwards from the table of users, in this order:
//!
//! 1. Tables that stand for a person, such as `profiles`, and tables of teams.
//! 2. Tables with an owner, such as `posts.user_id` or `projects.team_id`, and their children.
//! 3. Tables that name only a creator, and their children.
//! 4. Tables that are only pointed at, such as `addresses`, and their children.
//!
//! A link to a table of a later step never makes a row someone else's. Ana's order is hers alone, although it refers
//! to a product that Ben created.

use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;

use super::links::{Graph, TableLink};
use super::meaning::{Role, is_named_after, is_tie, only_mentions, role_towards_person};
use super::vocabulary::{
    BY_VISITORS, CATALOGS, DEALINGS, GROUPS, MEMBERSHIPS, PARTS, PERSONAL, PERSONS, TEAMS, WRITINGS,
};
use crate::rules::names::{ends_in, has_word, means_person};
use crate::stores::Consequence;
use crate::stores::postgres::column::Column;

/// What a table's rows are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Users,
    /// Each row stands for one person. It gives that person a second id, or shares their first.
    Person,
    /// Each row belongs to its members.
    Team,
    /// Each row has members, and may outlast all of them.
    Group,
    Owned,
    /// The rows name only whoever created them, or belong to rows that do.
    Created,
    /// Each row belongs to the rows that point at it.
    Part,
    /// The rows are pointed at, and nothing shows whether they are parts or the app's own.
    MaybePart,
    /// The rows are the app's own, or belong to someone who is no user.
    Catalog,
    Unrelated,
}

/// A table that says who belongs to a team. Each field is the position of one of its links.
#[derive(Debug, Clone, Copy)]
pub struct Membership {
    pub to_team: usize,
    pub to_person: usize,
}

pub struct Roles<'g> {
    pub graph: &'g Graph,
    pub users: usize,
    /// The class of each table.
    pub classes: Vec<Class>,
    /// The role of each link.
    pub of_link: Vec<Role>,
    pub memberships: Vec<Membership>,
    /// For each table, whether its rows can belong to a team.
    pub in_team: Vec<bool>,
    /// For each table, whether its rows only tie other rows together, as likes and follows do.
    pub ties: Vec<bool>,
    /// For each table, the step in which it got its class, and how many tables had a class before it.
    ranks: Vec<(usize, usize)>,
}

impl Class {
    pub fn is_person(self) -> bool {
        matches!(self, Self::Users | Self::Person)
    }

    pub fn is_team(self) -> bool {
        matches!(self, Self::Team | Self::Group)
    }

    pub fn is_party(self) -> bool {
        self.is_person() || self.is_team()
    }

    pub fn is_part(self) -> bool {
        matches!(self, Self::Part | Self::MaybePart)
    }
}

impl<'g> Roles<'g> {
    /// Returns `None` if the graph has no table of users.
    pub fn of(graph: &'g Graph) -> Option<Self> {
        let count = graph.tables.len();
        let mut roles = Self {
            graph,
            users: graph.users?,
            classes: vec![Class::Unrelated; count],
            of_link: vec![Role::Mention; graph.links.len()],
            memberships: Vec::new(),
            in_team: vec![false; count],
            ties: (0..count).map(|table| is_tie(graph, table)).collect(),
            ranks: vec![(usize::MAX, 0); count],
        };
        roles.classify(roles.users, Class::Users, 0);
        roles.spread(0, Self::as_person);
        roles.spread(0, Self::as_team);
        roles.name_links_to_parties();
        roles.spread(1, |roles, table| roles.has_link(table, Role::Owner).then_some(Class::Owned));
        roles.spread(1, Self::as_child);
        roles.promote_creators();
        roles.spread(1, Self::as_child);
        roles.spread(2, |roles, table| roles.has_link(table, Role::Creator).then_some(Class::Created));
        roles.spread(2, Self::as_child);
        for step in (3..).step_by(2) {
            if !roles.spread(step, Self::as_pointed_at) {
                break;
            }
            roles.spread(step + 1, Self::as_child);
        }
        roles.name_other_links();
        roles.mark_teams_tables();
        Some(roles)
    }

    /// Returns the table's links that have this role, each with its position.
    pub fn links(&self, table: usize, role: Role) -> impl Iterator<Item = (usize, &'g TableLink)> {
        self.graph.links_from(table).filter(move |(at, _)| self.of_link[*at] == role)
    }

    /// Returns the links by which the table's rows name the people whom they belong to.
    pub fn person_links(&self, table: usize) -> impl Iterator<Item = (usize, &'g TableLink)> {
        self.links(table, Role::Owner).filter(|(_, link)| self.classes[link.parent].is_person())
    }

    /// Returns the links through which the table's rows may belong to a team, directly or by way of a parent.
    pub fn team_links(&self, table: usize) -> impl Iterator<Item = (usize, &'g TableLink)> {
        let links = self.links(table, Role::Owner).chain(self.links(table, Role::Parent));
        links.filter(|(_, link)| self.in_team[link.parent])
    }

    /// Returns whether a row of this table that names a person stays that person's own, even inside a team.
    pub fn is_personal(&self, table: usize) -> bool {
        let name = &self.graph.tables[table].singular;
        let is_in_group = self.links(table, Role::Owner).any(|(_, link)| self.classes[link.parent] == Class::Group);
        // A chat that has no table of members is one person's, as a chat with an assistant is.
        let is_private_chat = ends_in(name, "chat") && !self.classes[table].is_team();
        let is_named = ends_in(name, PERSONAL) || is_private_chat || (is_in_group && ends_in(name, WRITINGS));
        (is_named || self.ties[table] || self.classes[table].is_person() || self.is_membership(table))
            && self.person_links(table).next().is_some()
    }

    /// Returns whether a row of this table belongs to both the person and the team that it names.
    pub fn is_dealing(&self, table: usize) -> bool {
        ends_in(&self.graph.tables[table].singular, DEALINGS)
    }

    /// Returns whether a row of this table that names no user is a visitor's, as an anonymous comment is.
    pub fn takes_visitors(&self, table: usize) -> bool {
        let node = &self.graph.tables[table];
        let is_authors = |column: &Column| ends_in(&node.singular, WRITINGS) || has_word(&column.name, "author");
        match self.person_links(table).next() {
            Some(_) => ends_in(&node.singular, BY_VISITORS),
            None => node.address_columns().any(is_authors),
        }
    }

    /// Returns the link to whoever made a row that names no owner. Outside a team, that person shares the row with the
    /// owners of its parents, as Ben does with the photo that he has added to Ana's album.
    pub fn contributor(&self, table: usize) -> Option<(usize, &'g TableLink)> {
        self.links(table, Role::Creator)
            .next()
            .filter(|_| !self.ties[table] && self.person_links(table).next().is_none())
    }

    pub fn is_membership(&self, table: usize) -> bool {
        self.memberships.iter().any(|it| self.graph.links[it.to_team].child == table)
    }

    fn has_link(&self, table: usize, role: Role) -> bool {
        self.links(table, role).next().is_some()
    }

    fn classify(&mut self, table: usize, class: Class, step: usize) {
        self.ranks[table] = (step, self.classes.iter().filter(|it| **it != Class::Unrelated).count());
        self.classes[table] = class;
    }

    /// Gives a class to each table for which `judge` has one, round after round. Returns whether there was any.
    fn spread(&mut self, step: usize, judge: impl Fn(&mut Self, usize) -> Option<Class>) -> bool {
        let mut has_spread = false;
        loop {
            let open = (0..self.classes.len()).filter(|at| self.classes[*at] == Class::Unrelated);
            let open = Vec::from_iter(open.filter(|at| !self.graph.tables[*at].is_view));
            let judged = Vec::from_iter(open.into_iter().filter_map(|at| Some((at, judge(self, at)?))));
            if judged.is_empty() {
                return has_spread;
            }
            judged.into_iter().for_each(|(table, class)| self.classify(table, class, step));
            has_spread = true;
        }
    }

    fn as_person(&mut self, table: usize) -> Option<Class> {
        let graph = self.graph;
        let node = &graph.tables[table];
        let is_referred_to = graph.links_into(table).any(|(_, link)| link.child != table);
        let extends = |link: &TableLink| {
            let is_one_each = node.is_unique(&link.columns) && ends_in(&node.singular, PERSONS);
            let is_seat = is_referred_to && ends_in(&node.singular, MEMBERSHIPS);
            self.classes[link.parent].is_person()
                && role_towards_person(graph, link) == Role::Owner
                && (node.relation.natural_key() == link.columns || is_one_each || is_seat)
        };
        if graph.links_from(table).any(|(_, link)| extends(link)) {
            return Some(Class::Person);
        }
        let is_named = ends_in(&node.singular, PERSONS)
            || graph.links_into(table).any(|(_, link)| link.child != self.users && means_person(link.column()));
        let is_second_id = |(_, link): &(usize, &TableLink)| {
            self.classes[link.child].is_person() && graph.tables[link.child].is_unique(&link.columns)
        };
        let (pointer, _) = graph.links_into(table).find(is_second_id).filter(|_| is_named)?;
        self.of_link[pointer] = Role::Part;
        Some(Class::Person)
    }

    fn as_team(&mut self, table: usize) -> Option<Class> {
        let graph = self.graph;
        let name = &graph.tables[table].singular;
        let named = [(TEAMS, Class::Team), (GROUPS, Class::Group)].into_iter().find(|(words, _)| ends_in(name, words));
        let Some((_, class)) = named else { return self.as_team_by_roles(table) };
        let mut has_members = false;
        for (at, link) in graph.links_into(table).filter(|(_, link)| !only_mentions(graph, link)) {
            if let Some(to_person) = self.member_in(link) {
                self.memberships.push(Membership { to_team: at, to_person });
                has_members = true;
            } else if self.classes[link.child].is_person() && link.type_condition().is_none() {
                self.of_link[at] = Role::Part;
                has_members = true;
            }
        }
        has_members.then_some(class)
    }

    /// Finds a team of any name by the roles of its members, as with `playlists` and `playlist_user.role`. Its rows
    /// must name no owner of their own.
    fn as_team_by_roles(&mut self, table: usize) -> Option<Class> {
        let graph = self.graph;
        let is_unowned = graph.links_from(table).all(|(_, link)| !self.classes[link.parent].is_party());
        let has_roles = |link: &TableLink| graph.tables[link.child].column("role").is_some();
        let mut links = graph.links_into(table).filter(|(_, link)| has_roles(link) && link.type_condition().is_none());
        let membership =
            links.find_map(|(to_team, link)| Some(Membership { to_team, to_person: self.member_in(link)? }));
        self.memberships.push(membership.filter(|_| is_unowned && !ends_in(&graph.tables[table].singular, CATALOGS))?);
        Some(Class::Team)
    }

    /// Returns the link to the member, if this link to a team starts in a table of memberships.
    fn member_in(&self, to_team: &TableLink) -> Option<usize> {
        let graph = self.graph;
        let name = &graph.tables[to_team.child].singular;
        let is_member = |(_, link): &(usize, &TableLink)| {
            self.classes[link.parent].is_person()
                && role_towards_person(graph, link) == Role::Owner
                && (ends_in(name, MEMBERSHIPS) || is_named_after(graph, to_team.child, [to_team.parent, link.parent]))
        };
        graph.links_from(to_team.child).find(is_member).map(|(at, _)| at).filter(|_| to_team.child != self.users)
    }

    fn name_links_to_parties(&mut self) {
        for (at, link) in self.graph.links.iter().enumerate() {
            let parent = self.classes[link.parent];
            let is_open = self.of_link[at] == Role::Mention && link.child != self.users && link.child != link.parent;
            if is_open && parent.is_person() {
                self.of_link[at] = role_towards_person(self.graph, link);
            } else if is_open && parent.is_team() && !only_mentions(self.graph, link) {
                self.of_link[at] = Role::Owner;
            }
        }
    }

    /// Takes a creator for the owner of a row that names no other, if the row is something that a person writes, or if
    /// the schema itself deletes it with its creator.
    fn promote_creators(&mut self) {
        for (at, link) in self.graph.links.iter().enumerate() {
            let cascades = link.foreign_key().is_some_and(|key| key.on_delete == Consequence::Cascades);
            let is_open = self.classes[link.child] == Class::Unrelated;
            let is_author = ends_in(&self.graph.tables[link.child].singular, WRITINGS)
                && self.contributor(link.child).is_some_and(|(first, _)| first == at);
            if self.of_link[at] == Role::Creator && ((cascades && is_open) || is_author) {
                self.of_link[at] = Role::Owner;
                if is_open {
                    self.classify(link.child, Class::Owned, 1);
                }
            }
        }
    }

    fn as_child(&mut self, table: usize) -> Option<Class> {
        // A team's row of settings is a part of the team, even if it may refer to one of the team's other rows.
        let is_one_each = |link: &TableLink| {
            self.classes[link.child] != Class::Unrelated
                && self.graph.is_universal(link)
                && self.graph.tables[link.child].is_unique(&link.columns)
        };
        if self.graph.links_into(table).any(|(_, link)| is_one_each(link))
            && self.graph.links_from(table).all(|(_, link)| self.graph.is_optional(link))
        {
            return None;
        }
        let links = self.graph.links_from(table).filter(|(_, link)| !only_mentions(self.graph, link));
        let parents = Vec::from_iter(links.map(|(_, link)| self.classes[link.parent]));
        let is_owned = parents.contains(&Class::Owned) || parents.contains(&Class::Part);
        is_owned.then_some(Class::Owned).or(parents.contains(&Class::Created).then_some(Class::Created))
    }

    fn as_pointed_at(&mut self, table: usize) -> Option<Class> {
        let graph = self.graph;
        let name = &graph.tables[table].singular;
        let has_owner =
            |child: usize| !matches!(self.classes[child], Class::Unrelated | Class::Catalog | Class::MaybePart);
        let links = graph.links_into(table).map(|(_, link)| link);
        let pointers = Vec::from_iter(links.filter(|link| has_owner(link.child) && !graph.is_list(link)));
        let is_a_parent = pointers.iter().all(|link| link.type_condition().is_some() || self.ties[link.child]);
        let is_one_each = pointers.iter().any(|link| graph.tables[link.child].is_unique(&link.columns));
        match () {
            () if pointers.is_empty() => None,
            () if [CATALOGS, TEAMS, GROUPS].iter().any(|words| ends_in(name, words)) => Some(Class::Catalog),
            () if pointers.iter().all(|link| link.type_condition().is_some()) => Some(Class::Catalog),
            () if is_one_each || ends_in(name, PARTS) => Some(Class::Part),
            () if is_a_parent => Some(Class::Catalog),
            () => Some(Class::MaybePart),
        }
    }

    fn name_other_links(&mut self) {
        let graph = self.graph;
        let cycles = self.cycles();
        for (at, link) in graph.links.iter().enumerate().filter(|(_, it)| !self.classes[it.parent].is_party()) {
            let (child_step, child_rank) = self.ranks[link.child];
            let (parent_step, parent_rank) = self.ranks[link.parent];
            let is_typed = link.type_condition().is_some();
            let leads_back = cycles[link.child] == cycles[link.parent] && parent_rank >= child_rank;
            let name = &graph.tables[link.parent].singular;
            self.of_link[at] = match self.classes[link.parent] {
                _ if graph.is_list(link) || graph.tables[link.child].is_view => Role::Mention,
                Class::Part | Class::MaybePart if child_step <= parent_step && !is_typed => Role::Part,
                _ if self.classes[link.child].is_party() || self.classes[link.child].is_part() => Role::Mention,
                _ if only_mentions(graph, link) => Role::Mention,
                Class::Catalog if is_typed || ends_in(name, TEAMS) || ends_in(name, GROUPS) => Role::Parent,
                Class::Catalog | Class::Unrelated => Role::Mention,
                _ if is_typed || (parent_step <= child_step && !leads_back) => Role::Parent,
                _ => Role::Mention,
            };
        }
        (0..graph.tables.len()).for_each(|table| self.keep_closest_parents(table));
    }

    /// Returns a number for each table, which the tables of one cycle share.
    fn cycles(&self) -> Vec<usize> {
        let links = self.graph.links.iter().filter(|link| !self.classes[link.parent].is_party());
        let edges = links.map(|link| (link.child as u32, link.parent as u32));
        let mut numbers = Vec::from_iter((0..self.classes.len()).map(|at| usize::MAX - at));
        for (number, cycle) in tarjan_scc(&DiGraph::<(), ()>::from_edges(edges)).into_iter().enumerate() {
            cycle.into_iter().for_each(|table| numbers[table.index()] = number);
        }
        numbers
    }

    /// Chooses among a table's parents. `order_lines` belong to `orders`, and only mention `products`.
    fn keep_closest_parents(&mut self, table: usize) {
        let graph = self.graph;
        let name = &graph.tables[table].singular;
        let is_required = |link: &TableLink| graph.is_universal(link);
        let is_namesake = |link: &TableLink| {
            is_required(link) && name.starts_with(&format!("{}_", graph.tables[link.parent].singular))
        };
        let is_listed = |link: &TableLink| ends_in(&graph.tables[link.parent].singular, CATALOGS);
        let is_outlived = |link: &TableLink| link.foreign_key().is_some_and(|it| it.on_delete == Consequence::Unlinks);
        let parents = Vec::from_iter(self.links(table, Role::Parent));
        let has_namesake = parents.iter().any(|(_, link)| is_namesake(link));
        let has_other = parents.iter().any(|(_, link)| is_required(link) && !is_listed(link));
        let is_anchored = parents.iter().copied().chain(self.links(table, Role::Owner)).any(|(_, it)| is_required(it));
        for (at, link) in parents.into_iter().filter(|(_, link)| !is_namesake(link)) {
            if has_namesake || (has_other && is_listed(link)) || (is_anchored && is_outlived(link)) {
                self.of_link[at] = Role::Mention;
            }
        }
    }

    fn mark_teams_tables(&mut self) {
        self.in_team = self.classes.iter().map(|class| class.is_team()).collect();
        let joins = |roles: &Self, table: usize| {
            !roles.in_team[table] && !roles.is_personal(table) && roles.team_links(table).next().is_some()
        };
        while let Some(table) = (0..self.classes.len()).find(|table| joins(self, *table)) {
            self.in_team[table] = true;
        }
    }
}

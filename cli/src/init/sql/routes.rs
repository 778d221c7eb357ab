//! Finds the routes from a user, and from each team, to the rows that are theirs alone.
//!
//! A route follows a link only as far as no other owner can be involved. If a row has a second link that could make it
//! someone else's, the route requires that link to be NULL. If that link cannot be NULL, there is no route.

use offramp::unstable::graph::vocabulary::RESPONSES;
use offramp::unstable::graph::{Class, Membership, Role, TableLink};

use super::schema::Schema;
use crate::init::naming::has_word;

/// A policy allows 8 references in a chain, and a dataset that unlinks rows may need one more than its route has.
const DEEPEST: usize = 7;
/// The most routes of one subject into one table. Rows that a further route would reach are left, and reported.
const MOST_IN_A_TABLE: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// The route is the subject's own row.
    Root,
    /// The rows refer to the previous route's rows through the link at this position.
    Down(usize),
    /// The previous route's rows point at the rows through the link at this position.
    Up(usize),
}

#[derive(Clone)]
pub struct Route {
    pub table: usize,
    pub way: Way,
    /// The position of the route that leads here.
    pub previous: Option<usize>,
    /// The table of the subject's own row: the users' table, or a table of teams.
    pub subject: usize,
    /// Whether the rows are found as a team's.
    pub is_teams: bool,
    /// The links that a row must not have.
    pub absent: Vec<usize>,
    /// A further link, which must name the user.
    pub owner: Option<usize>,
    /// If the rows are teams that the user owns: the memberships, of which a team must have none but the user's.
    pub unshared: Option<Membership>,
}

/// What a row must meet, beside the link itself, to be followed.
#[derive(Default)]
struct Conditions {
    absent: Vec<usize>,
    owner: Option<usize>,
    unshared: Option<Membership>,
}

/// The routes, with each after the route that leads to it.
pub struct Routes<'s> {
    schema: &'s Schema<'s>,
    pub all: Vec<Route>,
}

impl<'s> Routes<'s> {
    pub fn of(schema: &'s Schema<'s>, teams: &[usize]) -> Self {
        let mut routes = Self { schema, all: Vec::new() };
        for subject in [schema.roles.users].into_iter().chain(teams.iter().copied()) {
            let is_teams = subject != schema.roles.users;
            let mut next = routes.all.len();
            routes.all.push(Route {
                table: subject,
                way: Way::Root,
                previous: None,
                subject,
                is_teams,
                absent: Vec::new(),
                owner: None,
                unshared: None,
            });
            while next < routes.all.len() {
                routes.continue_from(next);
                next += 1;
            }
        }
        routes
    }

    /// Returns the route and all that lead to it, nearest first.
    pub fn chain(&self, route: usize) -> impl Iterator<Item = &Route> {
        std::iter::successors(Some(&self.all[route]), |it| it.previous.map(|at| &self.all[at]))
    }

    /// Returns the routes that go on from this route through this link.
    pub fn through(&self, route: usize, link: usize) -> impl Iterator<Item = &Route> {
        self.all.iter().filter(move |it| it.previous == Some(route) && it.way == Way::Down(link))
    }

    pub fn reaches(&self, subject: usize, table: usize) -> bool {
        self.all.iter().any(|it| it.subject == subject && it.table == table)
    }

    /// Returns whether a row that no route reaches may refer to this route's rows through this link.
    pub fn is_crossed(&self, route: usize, at: usize) -> bool {
        let Schema { graph, roles, .. } = self.schema;
        let link = &graph.links[at];
        let from = &self.all[route];
        let mut followed = self.through(route, at).peekable();
        if followed.peek().is_some() {
            return followed.all(|it| !it.absent.is_empty() || it.owner.is_some() || it.unshared.is_some());
        }
        match () {
            // The ownership check leaves a row that someone else points at.
            () if roles.of_link[at] == Role::Part => false,
            () if self.repeats_owner(at) => false,
            () if roles.of_link[at] == Role::Creator && roles.ties[link.child] => {
                !self.reaches(from.subject, link.child) || self.schema.habits.crosses[at] == Some(true)
            }
            () if roles.classes[from.table].is_person() || !self.reaches(from.subject, link.child) => true,
            () => self.may_cross(from, at),
        }
    }

    /// Judges a link by what the sample shows, and otherwise by the names. If this is wrong, the database refuses the
    /// erasure, because the draft lists no cascade.
    fn may_cross(&self, from: &Route, at: usize) -> bool {
        let Schema { graph, roles, habits, .. } = self.schema;
        let link = &graph.links[at];
        let has_authors = roles.person_links(link.child).next().is_some();
        let is_response = has_authors && has_word(&graph.tables[link.child].singular, RESPONSES);
        let is_likely = !from.is_teams && (is_response || roles.in_team[link.child] || self.is_disputed(link.child));
        match habits.crosses[at] {
            Some(has_crossed) => has_crossed || (is_likely && (graph.is_optional(link) || roles.ties[link.child])),
            None => is_likely,
        }
    }

    fn continue_from(&mut self, route: usize) {
        let Schema { graph, roles, habits, .. } = self.schema;
        let from = self.all[route].clone();
        for (at, link) in graph.links_into(from.table) {
            let is_new = self.chain(route).all(|it| it.way != Way::Down(at));
            let is_open = is_new && link.child != roles.users && !graph.is_list(link);
            for conditions in Some(&from).filter(|_| is_open).map(|from| self.follow(from, at)).unwrap_or_default() {
                self.add(route, link.child, Way::Down(at), conditions);
            }
        }
        for (at, link) in roles.links(from.table, Role::Part) {
            let is_sure = match roles.classes[link.parent] {
                Class::Part => habits.is_shared[link.parent] != Some(true),
                class => class == Class::Person || (class == Class::Team && !self.is_listed(link.parent)),
            };
            if is_sure {
                self.add(route, link.parent, Way::Up(at), Conditions::default());
            }
        }
    }

    fn add(&mut self, previous: usize, table: usize, way: Way, Conditions { absent, owner, unshared }: Conditions) {
        let Route { subject, is_teams, .. } = self.all[previous];
        let (Way::Down(at) | Way::Up(at)) = way else { return };
        let siblings = self.all.iter().filter(|it| it.subject == subject && it.table == table).count();
        // The datasets that find a team's other members are two more references.
        let depth = self.chain(previous).map(|it| if it.unshared.is_some() { 3 } else { 1 }).sum::<usize>();
        let has_room = depth <= DEEPEST && siblings < MOST_IN_A_TABLE;
        if has_room && self.schema.is_open(table) && self.schema.can_follow(&self.schema.graph.links[at]) {
            let is_teams = is_teams || self.schema.roles.classes[table].is_team();
            self.all.push(Route { table, way, previous: Some(previous), subject, is_teams, absent, owner, unshared });
        }
    }

    /// Returns the conditions of each route that goes on from `from` through the link.
    fn follow(&self, from: &Route, at: usize) -> Vec<Conditions> {
        let Schema { graph, roles, .. } = self.schema;
        let link = &graph.links[at];
        let in_team = from.is_teams && roles.in_team[from.table];
        match roles.of_link[at] {
            Role::Part => Vec::new(),
            _ if roles.ties[link.child] => Vec::from_iter(self.follows_tie(from, at).then(Conditions::default)),
            Role::Owner | Role::Parent if in_team => Vec::from_iter(self.follow_in_team(from, at)),
            Role::Owner => Vec::from_iter(self.follow_owner(at)),
            Role::Parent => self.follow_parent(from, at),
            Role::Creator | Role::Mention => Vec::new(),
        }
    }

    /// A tie goes with any row that it cannot do without.
    fn follows_tie(&self, from: &Route, at: usize) -> bool {
        let Schema { graph, roles, .. } = self.schema;
        let link = &graph.links[at];
        let is_required = self.schema.releasing(link).is_none();
        let is_reached_anyway = |(other, it): (usize, &TableLink)| {
            other != at && !graph.is_optional(it) && roles.classes[it.parent].is_team() == from.is_teams
        };
        match roles.of_link[at] {
            Role::Owner => true,
            Role::Parent | Role::Mention if roles.links(link.child, Role::Owner).any(is_reached_anyway) => {
                is_required && self.may_cross(from, at)
            }
            Role::Parent => {
                let has_other_owner = self.schema.habits.is_shared[link.child] != Some(false);
                has_other_owner || self.is_first_route(at, roles.links(link.child, Role::Parent))
            }
            Role::Mention => is_required,
            Role::Creator | Role::Part => false,
        }
    }

    fn follow_owner(&self, at: usize) -> Option<Conditions> {
        let Schema { graph, roles, .. } = self.schema;
        let child = graph.links[at].child;
        if let Some(membership) = self.schema.guests_of(child) {
            return Some(Conditions { unshared: Some(membership), ..Conditions::default() });
        }
        let persons = roles.person_links(child).filter(|(other, _)| !self.repeats_owner(*other));
        let teams = roles.team_links(child).filter(|_| !roles.is_personal(child));
        let is_own = !roles.classes[child].is_team() && !self.repeats_owner(at);
        self.without(at, persons.chain(teams)).filter(|_| is_own)
    }

    /// Returns whether the link names the same person as an earlier link of its table, as `profile_id` does beside
    /// `user_id`.
    fn repeats_owner(&self, at: usize) -> bool {
        let Schema { graph, roles, habits, .. } = self.schema;
        let link = &graph.links[at];
        let mut owners = roles.person_links(link.child).filter(|(_, it)| it.type_condition().is_none());
        let Some((first, earlier)) = owners.find(|(_, it)| !graph.is_optional(it)) else { return false };
        let is_beside = first != at && roles.person_links(link.child).any(|(other, _)| other == at);
        is_beside && earlier.parent != link.parent && habits.is_shared[link.child] != Some(true)
    }

    fn follow_parent(&self, from: &Route, at: usize) -> Vec<Conditions> {
        let Schema { graph, roles, habits, .. } = self.schema;
        let link = &graph.links[at];
        let child = link.child;
        let persons = Vec::from_iter(roles.person_links(child).filter(|(_, it)| it.column() != link.column()));
        let teams = || roles.links(child, Role::Owner).filter(|(_, it)| roles.classes[it.parent].is_team());
        let parents = || roles.links(child, Role::Parent).filter(|_| self.is_disputed(child));
        if persons.is_empty() {
            if roles.takes_visitors(child) || !self.is_first_route(at, roles.links(child, Role::Parent)) {
                return Vec::new();
            }
            // A row that names whoever made it is the user's alone if it names the user there, or nobody.
            let contributor = roles.contributor(child).filter(|_| !from.is_teams);
            let by_user = contributor.filter(|(_, link)| self.schema.leads_to_id(link)).and_then(|(owner, _)| {
                Some(Conditions { owner: Some(owner), ..self.without(at, teams().chain(parents()))? })
            });
            return by_user.into_iter().chain(self.without(at, teams().chain(parents()).chain(contributor))).collect();
        }
        // A row that could be a team's is the user's only under a parent that is theirs alone.
        let mut all = Vec::new();
        if let [(owner, person)] = persons[..]
            && roles.in_team[link.parent]
            && !roles.is_personal(child)
            && self.schema.leads_to_id(person)
            && self.is_first_route(at, roles.team_links(child))
        {
            all.extend(self.without(at, teams()).map(|it| Conditions { owner: Some(owner), ..it }));
        }
        if habits.has_ownerless[child] == Some(true) && !roles.takes_visitors(child) {
            all.extend(self.without(at, persons.into_iter().chain(teams()).chain(parents())));
        }
        all
    }

    fn follow_in_team(&self, from: &Route, at: usize) -> Option<Conditions> {
        let Schema { graph, roles, .. } = self.schema;
        let link = &graph.links[at];
        let child = link.child;
        let is_rival = |(_, other): &(usize, &TableLink)| other.parent == link.parent || self.is_disputed(child);
        let teams = roles.team_links(child).chain(roles.links(child, Role::Parent)).filter(is_rival);
        let persons = roles.person_links(child).filter(|_| roles.is_dealing(child));
        let mut ways = Vec::from_iter(roles.team_links(child));
        ways.sort_by_key(|(_, it)| it.parent != from.subject);
        let outlasts = roles.is_personal(child) && graph.is_optional(link);
        let is_wanted = !outlasts && self.is_first_route(at, ways.into_iter());
        self.without(at, teams.chain(persons)).filter(|_| is_wanted)
    }

    /// Returns whether the table needs a route through this link. One link that no row is without reaches every row.
    fn is_first_route<'l>(&self, at: usize, mut ways: impl Iterator<Item = (usize, &'l TableLink)>) -> bool {
        ways.find(|(_, link)| self.schema.graph.is_universal(link)).is_none_or(|(first, _)| first == at)
    }

    /// Returns the conditions that keep out every row with one of the rival links, or `None` if no row is without them.
    fn without<'l>(&self, at: usize, rivals: impl Iterator<Item = (usize, &'l TableLink)>) -> Option<Conditions> {
        let graph = self.schema.graph;
        let mut absent: Vec<usize> = Vec::new();
        for (other, rival) in rivals {
            if [at].iter().chain(&absent).all(|known| graph.links[*known].column() != rival.column()) {
                let is_nullable = graph.tables[rival.child].column(rival.column()).is_some_and(|it| it.is_nullable);
                absent.push(Some(other).filter(|_| is_nullable && self.schema.can_follow(rival))?);
            }
        }
        Some(Conditions { absent, ..Conditions::default() })
    }

    /// Returns whether the parents of one row may have different owners, as the two wallets of a transfer do.
    fn is_disputed(&self, table: usize) -> bool {
        let Schema { graph, roles, habits, .. } = self.schema;
        let parents = Vec::from_iter(roles.links(table, Role::Parent).map(|(_, link)| link));
        let has_twins =
            parents.iter().any(|a| parents.iter().any(|b| a.parent == b.parent && a.column() != b.column()));
        let is_between_people = parents.len() > 1 && has_word(&graph.tables[table].singular, RESPONSES);
        habits.is_shared[table].unwrap_or(has_twins || is_between_people)
    }

    /// Returns whether a table of memberships lists the team's members.
    fn is_listed(&self, team: usize) -> bool {
        self.schema.roles.memberships.iter().any(|it| self.schema.graph.links[it.to_team].parent == team)
    }
}

//! Turns routes into datasets, and decides what becomes of the rows that refer to each route's rows.
//!
//! Suppose that Ben's comment refers to Ana's post. If `comments.post_id` may be NULL, the comment is unlinked and the
//! post is deleted. Otherwise the post must stay, so it is emptied. The post's own links then decide in the same way
//! whether Ana's profile can be deleted.

use std::collections::BTreeMap;

use offramp::unstable::graph::vocabulary::MONEY;
use offramp::unstable::graph::{Class, Membership, Role, TableLink};
use offramp::unstable::sql::ColumnKind;
use offramp::value::Value;

use super::doubt::Doubt;
use super::draft::{Draft, Edit, Erasing, Guess, Wanted};
use super::routes::{Route, Routes, Way};
use super::schema::Schema;
use crate::init::naming::has_word;
use crate::survey::names::ends_in;
use crate::words::words_in;

const NEEDED_BY_OTHERS: &str = "Other people's records need these rows, which now name only an emptied account";
const OTHERS_OWN: &str = "These rows are other people's";
/// A link from one account to another with one of these words may mean that both are the same person's.
const SAME_PERSON: &str = "merged duplicate alias moved linked primary canonical";

pub struct Fates<'s> {
    schema: &'s Schema<'s>,
    routes: &'s Routes<'s>,
    /// For each subject and table whose rows must stay, the links of the rows that need them.
    needed: BTreeMap<(usize, usize), Vec<usize>>,
    /// The position of each route's dataset, if it has one.
    pub datasets: Vec<Option<usize>>,
}

impl<'s> Fates<'s> {
    pub fn of(schema: &'s Schema<'s>, routes: &'s Routes<'s>) -> Self {
        let mut fates = Self { schema, routes, needed: BTreeMap::new(), datasets: Vec::new() };
        loop {
            let all = 0..routes.all.len();
            let needs = Vec::from_iter(all.flat_map(|route| fates.needs(route)));
            if needs.is_empty() {
                return fates;
            }
            for (place, link) in needs {
                let links = fates.needed.entry(place).or_default();
                links.extend((!links.contains(&link)).then_some(link));
            }
        }
    }

    /// Returns whether the subject's rows in this table are emptied and not deleted.
    pub fn stays(&self, subject: usize, table: usize) -> bool {
        self.needed.contains_key(&(subject, table))
    }

    /// Returns the links, not yet known, by which a row that stays may need this route's rows.
    fn needs(&self, route: usize) -> Vec<((usize, usize), usize)> {
        let Route { subject, table, way, .. } = self.routes.all[route];
        let is_needed = |(at, link): &(usize, &TableLink)| {
            let is_own_pointer = way == Way::Up(*at) || self.schema.roles.of_link[*at] != Role::Part;
            let remains = self.routes.is_crossed(route, *at) || (self.stays(subject, link.child) && is_own_pointer);
            let is_known = self.needed.get(&(subject, table)).is_some_and(|links| links.contains(at));
            remains && !is_known && self.is_draftable(link) && self.schema.releasing(link).is_none()
        };
        let links = self.schema.graph.links_into(table).filter(|(_, link)| !self.schema.graph.is_list(link));
        links.filter(is_needed).map(|(at, _)| ((subject, table), at)).collect()
    }

    fn is_draftable(&self, link: &TableLink) -> bool {
        (self.schema.is_open(link.child) || link.child == self.schema.roles.users) && self.schema.can_follow(link)
    }

    /// Adds a dataset for each route, and then those for the rows that refer to them and stay.
    pub fn draft(&mut self, draft: &mut Draft) {
        for route in 0..self.routes.all.len() {
            let dataset = (!self.is_needless(route)).then(|| self.draft_route(draft, route));
            self.datasets.push(dataset);
        }
        for (route, Route { table, .. }) in
            self.routes.all.iter().enumerate().filter(|(at, _)| self.datasets[*at].is_some())
        {
            for (at, link) in self.schema.graph.links_into(*table).filter(|(_, link)| self.is_draftable(link)) {
                let is_drafted = self.routes.through(route, at).any(|it| it.unshared.is_some());
                if self.routes.is_crossed(route, at) && !is_drafted {
                    self.draft_remainder(draft, route, at, link);
                }
            }
        }
        for (&(_, table), links) in &self.needed {
            for link in links.iter().map(|at| &self.schema.graph.links[*at]) {
                let item = format!("{} ({})", self.schema.labels[table], self.schema.in_words(link));
                draft.doubt(Doubt::Emptied, link.child, item);
            }
        }
    }

    /// Returns whether the route leads to other people's ties to rows that stay anyway.
    fn is_needless(&self, route: usize) -> bool {
        let route = &self.routes.all[route];
        let Some(previous) = route.previous.map(|at| &self.routes.all[at]) else { return false };
        self.is_others_tie(route)
            && !self.schema.roles.classes[previous.table].is_party()
            && self.stays(route.subject, previous.table)
    }

    /// Returns whether the route leads to ties that may be someone else's, such as Ben's likes of Ana's posts.
    fn is_others_tie(&self, route: &Route) -> bool {
        let roles = &self.schema.roles;
        let Way::Down(at) = route.way else { return false };
        let has_other_owner = roles.person_links(route.table).any(|(other, _)| other != at);
        let has_crossed = self.schema.habits.crosses[at] == Some(true);
        roles.ties[route.table] && !route.is_teams && (has_other_owner || has_crossed)
    }

    /// Returns whether the route leads to rows that name no user, and that name somebody by address.
    fn may_name_guests(&self, route: &Route) -> bool {
        let roles = &self.schema.roles;
        matches!(route.way, Way::Down(at) if roles.of_link[at] == Role::Parent)
            && !route.is_teams
            && roles.person_links(route.table).next().is_none()
            && !self.schema.address_columns(route.table).is_empty()
    }

    fn draft_route(&self, draft: &mut Draft, position: usize) -> usize {
        let Schema { graph, labels, roles, .. } = self.schema;
        let route = &self.routes.all[position];
        let table = route.table;
        let mut guess = Guess { table, team: self.team_of(draft, route), is_own: true, ..Guess::default() };
        let prefix = guess.team.map(|team| format!("{}_", draft.teams[team].kind)).unwrap_or_default();
        let plural = words_in(&labels[table]).join("_");
        let plural = if plural.starts_with(&prefix) { plural } else { format!("{prefix}{plural}") };
        let mut names = vec![plural.clone()];
        match (route.way, route.previous) {
            (Way::Down(at), Some(previous)) => {
                let link = &graph.links[at];
                guess = Guess {
                    is_own: !self.is_others_tie(route) || roles.of_link[at] == Role::Owner,
                    ..self.below(guess, previous, link)
                };
                names.push(format!("{plural}_by_{}", role_of(link)));
                names.extend(guess.parents().map(|parent| format!("{plural}_of_{}", draft.datasets[parent].name)));
                self.note_guess(draft, link);
                if let Some(membership) = route.unshared {
                    guess.not = Some(self.draft_shared_teams(draft, &guess, link, membership));
                    guess.comment = Some("These are the user's own, and have no other member.".to_owned());
                }
            }
            (Way::Up(at), Some(previous)) => {
                let link = &graph.links[at];
                let pointers = link.columns.iter().map(|column| self.value_of(previous, column));
                guess.find = link.referred.iter().cloned().zip(pointers).collect();
                guess.comment = Some("The ownership check leaves a row that someone else points at too.".to_owned());
                names
                    .push(format!("{plural}_of_{}", self.datasets[previous].map_or("", |it| &draft.datasets[it].name)));
                self.note_guess(draft, link);
                if roles.classes[table].is_team() {
                    draft.doubt(Doubt::Teams, table, format!("{} (with its last member)", labels[table]));
                }
            }
            _ => {
                guess.find.extend(graph.tables[table].id().map(|id| (id.name.clone(), Wanted::Id)));
                names = vec![format!("{prefix}profile")];
            }
        }
        guess.find.extend(route.owner.map(|at| (graph.links[at].column().to_owned(), Wanted::Id)));
        guess.exists = route.absent.iter().map(|at| (graph.links[*at].column().to_owned(), false)).collect();
        if self.stays(route.subject, table) {
            guess.erasure = Erasing::Edit(Edit::nulling(self.links_to_cut(route)));
            guess.comment = Some("Other rows need these rows, so erasure empties them.".to_owned());
        } else if ends_in(&graph.tables[table].singular, MONEY) {
            draft.doubt(Doubt::Money, table, &labels[table]);
        } else if self.may_name_guests(route) {
            draft.doubt(Doubt::Addressed, table, &labels[table]);
        }
        if self.is_others_tie(route) {
            draft.doubt(Doubt::Ties, table, &labels[table]);
        }
        draft.add(&names, guess)
    }

    /// Adds the datasets that find which of the user's own teams have other members. Those teams stay. Returns the
    /// teams' key, and the values that keep such teams out of a dataset.
    fn draft_shared_teams(
        &self,
        draft: &mut Draft,
        teams: &Guess,
        to_owner: &TableLink,
        membership: Membership,
    ) -> (String, Wanted) {
        let Schema { graph, labels, .. } = self.schema;
        let to_team = &graph.links[membership.to_team];
        let key = to_team.referred.concat();
        let plural = words_in(&labels[teams.table]).join("_");
        let erasure = self.schema.releasing(to_owner).map(|columns| Erasing::Edit(Edit::nulling(columns)));
        let owned = Guess {
            exists: vec![(key.clone(), true)],
            erasure: erasure.unwrap_or(Erasing::Keep(NEEDED_BY_OTHERS)),
            is_own: false,
            ..teams.clone()
        };
        let owned = draft.add(&[format!("owned_{plural}")], owned);
        let others = Guess {
            table: to_team.child,
            find: vec![(to_team.column().to_owned(), Wanted::Column(owned, key.clone()))],
            not: Some((graph.links[membership.to_person].column().to_owned(), Wanted::Id)),
            is_by_key: true,
            erasure: Erasing::Keep(OTHERS_OWN),
            ..Guess::default()
        };
        let others = draft.add(&[format!("others_in_{plural}")], others);
        draft.doubt(Doubt::Unlinked, teams.table, format!("{} with other members", labels[teams.table]));
        (key, Wanted::Column(others, to_team.column().to_owned()))
    }

    /// Returns the columns by which an emptied row names a person, or refers to a row that is deleted.
    fn links_to_cut(&self, route: &Route) -> Vec<String> {
        let Schema { graph, roles, .. } = self.schema;
        let goes = |table: usize| self.routes.reaches(route.subject, table) && !self.stays(route.subject, table);
        let is_cut = |link: &&TableLink| {
            let names_user = roles.classes[link.parent].is_person() && !roles.classes[link.child].is_person();
            (names_user || goes(link.parent)) && self.schema.can_follow(link) && !graph.is_list(link)
        };
        let links = graph.links_from(route.table).map(|(_, link)| link).filter(is_cut);
        let mut columns = Vec::from_iter(links.filter_map(|link| self.schema.releasing(link)).flatten());
        columns.sort();
        columns.dedup();
        columns
    }

    /// Drafts what becomes of the rows that refer to the route's rows through this link, and that no route reaches.
    fn draft_remainder(&self, draft: &mut Draft, position: usize, at: usize, link: &TableLink) {
        let Schema { graph, roles, labels, .. } = self.schema;
        let route = &self.routes.all[position];
        let names_user = roles.classes[route.table].is_person();
        let erasure = match self.schema.releasing(link) {
            _ if graph.is_list(link) => {
                Erasing::Edit(Edit { remove: vec![path_of(self.schema, link)], ..Edit::default() })
            }
            _ if !names_user && self.stays(route.subject, route.table) => return,
            Some(columns) => Erasing::Edit(Edit::nulling(columns)),
            None if self.would_hide_leftovers(link) => {
                return draft.doubt(Doubt::Unlinked, link.child, self.schema.in_words(link));
            }
            None => Erasing::Keep(NEEDED_BY_OTHERS),
        };
        let is_twin = link.child == roles.users && has_word(link.column(), SAME_PERSON);
        if is_twin {
            let item =
                format!("{}, which may lead from another account of the same person", self.schema.in_words(link));
            draft.doubt(Doubt::Left, link.child, item);
        } else if names_user && matches!(roles.of_link[at], Role::Owner | Role::Creator) {
            let personal = self.schema.personal_columns(link.child).map(|names| format!(" (keeps {names})"));
            draft.doubt(Doubt::Unlinked, link.child, self.schema.in_words(link) + &personal.unwrap_or_default());
        }
        self.note_guess(draft, link);
        let team = self.team_of(draft, route);
        let guess = self.below(Guess { table: link.child, team, erasure, ..Guess::default() }, position, link);
        let name = format!("{}_in_{}", role_of(link), words_in(&labels[link.child]).join("_"));
        let mut names = vec![name.clone()];
        names.extend(guess.parents().map(|parent| format!("{name}_of_{}", draft.datasets[parent].name)));
        for exists in self.remainders(position, at) {
            draft.add(&names, Guess { exists: Vec::from_iter(exists.map(|column| (column, true))), ..guess.clone() });
        }
    }

    /// Returns whether a basis for keeping the link's rows would also excuse rows that are the user's alone.
    fn would_hide_leftovers(&self, link: &TableLink) -> bool {
        let roles = &self.schema.roles;
        match roles.classes[link.child] {
            Class::Team => {
                roles.team_links(link.child).next().is_none() && self.schema.membership_of(link.child).is_none()
            }
            class => class == Class::Created,
        }
    }

    /// Returns, for each dataset that the remaining rows need, a column that is set in its rows. The column tells those
    /// rows from the ones that a route deletes.
    fn remainders(&self, route: usize, at: usize) -> Vec<Option<String>> {
        let links = &self.schema.graph.links;
        let column = |link: &usize| Some(links[*link].column().to_owned());
        let mut followed = self.routes.through(route, at);
        let by_parent = self.routes.all.iter().find(|it| it.owner == Some(at)).and_then(|it| match it.way {
            Way::Down(parent) => column(&parent),
            _ => None,
        });
        match (followed.next(), followed.next()) {
            (Some(only), None) if only.owner.is_none() => only.absent.iter().map(column).collect(),
            (Some(_), _) => vec![self.schema.graph.tables[links[at].child].relation.natural_key().first().cloned()],
            (None, _) => vec![by_parent],
        }
    }

    /// Makes the dataset find the rows that refer to the route's rows through this link.
    fn below(&self, mut guess: Guess, route: usize, link: &TableLink) -> Guess {
        let values = link.referred.iter().map(|column| self.value_of(route, column));
        guess.find = link.columns.iter().cloned().zip(values).collect();
        if let Some((column, _)) = guess.find.last_mut() {
            *column = path_of(self.schema, link);
        }
        if let Some((column, value)) = link.type_condition() {
            let is_number =
                self.schema.graph.tables[link.child].column(column).is_some_and(|it| it.kind == ColumnKind::Number);
            let value = if is_number { Value::N(value.to_owned()) } else { Value::text(value) };
            guess.find.push((column.to_owned(), Wanted::Constant(value)));
        }
        Guess { is_by_key: guess.has_parent(), ..guess }
    }

    /// Returns how a dataset refers to this column of the route's rows. The subject's id needs no parent.
    fn value_of(&self, position: usize, column: &str) -> Wanted {
        let route = &self.routes.all[position];
        let is_id = match route.way {
            Way::Root => self.schema.graph.tables[route.table].id().is_some_and(|id| id.name == column),
            _ => {
                self.schema.roles.classes[route.table] == Class::Person
                    && !route.is_teams
                    && self.schema.is_users_id(route.table, column)
            }
        };
        match self.datasets[position] {
            Some(dataset) if !is_id => Wanted::Column(dataset, column.to_owned()),
            _ => Wanted::Id,
        }
    }

    fn team_of(&self, draft: &Draft, route: &Route) -> Option<usize> {
        draft.teams.iter().position(|team| team.table == route.subject)
    }

    fn note_guess(&self, draft: &mut Draft, link: &TableLink) {
        let Schema { graph, labels, .. } = self.schema;
        // Django numbers its types anew in each database, and an empty table shows no name of a type at all.
        let is_unseen_type = link.type_condition().is_some_and(|(column, _)| {
            let is_numbered = graph.tables[link.child].column(column).is_some_and(|it| it.kind == ColumnKind::Number);
            is_numbered || self.schema.values(link.child, column).is_empty()
        });
        if link.is_guessed() || is_unseen_type {
            draft.doubt(
                Doubt::Guessed,
                link.child,
                format!("{} to {}", self.schema.in_words(link), labels[link.parent]),
            );
        }
    }
}

/// Returns the link's column, with `[]` if it is an array.
fn path_of(schema: &Schema, link: &TableLink) -> String {
    format!("{}{}", link.column(), if schema.graph.is_list(link) { "[]" } else { "" })
}

/// Returns the name of the link's role, such as `invited_by` for `invited_by`, or `resolver` for `resolverId`.
fn role_of(link: &TableLink) -> String {
    let mut words = words_in(link.column());
    let is_long = words.len() > 1;
    words.pop_if(|word| is_long && matches!(word.as_str(), "id" | "ids"));
    words.join("_")
}

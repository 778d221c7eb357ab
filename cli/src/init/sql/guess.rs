//! Guesses a dataset for each column that names a user, and decides how to handle each foreign key into deleted rows.

use std::collections::{BTreeMap, BTreeSet};

use offramp::unstable::sql::{Consequence, ForeignKey, SqlName};

use super::links::{Link, is_credential, links};
use super::schema::{Schema, Table};
use super::users::Users;
use crate::init::naming::{has_word, unique};
use crate::init::toml::{inline_table, list, quoted};
use crate::words::words_in;

const DEEPEST_PARENT: usize = 5;
const MONEY: &str = "invoice payment order purchase transaction charge receipt refund";
const CONTENT: &str = "owner author creator created posted written";

const OTHERS_NAMED: &str = "other people wrote or are named in these rows, and erasure deletes them anyway";
const OTHERS_NEED: &str = "others may need these rows; an edit that removes the user would keep them";
const OTHERS_BELOW: &str = "rows of other people refer to these";
const WITH_PARENT: &str = "these rows are deleted with their parent rows, which other people may share";
const CANNOT_UNLINK: &str =
    "these rows are someone else's, and the column cannot be made NULL; make it nullable, or erasure deletes them";
const NOT_LINKED: &str = "other columns of these rows may be about the user too";
const GUESSED: &str = "no foreign key says that this column holds a user's id; if it does not, take this dataset out";
const KEPT_BY_LAW: &str = "the law may require you to keep these";

pub struct Map<'a> {
    pub schema: &'a Schema,
    pub users: Users<'a>,
    /// The links of each table, in the order of `schema.tables`.
    links: Vec<Vec<Link<'a>>>,
    /// The guessed datasets. The profile comes first, and each parent comes before its children.
    pub datasets: Vec<Guess>,
    /// For each table's index, the tables that a deletion from it cascades to. The flag says whether the cascade can
    /// delete other people's rows.
    pub cascades: BTreeMap<usize, BTreeMap<SqlName, bool>>,
    /// The names of the foreign keys that can stop a deletion, and for which no dataset could be drafted.
    pub undecided: BTreeSet<&'a str>,
}

pub struct Guess {
    pub name: String,
    pub table: usize,
    /// Each column, and its condition in TOML.
    pub find: Vec<(String, String)>,
    /// The edit that erasure makes, in TOML. If there is none, erasure deletes the rows.
    pub edit: Option<String>,
    pub doubt: Option<&'static str>,
    /// Whether the rows are the user's own, and so belong in the user's export.
    pub is_own: bool,
    /// The index of the parent dataset through which the rows are found.
    pub parent: Option<usize>,
}

impl<'a> Map<'a> {
    pub fn of(schema: &'a Schema, users: Users<'a>) -> Self {
        let links = schema.tables.iter().map(|table| links(schema, &users, table)).collect();
        let find = vec![(users.id.name.clone(), quoted("{user.id}"))];
        let profile = Guess {
            name: "profile".to_owned(),
            table: users.profile,
            find,
            edit: None,
            doubt: None,
            is_own: true,
            parent: None,
        };
        let mut map = Self {
            schema,
            users,
            links,
            datasets: vec![profile],
            cascades: BTreeMap::new(),
            undecided: BTreeSet::new(),
        };
        for at in 0..schema.tables.len() {
            for guess in Vec::from_iter(map.links[at].iter().map(|link| map.by_link(at, link))) {
                map.add(guess);
            }
        }
        let mut next = 0;
        while next < map.datasets.len() {
            map.decide_keys_into(next);
            next += 1;
        }
        map.spread_doubts();
        map
    }

    /// Returns the tables that no dataset or cascade reaches.
    pub fn unmapped(&self) -> impl Iterator<Item = &'a Table> {
        let is_reached = |at: usize, table: &Table| {
            self.datasets.iter().any(|it| it.table == at)
                || self.cascades.values().any(|names| names.contains_key(table.name()))
        };
        self.schema.tables.iter().enumerate().filter(move |(at, table)| !is_reached(*at, table)).map(|(_, table)| table)
    }

    fn add(&mut self, guess: Guess) {
        let is_taken =
            |name: &str| matches!(name, "row" | "now" | "user") || self.datasets.iter().any(|it| it.name == name);
        self.datasets.push(Guess { name: unique(&guess.name, is_taken), ..guess });
    }

    fn by_link(&self, at: usize, link: &Link) -> Guess {
        let table = &self.schema.tables[at];
        let own = Vec::from_iter(self.links[at].iter().filter(|it| it.is_own));
        let find = vec![(link.path.clone(), quoted(if link.is_address { "{user.email}" } else { "{user.id}" }))];
        let plural = words_in(&table.label).join("_");
        let guess = |name, edit, doubt| Guess { name, table: at, find, edit, doubt, is_own: link.is_own, parent: None };
        if link.is_own {
            let name = if own[0].path == link.path { plural } else { format!("{plural}_as_{}", link.role()) };
            let is_own_sign_in = is_credential(table) || table.name().schema == "auth";
            let doubts = [
                (link.is_guessed, GUESSED),
                (own.len() > 1 && !is_own_sign_in, OTHERS_NAMED),
                (has_word(&link.path, CONTENT) && !is_own_sign_in, OTHERS_NEED),
                (has_word(&table.singular(), MONEY), KEPT_BY_LAW),
            ];
            return guess(name, None, first(doubts));
        }
        let name = format!("{}_in_{plural}", link.role());
        let key = table.relation.natural_key();
        let path = list([&link.path]);
        let edit = match link.column {
            _ if key.is_empty() || key.contains(&link.column.name) => None,
            column if column.is_array => Some(format!("{{ remove = {path} }}")),
            column if column.is_nullable => Some(format!("{{ null = {path} }}")),
            _ if link.is_address => {
                Some(format!("{{ set = {} }}", inline_table(&[(link.path.clone(), quoted("{uuid}@deleted.invalid"))])))
            }
            _ => None,
        };
        let doubts = [(link.is_guessed, GUESSED), (edit.is_none(), CANNOT_UNLINK), (link.is_address, NOT_LINKED)];
        guess(name, edit, first(doubts))
    }

    /// Handles each foreign key into the rows that the dataset at `at` deletes. The key gets a child dataset, or its
    /// cascade is accepted, or it is recorded as undecided.
    fn decide_keys_into(&mut self, at: usize) {
        let schema = self.schema;
        let table = self.datasets[at].table;
        let keys = schema.keys.iter().filter(|key| key.parent == *schema.tables[table].name());
        for key in Vec::from_iter(keys.filter(|_| self.datasets[at].edit.is_none())) {
            let child = schema.position(&key.child);
            let is_drafted = |child: usize| self.links[child].iter().any(|link| key.columns == [link.path.as_str()]);
            if self.users.is_named_by(key) && child.is_some_and(is_drafted) {
                continue;
            }
            match child.and_then(|child| self.through(at, child, key)) {
                Some(guess) => self.add(guess),
                None if key.on_delete == Consequence::Refuses => {
                    self.undecided.extend(Some(&*key.name).filter(|name| !name.is_empty()))
                }
                None => self.accept(table, key),
            }
        }
    }

    /// Guesses a child dataset for the rows that refer to the dataset at `at` through `key`. Returns `None` if the rows
    /// are left to the key's own `ON DELETE` action.
    fn through(&self, at: usize, child: usize, key: &ForeignKey) -> Option<Guess> {
        let parent = &self.datasets[at];
        let table = &self.schema.tables[child];
        let ancestors =
            Vec::from_iter(std::iter::successors(Some(parent), |it| it.parent.map(|at| &self.datasets[at])));
        let is_circle = child == self.users.profile || ancestors.iter().any(|it| it.table == child);
        let is_reached = self.datasets.iter().any(|it| it.table == child && it.edit.is_none() && it.parent.is_some());
        let columns = key.columns.iter().map(|name| table.column(name)).collect::<Option<Vec<_>>>()?;
        let can_unlink = columns.iter().all(|it| it.is_nullable) && !table.relation.natural_key().is_empty();
        let unlinks = match key.on_delete {
            Consequence::Refuses if can_unlink => true,
            Consequence::Unlinks => return None,
            Consequence::Cascades if is_reached => return None,
            // Day 0 deletes sessions, so their tokens and claims must be free to go with them.
            Consequence::Cascades if self.schema.is_supabase && key.child.schema == "auth" => return None,
            _ if is_circle || ancestors.len() > DEEPEST_PARENT => return None,
            _ => false,
        };
        let value = |referred: &String| {
            Some(quoted(&format!("{{{}.{}}}", parent.name, self.schema.tables[parent.table].column(referred)?.name)))
        };
        let find = key
            .columns
            .iter()
            .zip(&key.referred)
            .map(|(ours, theirs)| Some((ours.clone(), value(theirs)?)))
            .collect::<Option<_>>()?;
        let plural = words_in(&table.label).join("_");
        let has_people = !self.links[child].is_empty();
        let is_first = self.datasets.iter().all(|it| it.table != child) && !unlinks;
        let doubts = [(has_people, OTHERS_NAMED), (has_word(&table.singular(), MONEY), KEPT_BY_LAW)];
        Some(Guess {
            name: if is_first { plural } else { format!("{plural}_on_{}", parent.name) },
            table: child,
            find,
            edit: unlinks.then(|| format!("{{ null = {} }}", list(&key.columns))),
            doubt: first(doubts).filter(|_| !unlinks),
            is_own: parent.is_own && !has_people && !unlinks,
            parent: Some(at),
        })
    }

    /// Adds the key's child table to the `cascade` of `table`, along with every table that the cascade then changes.
    fn accept(&mut self, table: usize, key: &'a ForeignKey) {
        let mut pending = vec![key];
        let mut seen = BTreeSet::new();
        while let Some(key) = pending.pop() {
            let deletes = key.on_delete == Consequence::Cascades;
            let has_people = self
                .schema
                .position(&key.child)
                .is_some_and(|at| at == self.users.profile || !self.links[at].is_empty());
            *self.cascades.entry(table).or_default().entry(key.child.clone()).or_default() |=
                deletes && has_people && key.child.schema != "auth";
            for next in self
                .schema
                .keys
                .iter()
                .filter(|next| deletes && next.parent == key.child && seen.insert((&next.child, &next.columns)))
            {
                match next.on_delete {
                    Consequence::Refuses => self.undecided.extend(Some(&*next.name).filter(|name| !name.is_empty())),
                    Consequence::Cascades | Consequence::Unlinks => pending.push(next),
                }
            }
        }
    }

    /// Spreads doubts along the chains of datasets. Rows that other people's rows refer to may be shared, and so may
    /// all the rows that are deleted with them.
    fn spread_doubts(&mut self) {
        for at in (1..self.datasets.len()).rev() {
            let is_referred_to = self
                .cascades
                .get(&self.datasets[at].table)
                .is_some_and(|names| names.values().any(|has_people| *has_people))
                || self
                    .datasets
                    .iter()
                    .any(|it| it.parent == Some(at) && matches!(it.doubt, Some(OTHERS_NAMED | OTHERS_BELOW)));
            if is_referred_to && self.datasets[at].edit.is_none() {
                self.datasets[at].doubt.get_or_insert(OTHERS_BELOW);
            }
        }
        for at in 1..self.datasets.len() {
            let inherited = self.datasets[at]
                .parent
                .and_then(|parent| self.datasets[parent].doubt)
                .filter(|_| self.datasets[at].edit.is_none());
            let inherited = inherited.map(|doubt| if doubt == KEPT_BY_LAW { doubt } else { WITH_PARENT });
            self.datasets[at].doubt = self.datasets[at].doubt.or(inherited);
        }
    }
}

fn first(doubts: impl IntoIterator<Item = (bool, &'static str)>) -> Option<&'static str> {
    doubts.into_iter().find(|(holds, _)| *holds).map(|(_, doubt)| doubt)
}

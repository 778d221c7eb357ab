//! Reads the rows around some users: what their rows lead to, and whatever shows whose those rows are.
//!
//! The reading goes in rounds, and each round asks one question of each link for all users at once. Its cost therefore
//! grows with the number of links, and hardly with the number of users or rows.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::meaning::Role;
use super::owners::Owners;
use super::read::{VALUES_AT_ONCE, is_any_of};
use super::roles::Roles;
use super::rows::{LinkKey, LinkedRows, RowId};
use crate::base::Result;
use crate::model::{Condition, Term};
use crate::stores::postgres::column::Column;
use crate::stores::postgres::pool::{Access, Databases};

/// How many users are drawn from the table of users.
const USERS_DRAWN: usize = 25;
/// How many more are taken because a table names them, so that a table which few people use is sampled too.
const USERS_NAMED: usize = 75;
/// The links share this many rows among them.
const ROWS: usize = 60_000;
const FEWEST_FOR_A_LINK: usize = 100;
const MOST_FOR_A_LINK: usize = 3000;
/// How many of a team's members, or of the rows that point at a part, are read on average.
const HOLDERS_EACH: usize = 20;
const MOST_ROUNDS: usize = 24;

/// Gets the name of a table, and the number of rows that were just read from it.
pub type OnRead<'a> = &'a (dyn Fn(&str, u64) + Send + Sync);

pub struct Sample<'a> {
    pub roles: &'a Roles<'a>,
    pub rows: LinkedRows<'a>,
    pub owners: Owners,
    /// The sampled users' rows in the table of users.
    pub users: BTreeSet<RowId>,
    /// Whether the sampled users have more rows than were read.
    pub is_partial: bool,
    /// The tables that had to be read, and that this role cannot read.
    pub unreadable: BTreeSet<usize>,
    databases: &'a Databases,
    on_progress: OnRead<'a>,
    /// The columns that are read of each table.
    columns: Vec<Vec<Column>>,
    /// The number of rows whose owners have been read.
    completed: usize,
}

/// One statement: some of the rows of a table that may meet the conditions.
pub struct Read {
    pub table: usize,
    pub find: Vec<Condition<Term>>,
    pub most: usize,
}

/// The keys to look for through each link.
type KeysByLink = BTreeMap<usize, BTreeSet<LinkKey>>;

impl<'a> Sample<'a> {
    /// Starts an empty sample. `also` gives the further columns that the caller needs of a table.
    pub fn new(
        roles: &'a Roles<'a>,
        databases: &'a Databases,
        also: &dyn Fn(usize) -> BTreeSet<String>,
        on_progress: OnRead<'a>,
    ) -> Self {
        let graph = roles.graph;
        let rows = LinkedRows::new(graph);
        let columns_of = |table: usize| {
            let relation = &graph.tables[table].relation;
            let mut names = also(table);
            names.extend(rows.identity_of(table));
            names.extend(relation.columns.iter().map(|it| it.name.clone()).filter(|it| graph.is_structure(table, it)));
            // A column that the table lacks is left out, since the check of the catalog reports it.
            names.iter().filter_map(|name| relation.column(name).ok()).collect()
        };
        Self {
            columns: (0..graph.tables.len()).map(columns_of).collect(),
            roles,
            rows,
            owners: Owners::default(),
            users: BTreeSet::new(),
            is_partial: false,
            unreadable: BTreeSet::new(),
            databases,
            on_progress,
            completed: 0,
        }
    }

    /// Returns the most rows that one link or one dataset may add to the sample.
    pub fn share(&self) -> usize {
        (ROWS / self.roles.graph.links.len().max(1)).clamp(FEWEST_FOR_A_LINK, MOST_FOR_A_LINK)
    }

    /// Draws some users, and adds one user for each table that names its owners.
    pub async fn draw_users(&mut self) -> Result<()> {
        let roles = self.roles;
        let table = roles.users;
        let drawn = self.read(vec![Read { table, find: Vec::new(), most: USERS_DRAWN }]).await?;
        self.users.extend(drawn.into_iter().flatten());
        if self.users.len() < USERS_DRAWN {
            return Ok(());
        }
        let links = roles.graph.links_into(table).filter(|(at, _)| roles.of_link[*at] == Role::Owner);
        let links = Vec::from_iter(links.take(USERS_NAMED));
        let reads = links.iter().map(|(_, link)| Read { table: link.child, find: Vec::new(), most: 1 });
        let examples = self.read(reads.collect()).await?;
        self.complete().await?;
        let named = links.iter().zip(examples).filter_map(|((at, _), rows)| self.rows.parent(*rows.first()?, *at));
        self.users.extend(Vec::from_iter(named));
        Ok(())
    }

    /// Reads the rows that the sampled users' rows lead to, in both directions, as far as those rows are theirs too.
    pub async fn explore(&mut self) -> Result<()> {
        let graph = self.roles.graph;
        let mut left = vec![self.share(); graph.links.len()];
        let mut explored = 0;
        for _ in 0..MOST_ROUNDS {
            self.complete().await?;
            let is_theirs = |row: &RowId| !self.owners.people[*row].is_disjoint(&self.users);
            let theirs = Vec::from_iter((explored..self.rows.all.len()).filter(is_theirs));
            explored = self.rows.all.len();
            if theirs.is_empty() {
                return Ok(());
            }
            let parents = self.missing_parents(&theirs, |_, _| true);
            self.read_parents(parents).await?;
            let is_followed = |at: usize| !graph.tables[graph.links[at].child].is_view;
            for (at, keys) in self.wanted_children(&theirs, is_followed) {
                let reads = self.reads_of_children(at, &keys, left[at]);
                let count = self.read(reads).await?.iter().map(Vec::len).sum::<usize>();
                self.is_partial |= count >= left[at];
                left[at] = left[at].saturating_sub(count);
            }
        }
        self.is_partial = true;
        self.complete().await
    }

    /// Reads whatever the ownership of the new rows depends on, and judges those rows.
    pub async fn complete(&mut self) -> Result<()> {
        let roles = self.roles;
        for _ in 0..MOST_ROUNDS {
            let new = Vec::from_iter(self.completed..self.rows.all.len());
            self.completed = self.rows.all.len();
            if new.is_empty() {
                break;
            }
            let has_no_owner = |row: RowId| {
                let mut links = roles.graph.links_from(self.rows.all[row].table);
                links.all(|(at, _)| roles.of_link[at] == Role::Mention || self.rows.reference(row, at).is_none())
            };
            let parents = self.missing_parents(&new, |row, at| match roles.of_link[at] {
                Role::Owner | Role::Parent | Role::Creator => true,
                Role::Mention => roles.graph.links[at].child == roles.graph.links[at].parent && has_no_owner(row),
                Role::Part => false,
            });
            self.read_parents(parents).await?;
            let shows_holders =
                |at: usize| roles.of_link[at] == Role::Part || roles.memberships.iter().any(|it| it.to_team == at);
            let holders = self.wanted_children(&new, shows_holders);
            let reads = holders.iter().flat_map(|(at, keys)| {
                self.reads_of_children(*at, keys, (keys.len().min(VALUES_AT_ONCE) * HOLDERS_EACH).max(VALUES_AT_ONCE))
            });
            self.read(reads.collect()).await?;
        }
        self.owners.update(roles, &self.rows);
        Ok(())
    }

    /// Runs the statements in one transaction, adds their rows to the sample, and returns the rows of each.
    pub async fn read(&mut self, reads: Vec<Read>) -> Result<Vec<Vec<RowId>>> {
        if reads.is_empty() {
            return Ok(Vec::new());
        }
        let graph = self.roles.graph;
        let transaction = self.databases.begin(&graph.tables[self.roles.users].name().database, Access::Read).await?;
        let found = async {
            let mut found = Vec::new();
            for Read { table, find, most } in reads {
                let node = &graph.tables[table];
                let mut rows = Vec::new();
                if node.is_readable {
                    rows = transaction.some_rows(&node.relation, &find, &self.columns[table], most).await?;
                } else {
                    self.unreadable.insert(table);
                }
                (self.on_progress)(&node.name().table, rows.len() as u64);
                found.push(rows.into_iter().map(|row| self.rows.add(table, row)).collect());
            }
            Ok(found)
        }
        .await;
        Ok(transaction.finish(found).await?)
    }

    fn missing_parents(&self, rows: &[RowId], is_wanted: impl Fn(RowId, usize) -> bool) -> KeysByLink {
        let mut wanted = KeysByLink::new();
        for row in rows.iter().copied() {
            for (at, _) in self.roles.graph.links_from(self.rows.all[row].table) {
                if let Some(key) = self.rows.reference(row, at)
                    && self.rows.parent(row, at).is_none()
                    && is_wanted(row, at)
                {
                    wanted.entry(at).or_default().insert(key);
                }
            }
        }
        wanted
    }

    fn wanted_children(&self, rows: &[RowId], is_wanted: impl Fn(usize) -> bool) -> KeysByLink {
        let graph = self.roles.graph;
        let mut wanted = KeysByLink::new();
        for row in rows.iter().copied() {
            for (at, _) in graph.links_into(self.rows.all[row].table).filter(|(_, link)| !graph.is_list(link)) {
                if is_wanted(at) {
                    wanted.entry(at).or_default().extend(self.rows.referred(row, at));
                }
            }
        }
        wanted
    }

    async fn read_parents(&mut self, wanted: KeysByLink) -> Result<()> {
        let mut reads = Vec::new();
        let mut asked = HashSet::new();
        for (at, mut keys) in wanted {
            let link = &self.roles.graph.links[at];
            keys.retain(|key| asked.insert((link.parent, &link.referred, key.clone())));
            // The columns of a composite key are tested one by one, which can find some rows that were not asked for.
            let most = VALUES_AT_ONCE * link.referred.len().pow(2);
            reads.extend(conditions(&link.referred, &keys).map(|find| Read { table: link.parent, find, most }));
        }
        self.read(reads).await.map(drop)
    }

    fn reads_of_children(&self, at: usize, keys: &BTreeSet<LinkKey>, most: usize) -> Vec<Read> {
        let link = &self.roles.graph.links[at];
        let typed = link.type_condition().map(|(column, value)| is_any_of(column, [value]));
        let read =
            |find: Vec<_>| Read { table: link.child, find: find.into_iter().chain(typed.clone()).collect(), most };
        conditions(&link.columns, keys).filter(|_| most > 0).map(read).collect()
    }
}

/// Returns the conditions of as many statements as the keys need. The last column comes first, since it varies most.
fn conditions(columns: &[String], keys: &BTreeSet<LinkKey>) -> impl Iterator<Item = Vec<Condition<Term>>> {
    let of_chunk = |keys: &[&LinkKey]| {
        let values = |place: usize| BTreeSet::from_iter(keys.iter().map(|key| &key[place]));
        Vec::from_iter(columns.iter().enumerate().rev().map(|(place, column)| is_any_of(column, values(place))))
    };
    Vec::from_iter(Vec::from_iter(keys).chunks(VALUES_AT_ONCE).map(of_chunk)).into_iter()
}

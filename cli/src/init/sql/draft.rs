//! Models a draft for PostgreSQL, before it is written as TOML.

use std::collections::{BTreeMap, BTreeSet};

use offramp::value::Value;

use super::doubt::Doubt;
use crate::init::naming::unique;

#[derive(Default)]
pub struct Draft {
    /// The profile comes first, and each dataset comes after those that it refers to.
    pub datasets: Vec<Guess>,
    pub teams: Vec<Team>,
    /// For each table, the tables that the database may change when a row of it is deleted.
    pub cascades: BTreeMap<usize, BTreeSet<usize>>,
    /// The buckets of Supabase Storage.
    pub buckets: Vec<String>,
    pub doubts: Vec<Open>,
}

/// One case of a doubt.
pub struct Open {
    pub doubt: Doubt,
    /// The table that gives rise to the doubt.
    pub table: usize,
    /// How the `DECIDE` comment lists this case.
    pub item: String,
}

/// A drafted dataset.
#[derive(Clone, Default)]
pub struct Guess {
    pub name: String,
    pub table: usize,
    /// The bucket, if this is a dataset of files. Its `find` is then `object` or `prefix`.
    pub bucket: Option<String>,
    /// The position of the team in [`Draft::teams`], if the dataset is a team's.
    pub team: Option<usize>,
    pub find: Vec<(String, Wanted)>,
    /// A column, and the values that it must not have.
    pub not: Option<(String, Wanted)>,
    /// Columns that must be set, or must be NULL.
    pub exists: Vec<(String, bool)>,
    /// Whether the rows are found by the key of one parent row, so that the ownership check has nothing to do.
    pub is_by_key: bool,
    pub ends_on_day_zero: bool,
    pub erasure: Erasing,
    /// Whether the rows are the subject's own, and so belong in an export.
    pub is_own: bool,
    pub comment: Option<String>,
}

/// The value that a dataset looks for.
#[derive(Clone, PartialEq, Eq)]
pub enum Wanted {
    /// The id of the dataset's subject.
    Id,
    /// The id of the dataset's subject, followed by a slash.
    Folder,
    Address,
    /// A column of the dataset at this position.
    Column(usize, String),
    Constant(Value),
}

#[derive(Clone, Default)]
pub enum Erasing {
    #[default]
    Delete,
    Edit(Edit),
    /// The rows stay, with this basis.
    Keep(&'static str),
}

#[derive(Clone, Default)]
pub struct Edit {
    /// Each column with its new value, as TOML.
    pub set: Vec<(String, String)>,
    pub null: Vec<String>,
    pub remove: Vec<String>,
    pub hash: Vec<String>,
}

pub struct Team {
    /// The kind of subject.
    pub kind: String,
    pub table: usize,
    /// The position of the dataset with the team's own row.
    pub profile: usize,
    pub members: Option<Members>,
}

pub struct Members {
    /// The positions of the team's dataset of memberships, and of the user's.
    pub of_team: usize,
    pub of_user: usize,
    pub user_column: String,
    pub team_column: String,
    /// The column that marks an owner, and its condition as TOML.
    pub owner: (String, String),
}

impl Draft {
    /// Adds the dataset under the first of these names that is free, and returns its position.
    pub fn add(&mut self, names: &[String], guess: Guess) -> usize {
        let is_taken = |name: &str| {
            matches!(name, "row" | "now" | "user")
                || self.teams.iter().any(|team| team.kind == name)
                || self.datasets.iter().any(|it| it.name == name)
        };
        let wanted = names.iter().find(|name| !is_taken(name)).or(names.last());
        let name = unique(wanted.map_or("rows", String::as_str), is_taken);
        self.datasets.push(Guess { name, ..guess });
        self.datasets.len() - 1
    }

    pub fn doubt(&mut self, doubt: Doubt, table: usize, item: impl Into<String>) {
        self.doubts.push(Open { doubt, table, item: item.into() });
    }
}

impl Guess {
    pub fn has_parent(&self) -> bool {
        self.parents().next().is_some()
    }

    /// Returns the positions of the datasets that this one refers to.
    pub fn parents(&self) -> impl Iterator<Item = usize> {
        self.find
            .iter()
            .chain(&self.not)
            .filter_map(|(_, it)| if let Wanted::Column(parent, _) = it { Some(*parent) } else { None })
    }
}

impl Edit {
    pub fn nulling(columns: Vec<String>) -> Self {
        Self { null: columns, ..Self::default() }
    }

    pub fn paths(&self) -> impl Iterator<Item = &String> {
        self.set.iter().map(|(column, _)| column).chain(&self.null).chain(&self.remove).chain(&self.hash)
    }
}

//! Defines a row that is to be changed, as it passes through the writer.

use std::collections::HashSet;

use crate::base::value::Item;
use crate::model::Source;
use crate::rules::{Change, Found, RowPlanner};
use crate::stores::RowChange;

/// A row as it was read, with a function that decides its change.
/// The writer calls the function again if the app changes the row before the write lands.
pub struct Target<'a> {
    pub row: Item,
    pub decide: Decide<'a>,
}

type Decide<'a> = Box<dyn Fn(&Item) -> Option<Change> + Send + Sync + 'a>;

/// A target whose change has been decided.
pub struct Planned<'a> {
    /// The dataset or rule under which the change is counted.
    pub name: &'a str,
    pub source: &'a Source,
    pub target: Target<'a>,
    pub change: Change,
    pub is_held: bool,
    /// How often the row has changed between being read and being written.
    pub races: u32,
}

impl<'a> Planned<'a> {
    /// Decides the change of each row, and leaves out the rows that need none.
    pub(super) fn all(name: &'a str, source: &'a Source, targets: Vec<Target<'a>>) -> impl Iterator<Item = Self> {
        targets.into_iter().filter_map(move |target| {
            Some(Self { name, source, change: (target.decide)(&target.row)?, target, is_held: false, races: 0 })
        })
    }

    /// Decides again, for the row as it is now. Returns `None` if the row needs no change any more.
    pub(super) fn again(self, row: Item) -> Option<Self> {
        let change = (self.target.decide)(&row)?;
        Some(Self { target: Target { row, ..self.target }, change, is_held: false, races: self.races + 1, ..self })
    }

    /// Returns the attributes that the row had when it was read, and those that the decision found to be absent.
    pub(super) fn attributes(&self) -> impl Iterator<Item = &str> {
        self.target.row.keys().map(String::as_str).chain(self.change.rests_on.iter().map(|path| path.root()))
    }

    pub(super) fn row_change(&self, is_recorded: bool) -> RowChange<'_> {
        RowChange { source: self.source, row: &self.target.row, change: &self.change, is_recorded, is_preserved: false }
    }
}

/// Keeps only the first change to each row.
pub(super) fn distinct<'a>(planned: impl Iterator<Item = Planned<'a>>) -> Vec<Planned<'a>> {
    let planned = Vec::from_iter(planned);
    let mut keys = HashSet::with_capacity(planned.len());
    let are_new =
        Vec::from_iter(planned.iter().map(|it| keys.insert((it.source.name(), it.source.key_values(&it.target.row)))));
    planned.into_iter().zip(are_new).filter_map(|(planned, is_new)| is_new.then_some(planned)).collect()
}

impl RowPlanner<'_> {
    /// Returns the rows as targets that this planner decides on.
    pub fn targets(&self, found: Vec<Found>) -> Vec<Target<'_>> {
        found
            .into_iter()
            .map(|Found { row, lookup }| Target { row, decide: Box::new(move |row| self.change(&lookup, row)) })
            .collect()
    }
}

//! The released form of a retention rule.

use std::sync::Arc;

use super::dataset::Source;
use super::table::Table;
use crate::base::time::{FiscalYearEnd, Period, Time};
use crate::base::value::{Item, Path};
use crate::model::{self, Action, Age, FileReference, Lookup, Timing};

/// A retention rule, which acts on rows by their age.
#[derive(Debug, Clone)]
pub struct Rule {
    pub name: String,
    pub table: Arc<Table>,
    pub filter: Arc<Lookup>,
    pub from: Path,
    /// The end of the fiscal year, if the period counts from there.
    pub count_from: Option<FiscalYearEnd>,
    pub keep_for: Period,
    pub then: Action,
    pub files: Vec<FileReference>,
    pub tally: Option<Vec<Path>>,
    pub review: bool,
    pub run: Timing,
    pub basis: Option<String>,
}

impl Rule {
    pub fn source(&self) -> Source {
        Source::Rows { table: self.table.clone(), index: None }
    }

    pub fn age(&self, row: &Item, now: Time) -> Age {
        model::Rule::from(self).age(row, now, chrono::TimeDelta::zero())
    }
}

convert_both_ways!(Rule, model::Rule, |rule| {
    name, filter, from, count_from, keep_for, then, files, tally, review, run, basis;
    table: Arc::new((&*rule.table).into())
});

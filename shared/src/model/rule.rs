//! Models retention rules, which act on rows by age.

use std::sync::Arc;

use chrono::TimeDelta;

use super::action::Action;
use super::dataset::Source;
use super::placeholder::Placeholder;
use super::selector::{Lookup, Selector};
use super::table::Table;
use crate::base::time::{self, FiscalYearEnd, Period, Schedule, Time};
use crate::base::value::{Item, Path};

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

/// The files that a rule deletes when it acts on a row.
#[derive(Debug, Clone)]
pub struct FileReference {
    pub bucket: String,
    pub selector: Selector,
}

#[derive(Debug, Clone)]
pub enum Timing {
    Nightly,
    RateLimitPrune,
    Cron(Schedule),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Age {
    Due {
        from: Time,
    },
    /// The row is too young, does not match `where`, or has no `from` attribute.
    NotDue,
    /// The row's `from` attribute is not a time, or is zero or negative.
    Unreadable,
}

impl Rule {
    pub fn source(&self) -> Source {
        Source::Rows { table: self.table.clone(), index: None }
    }

    /// Returns the attributes that decide whether a row is due, and which files belong to it.
    pub(crate) fn deciding_paths(&self) -> impl Iterator<Item = &Path> {
        let of_files =
            self.files.iter().flat_map(|files| files.selector.placeholders()).filter_map(Placeholder::row_path);
        self.filter.paths().chain([&self.from]).chain(of_files)
    }

    /// Judges the row. `lateness` is how much later than it reads the row's time may be, if its zone is not known.
    pub fn age(&self, row: &Item, now: Time, lateness: TimeDelta) -> Age {
        let Some(stored) = self.from.read_present(row).filter(|_| self.filter.matches(row)) else {
            return Age::NotDue;
        };
        let Some(from) = time::parse_stored(&stored).map(|from| from + lateness) else {
            return Age::Unreadable;
        };
        let kept_until = match self.count_from {
            Some(year_end) => year_end.then(self.keep_for, from),
            None => self.keep_for.after(from),
        };
        if now > kept_until { Age::Due { from } } else { Age::NotDue }
    }
}

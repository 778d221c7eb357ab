//! Two rules that may both be due for one row, and what one can spoil for the other.

use super::action::Action;
use super::model::Policy;
use super::placeholder::Placeholder;
use super::rule::{FileReference, Rule};
use super::selector::{Condition, Term, Test};
use crate::base::value::{Check, Value};

impl Policy {
    /// The other rules on its table, but for those whose `where` plainly excludes its own.
    pub(crate) fn rivals_of<'a>(&'a self, rule: &'a Rule) -> impl Iterator<Item = &'a Rule> {
        let is_excluded = |other: &Rule| {
            let differ =
                |ours| other.filter.conditions().any(|theirs| excludes(ours, theirs) || excludes(theirs, ours));
            rule.filter.conditions().any(differ)
        };
        self.rules
            .iter()
            .filter(move |other| other.name != rule.name && other.table.name == rule.table.name && !is_excluded(other))
    }
}

impl Rule {
    /// Whether it takes away the only record of files that `other` deletes and it does not.
    pub(crate) fn loses_files_of(&self, other: &Self) -> bool {
        let is_ours = |theirs: &FileReference| {
            self.files.iter().any(|it| it.bucket == theirs.bucket && it.selector == theirs.selector)
        };
        let mut names =
            other.files.iter().filter(|files| !is_ours(files)).flat_map(|files| files.selector.placeholders());
        names.any(|name| name.row_path().is_some_and(|path| self.then.touches(path)))
    }

    /// Whether it leaves a row until `other` has deleted its files. Of two that lose each other's, one must go first.
    pub(crate) fn waits_for(&self, other: &Self) -> bool {
        self.loses_files_of(other) && (!other.loses_files_of(self) || self.is_later_than(other))
    }

    /// Whether `other` edits an attribute that it does, and has the last word.
    pub(crate) fn gives_way_to(&self, other: &Self) -> bool {
        other.is_later_than(self) && self.then.operations().iter().any(|(path, _)| other.then.edits(path))
    }

    /// An order for any two rules: by their periods, and then by name.
    fn is_later_than(&self, other: &Self) -> bool {
        (self.keep_for.least_seconds(), &self.name) > (other.keep_for.least_seconds(), &other.name)
    }

    pub(crate) fn may_be_due_before(&self, other: &Self) -> bool {
        let counts_alike = self.from == other.from && (self.count_from.is_some() || other.count_from.is_none());
        !counts_alike || self.keep_for.least_seconds() < other.keep_for.least_seconds()
    }

    /// Whether its edit changes which rows `other` takes, or how it counts them.
    pub(crate) fn edits_basis_of(&self, other: &Self) -> bool {
        let read = other.then.placeholders().into_iter().filter_map(Placeholder::row_path);
        let mut basis = other.filter.paths().chain([&other.from]).chain(other.tally.iter().flatten()).chain(read);
        basis.any(|path| self.then.edits(path))
    }

    pub(crate) fn bypasses_review_of(&self, other: &Self) -> bool {
        other.review && !self.review && self.then == Action::Delete
    }
}

/// Whether no value that `ours` lists passes `theirs`. A list may have an element for each.
fn excludes(ours: &Condition<Term>, theirs: &Condition<Term>) -> bool {
    let fails = |term: &Term| match term {
        Term::Exact(value) => !theirs.test.passes(Some(value)),
        Term::Absent => !theirs.test.passes(None),
        Term::Text(text) => [Value::S, Value::N].iter().all(|value| !theirs.test.passes(Some(&value(text.clone())))),
    };
    ours.path == theirs.path
        && !ours.path.is_plural()
        && match (&ours.test, &theirs.test) {
            (Test::AnyOf(terms), _) => terms.iter().all(fails),
            (Test::Exists(false), _) => fails(&Term::Absent),
            (Test::BeginsWith(Term::Text(a)), Test::BeginsWith(Term::Text(b))) => {
                !a.starts_with(b) && !b.starts_with(a)
            }
            _ => false,
        }
}

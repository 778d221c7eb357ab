//! Finds conflicts between rivals, which are retention rules that may both be due for the same row.

use super::action::Action;
use super::placeholder::Placeholder;
use super::policy::Policy;
use super::rule::{FileReference, Rule};
use super::selector::{Condition, Term, Test};
use crate::base::value::{Check, Value};

impl Policy {
    /// Returns the other rules on the same table, except those whose `where` clearly cannot match the same rows.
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
    /// Returns whether this rule removes or edits an attribute that `other` needs to find its files, without deleting
    /// those files itself.
    pub(crate) fn loses_files_of(&self, other: &Self) -> bool {
        let is_ours = |theirs: &FileReference| {
            self.files.iter().any(|it| it.bucket == theirs.bucket && it.selector == theirs.selector)
        };
        let mut names =
            other.files.iter().filter(|files| !is_ours(files)).flat_map(|files| files.selector.placeholders());
        names.any(|name| name.row_path().is_some_and(|path| self.then.touches(path)))
    }

    /// Returns whether this rule must leave a row alone until `other` has deleted the row's files. If each rule would
    /// lose the other's files, only the later rule waits, so that one can go first.
    pub(crate) fn waits_for(&self, other: &Self) -> bool {
        self.loses_files_of(other) && (!other.loses_files_of(self) || self.is_later_than(other))
    }

    /// Returns whether both rules edit the same attribute and `other`, as the later rule, decides its final value.
    pub(crate) fn gives_way_to(&self, other: &Self) -> bool {
        other.is_later_than(self) && self.then.operations().iter().any(|(path, _)| other.then.edits(path))
    }

    /// Orders any two rules, first by `keep_for` and then by name.
    fn is_later_than(&self, other: &Self) -> bool {
        (self.keep_for.least_seconds(), &self.name) > (other.keep_for.least_seconds(), &other.name)
    }

    pub(crate) fn may_be_due_before(&self, other: &Self) -> bool {
        let counts_alike = self.from == other.from && (self.count_from.is_some() || other.count_from.is_none());
        !counts_alike || self.keep_for.least_seconds() < other.keep_for.least_seconds()
    }

    /// Returns whether this rule edits an attribute that `other` reads to select, tally or edit rows.
    pub(crate) fn edits_basis_of(&self, other: &Self) -> bool {
        let read = other.then.placeholders().into_iter().filter_map(Placeholder::row_path);
        let mut basis = other.filter.paths().chain([&other.from]).chain(other.tally.iter().flatten()).chain(read);
        basis.any(|path| self.then.edits(path))
    }

    pub(crate) fn bypasses_review_of(&self, other: &Self) -> bool {
        other.review && !self.review && self.then == Action::Delete
    }
}

/// Returns whether no value can pass both conditions. It is always false for a path into a list, where a different
/// element may pass each condition.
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

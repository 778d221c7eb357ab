//! Works out which columns have a decision, in the rows that erasure edits and keeps.
//!
//! `doctor` asks this about the columns of a table. An erasure and `verify` ask it about the subject's own rows.

use std::collections::BTreeSet;

use super::personal::{Personal, has_content, is_identifying};
use crate::base::USER;
use crate::base::value::{Item, Path, Value};
use crate::base::words::words_in;
use crate::model::{Action, Condition, Dataset, Placeholder, Policy};

/// The decisions that the policy makes about the columns of one dataset's rows.
pub struct KeptColumns<'a> {
    pub dataset: &'a Dataset,
    /// The columns that identify a row or say whose it is.
    keys: BTreeSet<&'a str>,
    edited: Vec<&'a Path>,
    listed: BTreeSet<&'a str>,
    /// The columns that the policy itself calls personal, in `email` or `search_for`.
    known_personal: BTreeSet<&'a str>,
    about: About,
}

/// How much of a row describes the subject.
enum About {
    /// The row stands for the user, as the profile does, so even a plain `name` is theirs.
    Person,
    /// The row is the subject's, as a comment is, but its `name` is the name of something else.
    Row,
    /// The row may be someone else's. Only the columns that start with one of these words are about the subject, as
    /// `assignee_email` is beside `assignee_id`.
    Links(BTreeSet<String>),
}

impl<'a> KeptColumns<'a> {
    /// Returns `None` unless erasure leaves edited rows of this dataset.
    pub fn of(policy: &'a Policy, dataset: &'a Dataset) -> Option<Self> {
        let table = dataset.source.table()?;
        let mut neighbours = policy.datasets_of(&dataset.kind);
        neighbours.retain(|other| other.source.place() == dataset.source.place());
        // A dataset that has no condition beyond ours finds all of our rows, so its decisions hold for them too.
        let finds_all = |other: &&Dataset| {
            other.selector.conditions().all(|theirs| dataset.selector.conditions().any(|ours| ours == theirs))
        };
        let wider = Vec::from_iter(neighbours.iter().copied().filter(finds_all));
        let is_edited = dataset.on_erase != Action::Keep || dataset.keeps.is_some();
        if !is_edited || wider.iter().any(|it| it.goes_entirely()) {
            return None;
        }
        // Another dataset clears its own link wherever that link names the subject.
        let cleared_links =
            neighbours.iter().flat_map(|other| other.links().filter(|it| other.erasure_edits(&it.path)));
        let links = dataset.links().filter(|link| holds_id(link)).map(|link| link.path.root());
        let kind = policy.subjects.get(&dataset.kind).filter(|_| dataset.is_profile);
        Some(Self {
            dataset,
            keys: table.primary_key().map(|key| key.name.as_str()).chain(links).collect(),
            edited: wider.iter().flat_map(|it| it.erasure_paths()).chain(cleared_links.map(|it| &it.path)).collect(),
            listed: wider.iter().flat_map(|it| it.keeps.iter().flatten()).map(Path::root).collect(),
            known_personal: kind.iter().flat_map(|it| it.email.iter().chain(&it.search_for)).map(Path::root).collect(),
            about: About::of(dataset),
        })
    }

    /// Returns whether the column is a key, is edited, or is listed in `keeps`.
    pub fn is_decided(&self, name: &str) -> bool {
        self.keys.contains(name) || self.listed.contains(name) || self.edited.iter().any(|path| path.root() == name)
    }

    /// Returns why the column seems to hold the subject's personal data, if it does.
    pub fn personal(&self, name: &str, type_name: &str, values: &[&Value]) -> Option<Personal> {
        let words = words_in(name);
        let is_theirs = match &self.about {
            About::Person => true,
            About::Row => words != ["name"],
            About::Links(stems) => words.first().is_some_and(|first| stems.contains(first)),
        };
        let known = self.known_personal.contains(name).then_some(Personal::Name);
        let judged = || Personal::of_column(name, type_name).or_else(|| Personal::of_values(values.iter().copied()));
        known.or_else(judged).filter(|_| is_theirs)
    }

    /// Returns why a value in one of the subject's rows is personal data that the policy has overlooked, if it is.
    pub(crate) fn overlooked(&self, name: &str, type_name: &str, value: &Value) -> Option<Personal> {
        let is_open = !self.is_decided(name) && !self.is_kept_by_basis() && has_content(value);
        is_open.then(|| self.personal(name, type_name, &[value])).flatten()
    }

    /// Returns whether it is a mistake for the column to hold a value that the erasure removed from the profile.
    ///
    /// Elsewhere, `keeps` excuses such a value. In the profile itself, the policy would both remove and keep the value,
    /// so `keeps` excuses only a column whose name says what it holds, such as `username`.
    pub(crate) fn must_lack_removed_values(&self, name: &str) -> bool {
        let is_replaced = self.edited.iter().any(|path| **path == Path::attribute(name));
        let is_meant = self.listed.contains(name) && (!self.dataset.is_profile || is_identifying(name));
        !(is_replaced || is_meant || self.keys.contains(name) || self.is_kept_by_basis())
    }

    /// Returns whether a `basis` covers all that the edit leaves. It does not cover a profile, which is meant to be
    /// blank, nor rows for which `keeps` says exactly what stays.
    fn is_kept_by_basis(&self) -> bool {
        self.dataset.basis.is_some() && self.dataset.keeps.is_none() && !self.dataset.is_profile
    }
}

impl About {
    fn of(dataset: &Dataset) -> Self {
        let key =
            Vec::from_iter(dataset.source.table().into_iter().flat_map(|it| it.primary_key()).map(|it| it.path()));
        let is_one_row = dataset.is_profile || dataset.links().any(|link| key == [link.path.clone()]);
        if is_one_row {
            return if dataset.kind == USER { Self::Person } else { Self::Row };
        }
        let first_word = |path: &Path| words_in(path.root()).into_iter().next().unwrap_or_default();
        let stems = BTreeSet::from_iter(dataset.links().map(|link| first_word(&link.path)));
        let is_own_detail = |path: &Path| {
            let name = path.root();
            Personal::of_column(name, "").is_some() && (words_in(name).len() == 1 || !stems.contains(&first_word(path)))
        };
        if dataset.erasure_paths().any(is_own_detail) { Self::Row } else { Self::Links(stems) }
    }
}

/// Returns whether the link holds an id, and not a personal value such as an address or a handle.
fn holds_id(link: &Condition) -> bool {
    link.test.placeholders().into_iter().all(|placeholder| match placeholder {
        Placeholder::Reference { path, .. } => !is_identifying(path.root()),
        other => matches!(other, Placeholder::Id(_)),
    })
}

impl Dataset {
    /// Returns the conditions that tie a row to the subject.
    fn links(&self) -> impl Iterator<Item = &Condition> {
        self.selector.conditions().filter(|condition| condition.names_owner)
    }

    /// Returns the paths that an erasure edits. They include day 0's.
    fn erasure_paths(&self) -> impl Iterator<Item = &Path> {
        self.on_delete.operations().iter().chain(self.on_erase.operations()).map(|(path, _)| path)
    }

    pub(crate) fn erasure_edits(&self, path: &Path) -> bool {
        self.on_delete.edits(path) || self.on_erase.edits(path)
    }

    /// Returns whether an edit could have written this value, so that it may not be the subject's own.
    pub fn could_have_masked(&self, path: &Path, value: &Value) -> bool {
        self.on_delete.could_write(path, value) || self.on_erase.could_write(path, value)
    }

    /// Returns whether an erasure edits a link, so that the dataset no longer finds the rows that it keeps.
    pub(crate) fn cuts_links(&self) -> bool {
        self.links().any(|link| !link.path.is_plural() && self.erasure_edits(&link.path))
    }

    /// Returns whether the row looks like one of this dataset's rows after an erasure has cut its link.
    pub(crate) fn could_have_cut(&self, row: &Item) -> bool {
        let is_cut = |path: &Path| path.read_present(row).is_none_or(|value| self.could_have_masked(path, &value));
        self.cuts_links()
            && self.selector.conditions().all(|condition| match self.erasure_edits(&condition.path) {
                true => !condition.names_owner || is_cut(&condition.path),
                false => condition.could_match(row),
            })
    }

    /// Returns whether this dataset is meant to take the subject out of this column of the row.
    pub(crate) fn is_meant_to_clear(&self, row: &Item, name: &str) -> bool {
        let column = Path::attribute(name);
        let is_link = self.links().any(|link| link.path.root() == name);
        let clears = match is_link {
            true => self.goes_entirely() || self.erasure_edits(&column),
            false => self.erasure_paths().any(|path| *path == column),
        };
        clears && self.selector.could_match(row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::policy;

    /// Returns those columns of a task that have no decision and look personal.
    fn overlooked(keys: &str) -> Vec<&'static str> {
        let find = "table = 'app'\nscan = true\nwhere = { assignee_id = '{user.id}' }";
        let policy = policy(&format!("[datasets.tasks]\n{find}\n{keys}"));
        let columns = KeptColumns::of(&policy, policy.dataset("tasks").unwrap()).unwrap();
        let names = ["name", "assignee_name", "phone", "ip"].into_iter();
        names.filter(|name| columns.overlooked(name, "", &Value::text("x")).is_some()).collect()
    }

    #[test]
    fn a_row_that_is_only_unlinked_is_not_taken_for_the_users() {
        assert_eq!(overlooked("on_erase.null = ['assignee_id']"), ["assignee_name"]);
        assert_eq!(overlooked("on_erase.null = ['assignee_id', 'assignee_name']"), [""; 0]);
        assert_eq!(overlooked("on_erase.null = ['assignee_id', 'ip']"), ["assignee_name", "phone"]);
    }

    #[test]
    fn keeps_narrows_what_a_basis_covers() {
        assert_eq!(overlooked("on_erase.null = ['ip']\nbasis = 'Tax'"), [""; 0]);
        assert_eq!(overlooked("on_erase.null = ['ip']\nbasis = 'Tax'\nkeeps = ['phone']"), ["assignee_name"]);
    }
}

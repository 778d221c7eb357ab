//! Refuses datasets that clearly reach the same rows and work against each other.

use super::node::Node;
use super::references::finder;
use super::sections::at;
use crate::base::value::{Item, Value};
use crate::model::action::Action;
use crate::model::dataset::Dataset;
use crate::model::placeholder::Placeholder;
use crate::model::selector::{Condition, Test};

pub fn check(root: &Node, datasets: &[Dataset]) {
    refuse_disagreements(root, datasets);
    for dataset in datasets.iter().take_while(|_| !root.file.has_many_errors()) {
        refuse_masked_exclusions(root, dataset, datasets);
        let profiles = datasets.iter().filter(|other| other.is_profile && other.kind == dataset.kind);
        profiles.for_each(|profile| check_row_outside_profile(root, dataset, profile));
    }
}

fn refuse_disagreements(root: &Node, datasets: &[Dataset]) {
    for (position, later) in datasets.iter().enumerate() {
        for earlier in datasets[..position]
            .iter()
            .take_while(|_| !root.file.has_many_errors())
            .filter(|earlier| plainly_overlap(earlier, later))
        {
            let kept_and_edited = earlier.selector == later.selector
                && (earlier.on_erase == Action::Keep) != (later.on_erase == Action::Keep);
            if earlier.goes_entirely() != later.goes_entirely() || (kept_and_edited && !later.goes_entirely()) {
                let message =
                    format!("`{}` and `{}` overlap, and disagree on what erasure does", earlier.name, later.name);
                at(root, &["datasets", &later.name, "on_erase"]).complain(
                    message,
                    "narrow one dataset with a sort key, a prefix or `where`, or give both the same action",
                );
            }
        }
    }
}

/// Refuses a `not` whose values another dataset's day 0 could mask. Offramp saves a parent's values only before the
/// parent's own day 0 changes them, so the erasure would no longer know which rows to leave.
fn refuse_masked_exclusions(root: &Node, dataset: &Dataset, datasets: &[Dataset]) {
    if !dataset.excludes_by_parent() {
        return;
    }
    let ancestors = datasets.iter().filter(|it| dataset.ancestors.contains(&it.name));
    for ancestor in ancestors.filter(|it| !it.day_zero_loses_references()) {
        let masks = |other: &&Dataset| {
            let mut paths = ancestor.selector.paths().chain(&ancestor.referenced);
            other.kind == ancestor.kind
                && other.source.place() == ancestor.source.place()
                && (paths.any(|path| other.on_delete.edits(path))
                    || (other.on_delete == Action::Delete && plainly_overlap(other, ancestor)))
        };
        if let Some(other) = datasets.iter().find(masks) {
            finder(root, dataset).complain(
                format!("`not` needs values of `{}`, which the day 0 of `{}` could destroy", ancestor.name, other.name),
                format!("move that action to the `on_delete` of `{}`, or to `on_erase`", ancestor.name),
            );
        }
    }
}

/// Checks a dataset that finds the subject's own row exactly when the profile does not. Such a subject has no profile,
/// and so has no address, no hold flag and no value for `{profile.attribute}`.
fn check_row_outside_profile(root: &Node, dataset: &Dataset, profile: &Dataset) {
    let find = &profile.selector.find;
    let is_whole_key = profile
        .source
        .table()
        .is_some_and(|table| table.primary_key().all(|key| find.iter().any(|condition| condition.path == key.path())));
    let contradicts = |ours: &Condition| {
        profile.selector.filter.iter().any(|theirs| rules_out(ours, theirs) || rules_out(theirs, ours))
    };
    if !(is_whole_key
        && dataset.source.place() == profile.source.place()
        && find.iter().all(|condition| dataset.selector.find.contains(condition))
        && dataset.selector.conditions().any(contradicts))
    {
        return;
    }
    let Dataset { name, kind, .. } = dataset;
    let cause =
        format!("a {kind} whose row is in `{name}` has no profile, because `{}` leaves that row out", profile.name);
    let help = format!("remove `where` from `{}`, and have it edit the row if some rows must stay", profile.name);
    let edits = [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase].map(Action::placeholders).concat();
    match edits.into_iter().find(|it| matches!(it, Placeholder::Email | Placeholder::Reference { .. })) {
        Some(placeholder) => {
            finder(root, dataset).complain(format!("{placeholder} never has a value here: {cause}"), help)
        }
        None => finder(root, dataset).warn(format!("{cause}; no mail is sent, and no hold flag is read"), help),
    }
}

/// Returns whether `one` allows only some constants, and `other` refuses each of them.
fn rules_out(one: &Condition, other: &Condition) -> bool {
    let allowed: Vec<Option<Value>> = match &one.test {
        _ if one.path != other.path || one.path.is_plural() || !one.test.placeholders().is_empty() => return false,
        Test::AnyOf(constants) => constants.iter().map(|constant| Some(constant.evaluate(&|_| None))).collect(),
        Test::Exists(false) => vec![None],
        test => return other.test == Test::Not(Box::new(test.clone())),
    };
    allowed.into_iter().all(|value| {
        let mut row = Item::new();
        one.path.put(&mut row, value);
        !other.could_match(&row)
    })
}

fn plainly_overlap(a: &Dataset, b: &Dataset) -> bool {
    let covers = |wide: &Dataset, narrow: &Dataset| {
        wide.selector.conditions().all(|wide| narrow.selector.conditions().any(|narrow| implies(narrow, wide)))
    };
    a.source.place() == b.source.place() && (covers(a, b) || covers(b, a))
}

/// Returns whether every row that passes `narrow` also passes `wide`.
fn implies(narrow: &Condition, wide: &Condition) -> bool {
    narrow.path == wide.path
        && match (narrow.test.template(), wide.test.template()) {
            (Some((text, _)), Some((prefix, true))) => text.to_string().starts_with(&prefix.to_string()),
            _ => narrow.test == wide.test,
        }
}

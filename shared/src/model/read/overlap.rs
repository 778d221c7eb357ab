//! Refuses two datasets that clearly reach the same rows and disagree on what erasure does to them.

use super::node::Node;
use super::sections::at;
use crate::model::action::Action;
use crate::model::dataset::Dataset;
use crate::model::selector::Condition;

pub fn check(root: &Node, datasets: &[Dataset]) {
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

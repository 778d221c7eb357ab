//! Lists the attributes and the other rules on which a rule's decision about a row depends.

use crate::base::value::Path;
use crate::model::{Placeholder, Policy, Rule};

/// Returns the other rules that `rule` must wait for or give way to when both are due for one row.
pub fn heeded_by<'a>(policy: &'a Policy, rule: &'a Rule) -> impl Iterator<Item = &'a Rule> {
    policy.rivals_of(rule).filter(|rival| rule.waits_for(rival) || rule.gives_way_to(rival))
}

pub fn paths_read<'a>(policy: &'a Policy, rule: &'a Rule) -> Vec<&'a Path> {
    let of_others = heeded_by(policy, rule).flat_map(|other| own_paths(other).chain(edited_by(other)));
    own_paths(rule).chain(rule.tally.iter().flatten()).chain(of_others).collect()
}

pub fn edited_by(rule: &Rule) -> impl Iterator<Item = &Path> {
    rule.then.operations().iter().map(|(path, _)| path)
}

fn own_paths(rule: &Rule) -> impl Iterator<Item = &Path> {
    rule.deciding_paths().chain(rule.then.placeholders().into_iter().filter_map(Placeholder::row_path))
}

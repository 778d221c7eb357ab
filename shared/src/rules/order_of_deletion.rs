//! Sorts a subject's datasets into an order in which their foreign keys allow them to be deleted.

use crate::model::Dataset;

/// Returns `Some` if rows of the first dataset may refer to rows of the second. The flag says whether that reference
/// can be cleared before the deletion.
pub type Refers<'a> = &'a dyn Fn(&Dataset, &Dataset) -> Option<bool>;

/// Sorts the datasets, keeping the given order as far as possible. A dataset always comes before the datasets through
/// which it is found, and the profile stays last.
pub fn deletion_order<'d>(mut left: Vec<&'d Dataset>, refers: Refers) -> Vec<&'d Dataset> {
    let mut ordered = Vec::new();
    while !left.is_empty() {
        // The dataset with the lowest obstacle goes next:
        // 0: No remaining dataset in another table refers to it.
        // 1: Every reference to it can be cleared.
        // 2: A reference to it cannot be cleared.
        // 3: It is the profile, or a remaining dataset is found through it.
        let obstacle = |dataset: &Dataset| {
            let others = left.iter().filter(|other| other.name != dataset.name);
            let of_one = |other: &&Dataset| match refers(other, dataset) {
                _ if dataset.is_profile || other.ancestors.contains(&dataset.name) => 3,
                _ if other.source.place() == dataset.source.place() => 0,
                None => 0,
                Some(can_be_cut) => 2 - u8::from(can_be_cut),
            };
            others.map(of_one).max()
        };
        let next = (0..left.len()).min_by_key(|at| obstacle(left[*at])).unwrap_or_default();
        ordered.push(left.remove(next));
    }
    ordered
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::policy;

    #[test]
    fn children_go_first_and_a_cycle_is_entered_at_the_link_that_can_be_cut() {
        let sections = ["teams", "docs", "pages"].map(|name| {
            format!("tables.{name}.key = ['id']\ndatasets.{name} = {{ table = '{name}', find.id = '{{user.id}}', on_erase = 'delete' }}\n")
        });
        let policy = policy(&sections.concat());
        let refers = |child: &Dataset, parent: &Dataset| match (child.name.as_str(), parent.name.as_str()) {
            ("pages", "docs") | ("docs", "teams") => Some(false),
            ("teams", "pages") => Some(true),
            _ => None,
        };
        let ordered = deletion_order(policy.children_first("user"), &refers);
        assert_eq!(Vec::from_iter(ordered.iter().map(|it| &it.name)), ["pages", "docs", "teams", "profile"]);
    }
}

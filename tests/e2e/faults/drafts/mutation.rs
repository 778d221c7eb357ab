//! Makes wrong policies from a right one, each by one of the mistakes that people make.

use fastrand::Rng;

use super::policy::{Action, Dataset, Policy};
use super::schema::Role;

#[derive(Debug, Clone, Copy)]
pub enum Mutation {
    DropDataset,
    DropTypeCondition,
    DeleteInPlaceOfUnlinking,
    UnlinkInPlaceOfDeleting,
    DeleteByCreator,
    NeverShared,
    FindByWrongId,
}

const ALL: [Mutation; 7] = [
    Mutation::DropDataset,
    Mutation::DropTypeCondition,
    Mutation::DeleteInPlaceOfUnlinking,
    Mutation::UnlinkInPlaceOfDeleting,
    Mutation::DeleteByCreator,
    Mutation::NeverShared,
    Mutation::FindByWrongId,
];

/// Returns one wrong policy for each mutation that fits the policy, in random order.
pub fn draw<'a>(rng: &mut Rng, policy: &Policy<'a>) -> Vec<(Mutation, Policy<'a>)> {
    let mut drawn = Vec::new();
    for mutation in ALL {
        let wrong = Vec::from_iter((0..policy.datasets.len()).filter_map(|at| mutation.apply(policy, at)));
        drawn.extend(rng.choice(wrong).map(|wrong| (mutation, wrong)));
    }
    rng.shuffle(&mut drawn);
    drawn
}

impl Mutation {
    /// Returns the policy with this mistake in the dataset at `at`, or `None` if the mistake cannot be made there.
    fn apply<'a>(self, policy: &Policy<'a>, at: usize) -> Option<Policy<'a>> {
        let mut wrong = policy.clone();
        let dataset = &mut wrong.datasets[at];
        let link = &policy.schema.links[dataset.link?];
        let is_membership = policy.schema.membership.is_some_and(|(_, to_user)| dataset.link == Some(to_user));
        // `shared = "take"` would accept the harm of a mistake, and a team's section names the dataset of memberships.
        if dataset.kind != "user" || dataset.shared.is_some() || is_membership {
            return None;
        }
        let is_creator = dataset.column == "created_by";
        match (self, dataset.action) {
            (Self::DropDataset, _) => drop_with_children(&mut wrong.datasets, at),
            (Self::DropTypeCondition, _) if dataset.has_type_condition => dataset.has_type_condition = false,
            (Self::DeleteInPlaceOfUnlinking, Action::Unlink) if !is_creator => dataset.action = Action::Delete,
            (Self::DeleteByCreator, _) if is_creator => dataset.action = Action::Delete,
            (Self::UnlinkInPlaceOfDeleting, Action::Delete) if link.role == Role::Belongs && link.is_nullable => {
                dataset.action = Action::Unlink
            }
            (Self::NeverShared, _) if link.role == Role::Points => dataset.shared = Some("never"),
            (Self::FindByWrongId, Action::Delete) if dataset.placeholder != "user.id" => {
                dataset.placeholder = "user.id".to_owned()
            }
            (Self::FindByWrongId, Action::Delete) if policy.schema.tables[dataset.table].key == ["id"] => {
                dataset.column = "id".to_owned()
            }
            _ => return None,
        }
        Some(wrong)
    }
}

/// Drops the dataset, and every dataset that is found through it.
fn drop_with_children(datasets: &mut Vec<Dataset>, at: usize) {
    let mut dropped = vec![datasets.remove(at).name];
    datasets.retain(|dataset| {
        let is_child = dropped.iter().any(|name| dataset.placeholder.split('.').next() == Some(name));
        dropped.extend(is_child.then(|| dataset.name.clone()));
        !is_child
    });
}

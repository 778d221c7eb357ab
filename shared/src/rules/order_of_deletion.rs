//! Works out the order in which a subject's datasets can be changed, in about linear time.
//!
//! The datasets are the nodes of a graph. An edge from one dataset to another says that the first must, or should, go
//! first. There are four kinds of edge, from the weakest to the strongest:
//!
//! 1. *Doubtful*: the policy suggests this order, but a foreign key may need the opposite.
//! 2. *Preferred*: the order is safer, but the database does not need it.
//! 3. *Releasable*: a foreign key needs the order, unless its column is first set to NULL.
//! 4. *Required*: a foreign key needs the order, and cannot be set to NULL.
//!
//! Where the edges form a cycle, its doubtful edges are dropped. If a cycle remains, its preferred edges are dropped,
//! and after that its releasable edges. The datasets of a cycle of required edges become one group, whose rows must go
//! in one statement.
//!
//! For example, Ana's letter points at her scan, and the policy finds the scan through the letter. A child usually goes
//! before the dataset that it is found through, but the foreign key is stronger, so the letter goes first.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Why one dataset goes before another, from the weakest reason to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// The first is found through the second, and a foreign key of the second may call for the opposite order.
    Doubtful,
    /// The order is safer, but the database does not need it.
    Preferred,
    /// A foreign key needs the order, unless it is first set to NULL.
    Releasable,
    /// A foreign key needs the order.
    Required,
}

/// An edge between two datasets, each of which is given by its position.
#[derive(Debug, Clone, Copy)]
pub struct Edge {
    pub first: usize,
    pub then: usize,
    pub strength: Strength,
}

/// Datasets that are changed in one step.
#[derive(Debug, PartialEq)]
pub struct Group {
    pub members: Vec<usize>,
    /// Whether the rows may refer to each other, so that they must go together. A lone dataset can be a cycle too.
    pub is_cycle: bool,
    /// The datasets that have an edge into this group.
    pub after: BTreeSet<usize>,
}

/// Returns the groups in order, and the positions in `edges` of the foreign keys that must first be set to NULL.
///
/// Where the edges leave a choice, the datasets keep the order of their positions.
pub fn deletion_order(count: usize, edges: &[Edge]) -> (Vec<Group>, Vec<usize>) {
    let mut kept = Vec::from_iter(edges.iter().copied().enumerate());
    let mut released = Vec::new();
    for weakest in [Strength::Doubtful, Strength::Preferred, Strength::Releasable] {
        let component = components(count, &kept);
        let is_dropped =
            |(_, it): &mut (usize, Edge)| it.strength == weakest && component[it.first] == component[it.then];
        let dropped = kept.extract_if(.., is_dropped).map(|(place, _)| place).collect();
        if weakest == Strength::Releasable {
            released = dropped;
        }
    }
    (groups_in_order(&components(count, &kept), &kept), released)
}

/// Returns, for each dataset, the lowest position in its strongly connected component.
fn components(count: usize, edges: &[(usize, Edge)]) -> Vec<usize> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes = Vec::from_iter((0..count).map(|_| graph.add_node(())));
    graph.extend_with_edges(edges.iter().map(|(_, edge)| (nodes[edge.first], nodes[edge.then])));
    let mut component = vec![0; count];
    for members in kosaraju_scc(&graph) {
        let lowest = members.iter().copied().map(NodeIndex::index).min().unwrap_or_default();
        members.iter().for_each(|member| component[member.index()] = lowest);
    }
    component
}

/// Sorts the components topologically, always taking the ready one with the lowest position.
fn groups_in_order(component: &[usize], edges: &[(usize, Edge)]) -> Vec<Group> {
    let empty = || Group { members: Vec::new(), is_cycle: false, after: BTreeSet::new() };
    let mut groups = Vec::from_iter(component.iter().map(|_| empty()));
    component.iter().enumerate().for_each(|(member, group)| groups[*group].members.push(member));
    let mut followers = vec![Vec::new(); component.len()];
    let mut waiting = vec![0; component.len()];
    for (_, Edge { first, then, .. }) in edges {
        let group = component[*then];
        if component[*first] == group {
            groups[group].is_cycle = true;
        } else {
            groups[group].after.insert(*first);
            followers[component[*first]].push(group);
            waiting[group] += 1;
        }
    }
    let is_ready = |group: &usize| component[*group] == *group && waiting[*group] == 0;
    let mut ready = BinaryHeap::from_iter((0..component.len()).filter(is_ready).map(Reverse));
    let mut ordered = Vec::new();
    while let Some(Reverse(group)) = ready.pop() {
        ordered.push(std::mem::replace(&mut groups[group], empty()));
        for follower in &followers[group] {
            waiting[*follower] -= 1;
            ready.extend((waiting[*follower] == 0).then_some(Reverse(*follower)));
        }
    }
    ordered
}

#[cfg(test)]
mod tests {
    use super::Strength::*;
    use super::*;

    /// Writes each group as its members, with a star for a cycle.
    fn order(count: usize, edges: &[(usize, usize, Strength)]) -> (String, Vec<usize>) {
        let edges = Vec::from_iter(edges.iter().map(|&(first, then, strength)| Edge { first, then, strength }));
        let (groups, released) = deletion_order(count, &edges);
        let text = |group: &Group| {
            String::from_iter(group.members.iter().map(usize::to_string)) + ["", "*"][usize::from(group.is_cycle)]
        };
        (Vec::from_iter(groups.iter().map(text)).join(" "), released)
    }

    #[test]
    fn the_given_order_stays_as_far_as_the_edges_allow() {
        assert_eq!(order(4, &[]), ("0 1 2 3".to_owned(), vec![]));
        assert_eq!(order(4, &[(2, 0, Releasable), (0, 1, Preferred)]), ("2 0 1 3".to_owned(), vec![]));
    }

    #[test]
    fn a_row_that_is_pointed_at_goes_after_its_parent_and_its_own_children() {
        let edges = [(0, 1, Preferred), (0, 2, Doubtful), (1, 2, Doubtful), (2, 1, Releasable), (2, 0, Preferred)];
        assert_eq!(order(3, &edges), ("2 0 1".to_owned(), vec![]));
    }

    #[test]
    fn a_cycle_is_released_where_it_can_be_and_is_one_group_where_it_cannot() {
        assert_eq!(order(2, &[(0, 1, Releasable), (1, 0, Required)]), ("1 0".to_owned(), vec![0]));
        assert_eq!(order(3, &[(1, 2, Required), (2, 1, Required), (2, 0, Required)]), ("12* 0".to_owned(), vec![]));
        assert_eq!(order(2, &[(0, 0, Required), (1, 1, Releasable)]), ("0* 1".to_owned(), vec![1]));
    }

    #[test]
    fn a_very_long_chain_of_datasets_is_ordered() {
        let edges = Vec::from_iter((1..20_000).map(|first| Edge { first, then: first - 1, strength: Required }));
        let (groups, _) = deletion_order(20_000, &edges);
        assert!(groups.iter().map(|group| group.members[0]).eq((0..20_000).rev()));
    }
}

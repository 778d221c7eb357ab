//! Lays the tables out in layers, by their distance from the users' table.
//!
//! A breadth-first search gives each table one link that leads to it, and those links form a tree. A table is in the row
//! of the first table that it leads to, so no two links of the tree cross. Every other link joins tables in the same
//! layer or in neighbouring layers, so it never has to pass behind a table.

use std::cmp::Reverse;

use super::picture::Picture;

#[derive(Clone, Copy)]
pub struct Slot {
    pub layer: usize,
    pub row: usize,
    /// The position of the link that leads to this table in the tree. A root has none.
    pub link: Option<usize>,
}

/// Returns each table's slot. A table that is linked to no other gets none, unless it is the users' table.
pub fn slots(picture: &Picture) -> Vec<Option<Slot>> {
    let count = picture.tables.len();
    let mut neighbours = vec![Vec::new(); count];
    for (at, link) in picture.links.iter().enumerate().filter(|(_, link)| link.child != link.parent) {
        neighbours[link.child].push((at, link.parent));
        neighbours[link.parent].push((at, link.child));
    }
    let mut roots = Vec::from_iter((0..count).filter(|at| !neighbours[*at].is_empty()));
    roots.sort_by_key(|at| Reverse(neighbours[*at].len()));

    let mut slots = vec![None; count];
    let mut row = 0;
    for root in picture.users.into_iter().chain(roots) {
        if slots[root].is_some() {
            continue;
        }
        let branches = grow_tree(picture, &neighbours, root, &mut slots);
        let mut pending = vec![root];
        while let Some(table) = pending.pop() {
            slots[table] = slots[table].map(|slot| Slot { row, ..slot });
            row += usize::from(branches[table].is_empty());
            pending.extend(branches[table].iter().rev());
        }
        row += 1;
    }
    slots
}

/// Gives a layer to every table that `root` is linked to, and returns the tables that each one leads to in the tree.
fn grow_tree(
    picture: &Picture,
    neighbours: &[Vec<(usize, usize)>],
    root: usize,
    slots: &mut [Option<Slot>],
) -> Vec<Vec<usize>> {
    let mut branches = vec![Vec::new(); slots.len()];
    slots[root] = Some(Slot { layer: 0, row: 0, link: None });
    let mut reached = vec![root];
    let mut layer = 0;
    while !reached.is_empty() {
        layer += 1;
        let steps_from = |from: usize| neighbours[from].iter().map(move |(link, to)| (from, *link, *to));
        let mut steps = Vec::from_iter(reached.drain(..).flat_map(steps_from));
        // Tables of the same colour stay together, and each is reached by its surest link.
        steps.sort_by_key(|(_, link, to)| (picture.tables[*to].main_mark(), *to, picture.links[*link].kind));
        for (from, link, to) in steps {
            if slots[to].is_none() {
                slots[to] = Some(Slot { layer, row: 0, link: Some(link) });
                branches[from].push(to);
                reached.push(to);
            }
        }
    }
    branches
}

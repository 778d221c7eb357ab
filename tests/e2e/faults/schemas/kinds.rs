//! The kinds of difficulty that a schema and its steps can have.

use fastrand::Rng;

const KINDS_PER_SCHEMA: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Primary and foreign keys of two columns.
    CompositeKeys,
    Partitions,
    /// Every `ON DELETE` action, tables with no dataset, and rows that refer to another user's rows.
    Cascades,
    /// An edit of a handle that foreign keys refer to, through two levels and with every `ON UPDATE` action.
    Updates,
    /// Erasures and edits that the database would refuse, or that would cascade into a table that is not listed.
    Refusals,
    SelfReferences,
    /// A chain of one user's rows, which is sometimes longer than a batch.
    LongChains,
    NullableCycles,
    /// A cycle whose only nullable link shares a tenant column that cannot be NULL.
    CompositeCycles,
    DeferredCycles,
    /// Rows that are found through the rows that refer to them, including the profile.
    PointedAt,
    /// Rows that two users point at.
    Shared,
    LargeRows,
    /// Rows whose owner column day 0 clears, so that only the journal can find them.
    HiddenRows,
    /// Migrations during a grace period, after which the policy has the new names but no `[migrations]` line.
    Migrations,
    /// The same migrations, with their `[migrations]` line at once or later.
    MigrationLines,
    /// An older copy of the rows is put back, and `replay` follows.
    OlderCopies,
}

const NAMES: [(Kind, &str); 17] = [
    (Kind::CompositeKeys, "composite-keys"),
    (Kind::Partitions, "partitions"),
    (Kind::Cascades, "cascades"),
    (Kind::Updates, "updates"),
    (Kind::Refusals, "refusals"),
    (Kind::SelfReferences, "self-references"),
    (Kind::LongChains, "long-chains"),
    (Kind::NullableCycles, "nullable-cycles"),
    (Kind::CompositeCycles, "composite-cycles"),
    (Kind::DeferredCycles, "deferred-cycles"),
    (Kind::PointedAt, "pointed-at"),
    (Kind::Shared, "shared"),
    (Kind::LargeRows, "large-rows"),
    (Kind::HiddenRows, "hidden-rows"),
    (Kind::Migrations, "migrations"),
    (Kind::MigrationLines, "migration-lines"),
    (Kind::OlderCopies, "older-copies"),
];

/// Reads a list of names with commas between them. With no list, every kind is allowed.
pub fn allowed(list: Option<&str>) -> Vec<Kind> {
    let all = Vec::from_iter(NAMES.map(|(kind, _)| kind));
    let Some(list) = list else { return all };
    let kind = |name: &str| match NAMES.iter().find(|(_, known)| *known == name) {
        Some((kind, _)) => *kind,
        None => panic!("`{name}` is not a kind. MODEL_KINDS takes any of {}.", names(&all)),
    };
    list.split(',').filter(|name| !name.is_empty()).map(kind).collect()
}

/// Draws the kinds of one schema. If only a few are allowed, the schema has them all.
pub fn draw(rng: &mut Rng, allowed: &[Kind]) -> Vec<Kind> {
    let mut kinds = allowed.to_vec();
    rng.shuffle(&mut kinds);
    kinds.truncate(KINDS_PER_SCHEMA);
    kinds
}

pub fn names(kinds: &[Kind]) -> String {
    Vec::from_iter(NAMES.iter().filter(|(kind, _)| kinds.contains(kind)).map(|(_, name)| *name)).join(",")
}

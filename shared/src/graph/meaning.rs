//! Reads what one link or one column means from its name, its type and its constraints.

use std::collections::BTreeSet;

use super::links::{Graph, TableLink};
use super::vocabulary::{
    BOOKKEEPING, CHOSEN_TIMES, DEALINGS, LATER_ACTS, MENTIONED_PEOPLE, MENTIONED_ROWS, MONEY, OWNERS,
};
use crate::base::words::words_in;
use crate::rules::names::{ends_in, has_word, means_person};
use crate::stores::Consequence;
use crate::stores::postgres::column::{Column, ColumnKind};

/// What a link says about whom a row belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The row belongs to the person or the team that the link names.
    Owner,
    /// The linked person made the row. It is theirs alone only if nothing else says whose it is.
    Creator,
    /// The row belongs with the linked row, as an order's line does with the order.
    Parent,
    /// The linked row belongs with this row, as an address does with the profile that points at it.
    Part,
    /// The link says nothing about ownership, as with `assignee_id`.
    Mention,
}

/// Returns whether the link cannot say whose a row is: a list, a link within one table, or one such as `last_post_id`.
pub fn only_mentions(graph: &Graph, link: &TableLink) -> bool {
    let parent = words_in(&graph.tables[link.parent].singular);
    let mut words = words_in(link.column());
    words.retain(|word| !parent.contains(word));
    graph.is_list(link) || link.child == link.parent || has_word(&words.join("_"), MENTIONED_ROWS)
}

/// Returns whether the table's name joins those of two others, as `team_users` and `users_on_teams` do.
pub fn is_named_after(graph: &Graph, table: usize, others: [usize; 2]) -> bool {
    let name = &graph.tables[table].singular;
    let last_words = others.map(|at| graph.tables[at].singular.rsplit('_').next().unwrap_or_default());
    let has = |last: &&str| words_in(name).iter().any(|word| ends_in(word, last));
    last_words.iter().all(has) && (ends_in(name, &last_words.join(" ")) || ends_in(name, "role"))
}

/// Returns whether the table joins two tables other than the link's, as `playlist_songs` does. Its `user_id` then only
/// says who added the row.
fn joins_others(graph: &Graph, link: &TableLink) -> bool {
    let others = Vec::from_iter(graph.links_from(link.child).map(|(_, it)| it.parent).filter(|it| *it != link.parent));
    let is_pair = |a: &usize, b: &usize| a != b && is_named_after(graph, link.child, [*a, *b]);
    !has_word(&graph.tables[link.child].singular, OWNERS) && others.iter().any(|a| others.iter().any(|b| is_pair(a, b)))
}

pub fn role_towards_person(graph: &Graph, link: &TableLink) -> Role {
    let table = &graph.tables[link.child];
    let name = link.column();
    let others = graph.links_from(link.child).filter(|(_, other)| other.column() != name);
    let is_alone = others.into_iter().all(|(_, other)| other.parent != link.parent);
    let cascades = link.foreign_key().is_some_and(|key| key.on_delete == Consequence::Cascades);
    let last_word = table.singular.rsplit('_').next().unwrap_or_default();
    let is_doer = words_in(name).first().is_some_and(|first| first.strip_suffix("er") == Some(last_word));
    match () {
        () if graph.is_list(link) || table.is_view => Role::Mention,
        () if is_tie(graph, link.child) && joins_others(graph, link) => Role::Creator,
        () if words_in(name).join("_") == format!("{}_id", graph.tables[link.parent].singular) => Role::Owner,
        () if is_doer || has_word(name, "posted written") => Role::Owner,
        () if table.relation.natural_key().iter().any(|key| key == name) => Role::Owner,
        () if only_mentions(graph, link) => Role::Mention,
        () if has_word(name, "creator inviter") || (has_word(name, "by") && !has_word(name, LATER_ACTS)) => {
            Role::Creator
        }
        () if is_alone && has_word(name, "actor causer") => Role::Creator,
        () if has_word(name, MENTIONED_PEOPLE) => Role::Mention,
        () if has_word(name, OWNERS) || means_person(name) || link.type_condition().is_some() => Role::Owner,
        () if is_alone || cascades || (!graph.is_optional(link) && !link.is_guessed()) => Role::Owner,
        () => Role::Mention,
    }
}

/// Returns whether the table's rows only tie other rows together, and have nothing that anyone wrote.
pub fn is_tie(graph: &Graph, table: usize) -> bool {
    let name = &graph.tables[table].singular;
    let links = BTreeSet::from_iter(graph.links_from(table).map(|(_, link)| link.column()));
    let is_business = ends_in(name, MONEY) || ends_in(name, DEALINGS);
    let is_referred_to = graph.links_into(table).next().is_some();
    links.len() > 1
        && !is_business
        && !is_referred_to
        && (ends_in(name, "like vote reaction") || graph.content_of(table).next().is_none())
}

impl Graph {
    /// Returns whether the column is part of a link, on either side, or of the table's key.
    pub fn is_structure(&self, table: usize, column: &String) -> bool {
        self.tables[table].relation.natural_key().contains(column)
            || self.is_link(table, column)
            || self.links_into(table).any(|(_, link)| link.referred.contains(column))
    }

    /// Returns whether the column refers to another row, or says which table such a row is in.
    pub fn is_link(&self, table: usize, column: &str) -> bool {
        self.links_from(table).any(|(_, link)| link.columns.iter().any(|name| name == column))
            || self.typed_ids.iter().any(|it| it.table == table && (it.id_column == column || it.type_column == column))
    }

    /// Returns the columns that hold what someone wrote or chose.
    pub fn content_of(&self, table: usize) -> impl Iterator<Item = &Column> {
        self.tables[table].relation.columns.iter().filter(move |column| {
            let is_content = match column.kind {
                ColumnKind::Bool | ColumnKind::Uuid => false,
                ColumnKind::Instant | ColumnKind::LocalTime => has_word(&column.name, CHOSEN_TIMES),
                _ => !ends_in(&column.name, BOOKKEEPING),
            };
            is_content && !self.is_structure(table, &column.name)
        })
    }
}

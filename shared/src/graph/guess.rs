//! Guesses the links that no foreign key declares, from the names of columns and from a sample of their values.

use std::collections::HashSet;

use super::links::{Evidence, Graph, TableLink, TableNode, TypedId};
use super::vocabulary::{CREATORS, MENTIONED_PEOPLE, OFTEN_USERS, OTHER_SYSTEMS, SURELY_USERS, TYPES};
use crate::base::words::words_in;
use crate::rules::names::{has_word, lists_people, means_person};
use crate::stores::postgres::column::{Column, ColumnKind};

/// A shorter id, or a number, could be found in another table by chance.
const DISTINCTIVE: usize = 9;

/// A column that may hold ids, and that no foreign key covers.
pub struct Candidate {
    pub table: usize,
    pub column: Column,
    /// The column beside it that may say which table each id is from.
    pub type_column: Option<Column>,
    pub values: Vec<String>,
    /// Each sampled value of the type column, with the name of the type. They differ in Django, which numbers its types.
    pub types: Vec<(String, String)>,
}

/// For each table, those of the sampled values that are its ids.
pub type KnownIds = Vec<HashSet<String>>;

impl Graph {
    pub(super) fn candidates_in(&self, table: usize) -> Vec<Candidate> {
        let node = &self.tables[table];
        let is_linked = |name: &String| self.links_from(table).any(|(_, link)| link.columns.contains(name));
        let columns = node.relation.columns.iter().filter(|it| !is_linked(&it.name) && may_hold_ids(node, it));
        let candidate = |column: &Column| Candidate {
            table,
            column: column.clone(),
            type_column: type_column_of(node, column).cloned(),
            values: Vec::new(),
            types: Vec::new(),
        };
        columns.map(candidate).collect()
    }

    /// Returns the tables that the column's name suggests, likeliest first. The flag says whether the name is clear
    /// enough to need no values.
    pub(super) fn suggested_by(&self, candidate: &Candidate) -> Vec<(usize, bool)> {
        let name = &candidate.column.name;
        let stem = stem_of(name);
        let child = &self.tables[candidate.table];
        let is_meant = |at: &usize| {
            let parent = &self.tables[*at];
            !parent.is_view && parent.id().is_some() && format!("_{stem}").ends_with(&format!("_{}", parent.singular))
        };
        let closeness = |at: &usize| {
            let parent = &self.tables[*at];
            (parent.singular.len(), Some(*at) == self.users, parent.name().schema == child.name().schema)
        };
        // In `shop_orders`, `user_id` means `shop_users` if there is such a table.
        let sibling = child.singular.split_once('_').map(|(prefix, _)| format!("{prefix}_{stem}"));
        let sibling = self.tables.iter().position(|it| Some(&it.singular) == sibling.as_ref() && it.id().is_some());
        let sibling = sibling.filter(|at| *at != candidate.table && self.could_be_parent(*at, &stem));
        let named = sibling.or((0..self.tables.len()).filter(is_meant).max_by_key(closeness)).filter(|_| stem != *name);
        let own = (stem == "parent" && child.id().is_some()).then_some(candidate.table);
        let hints = means_person(name) || lists_people(name) || has_word(name, MENTIONED_PEOPLE);
        let is_clear = means_person(name) && has_word(name, SURELY_USERS);
        let users = self
            .users
            .filter(|_| hints || has_word(name, CREATORS) || has_word(name, "followed friend"))
            .map(|users| (users, is_clear));
        named.or(own).map(|table| (table, true)).into_iter().chain(users).collect()
    }

    /// Returns whether a table such as `shop_users` has rows of its own, and does not merely list the rows of `users`.
    fn could_be_parent(&self, table: usize, stem: &str) -> bool {
        let node = &self.tables[table];
        let is_listing =
            |column: &Column| stem_of(&column.name) == stem && node.id().is_some_and(|id| id.name != column.name);
        !node.is_view && !node.relation.columns.iter().any(is_listing)
    }

    /// Adds the links that the candidate's name and values show.
    pub(super) fn add_guesses(&mut self, candidate: &Candidate, known: &KnownIds) {
        let Candidate { table, column, .. } = candidate;
        let mut found = Vec::new();
        match candidate.type_column.as_ref().filter(|_| self.is_typed(candidate)) {
            Some(type_column) => {
                let name = &type_column.name;
                let evidence = |value| Evidence::TypeColumn { column: name.clone(), value };
                found.extend(self.types_of(candidate).into_iter().map(|(parent, value)| (parent, evidence(value))));
                self.typed_ids.push(TypedId {
                    table: *table,
                    type_column: name.clone(),
                    id_column: column.name.clone(),
                });
            }
            None => found = self.parents_of(candidate, known),
        }
        for (parent, evidence) in found {
            if let Some(id) = self.tables[parent].id() {
                let referred = vec![id.name.clone()];
                self.add(TableLink { child: *table, columns: vec![column.name.clone()], parent, referred, evidence });
            }
        }
    }

    /// Tells a pair such as `owner_type` and `owner_id` from a plain link with a plain attribute beside it, such as
    /// `plan_id` and `plan_type`.
    fn is_typed(&self, candidate: &Candidate) -> bool {
        let stem = stem_of(&candidate.column.name);
        candidate.types.iter().any(|(_, name)| self.table_of_type(name).is_some())
            || self.table_of_type(&stem).is_none()
    }

    /// Returns each table that the type column names, with the value that names it.
    fn types_of(&self, candidate: &Candidate) -> Vec<(usize, String)> {
        let mut types = Vec::from_iter(
            candidate.types.iter().filter_map(|(value, name)| Some((self.table_of_type(name)?, value.clone()))),
        );
        let is_text = candidate.type_column.as_ref().is_some_and(|it| it.kind == ColumnKind::Text);
        if let Some(users) = self.users
            && candidate.types.is_empty()
            && is_text
            && has_word(&candidate.column.name, OFTEN_USERS)
        {
            let is_laravel = self.tables.iter().any(|it| it.singular == "migration" && it.column("batch").is_some());
            types.push((users, if is_laravel { r"App\Models\User" } else { "User" }.to_owned()));
        }
        types
    }

    fn parents_of(&self, candidate: &Candidate, known: &KnownIds) -> Vec<(usize, Evidence)> {
        let Candidate { table, column, values, .. } = candidate;
        let hits = |parent: usize| values.iter().filter(|value| known[parent].contains(*value)).count();
        let are_distinctive = !values.is_empty() && values.iter().all(|value| is_distinctive(value));
        let evidence = if are_distinctive { Evidence::Values } else { Evidence::Name };
        let is_own_key = self.tables[*table].id().is_some_and(|id| id.name == column.name);
        let agrees = |(parent, is_clear): &(usize, bool)| match values.len() {
            _ if is_own_key && parent == table => false,
            0 => *is_clear && self.tables[*parent].id().is_some_and(|id| id.kind == column.kind),
            // Without a foreign key, rows outlive their parents, so a clear name needs only some ids that exist.
            _ if *is_clear => hits(*parent) > 0,
            count => 2 * hits(*parent) >= count,
        };
        let mut parents =
            Vec::from_iter(self.suggested_by(candidate).into_iter().find(agrees).map(|(parent, _)| parent));
        // Long ids show their own tables, and one column may have the ids of several. Two tables with the same keys
        // could each be the other's parent, so a key can lead only to the users.
        let is_possible = |parent: &usize| !is_own_key || (Some(*parent) == self.users && parent != table);
        let mut open = Vec::from_iter(values.iter().filter(|it| parents.iter().all(|at| !known[*at].contains(*it))));
        let best_for = |open: &[&String]| {
            let covered = |parent: &usize| open.iter().filter(|value| known[*parent].contains(**value)).count();
            let possible = (0..self.tables.len()).filter(is_possible).filter(|at| are_distinctive && covered(at) > 0);
            possible.max_by_key(|at| (covered(at), Some(*at) == self.users))
        };
        while let Some(best) = best_for(&open) {
            parents.push(best);
            open.retain(|value| !known[best].contains(*value));
        }
        parents.into_iter().map(|parent| (parent, evidence.clone())).collect()
    }
}

pub fn is_distinctive(value: &str) -> bool {
    value.len() >= DISTINCTIVE && !value.bytes().all(|it| it.is_ascii_digit())
}

/// Returns the name without its last word, if that word says "id". `parentPostId` gives `parent_post`.
fn stem_of(name: &str) -> String {
    let mut words = words_in(name);
    let is_long = words.len() > 1;
    words.pop_if(|word| is_long && matches!(word.as_str(), "id" | "ids" | "uuid" | "uid" | "pk" | "fk"));
    words.join("_")
}

fn may_hold_ids(table: &TableNode, column: &Column) -> bool {
    let name = &column.name;
    let stem = stem_of(name);
    let says_id = stem != words_in(name).join("_") || means_person(name) || matches!(stem.as_str(), "id" | "uid");
    let key = table.relation.natural_key();
    // One number under a plural, such as `active_users`, is a count.
    let is_count = !column.is_array && name.ends_with('s');
    let fits = match column.kind {
        ColumnKind::Uuid => true,
        ColumnKind::Text => says_id || (key.len() > 1 && key.contains(name)),
        ColumnKind::Number => says_id && stem != "id" && column.type_name.contains("int") && !is_count,
        _ => false,
    };
    fits && !column.is_generated && stem != table.singular && !has_word(name, OTHER_SYSTEMS)
}

fn type_column_of<'a>(table: &'a TableNode, id: &Column) -> Option<&'a Column> {
    let stem = stem_of(&id.name);
    let is_beside = |column: &&Column| {
        let words = words_in(&column.name);
        let is_djangos = stem == "object" && column.name == "content_type_id";
        let is_named = words.split_last().is_some_and(|(last, own)| has_word(last, TYPES) && own.join("_") == stem);
        let fits = matches!(column.kind, ColumnKind::Text | ColumnKind::Other | ColumnKind::Number) && !column.is_array;
        is_djangos || (is_named && fits)
    };
    table.relation.columns.iter().find(is_beside).filter(|_| !id.is_array)
}

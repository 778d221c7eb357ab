//! Holds a sample of rows from many tables, and finds each row's neighbours through the graph's links.

use std::collections::HashMap;

use super::links::Graph;
use crate::base::value::Item;
use crate::model::{Origin, ROW_ADDRESS};

/// A row's position in the sample.
pub type RowId = usize;

/// The values of some columns of a row, as text.
pub type LinkKey = Vec<String>;

pub struct Row {
    pub table: usize,
    /// Only the columns that identify the row, link it to others, or matter to a policy's conditions.
    pub values: Item,
}

pub struct LinkedRows<'g> {
    graph: &'g Graph,
    pub all: Vec<Row>,
    /// The rows of each table.
    pub in_table: Vec<Vec<RowId>>,
    by_identity: HashMap<(usize, LinkKey), RowId>,
    /// For each link, its parent rows by the values that are referred to.
    parents: Vec<HashMap<LinkKey, RowId>>,
    /// For each link, its child rows by the values with which they refer.
    children: Vec<HashMap<LinkKey, Vec<RowId>>>,
}

impl<'g> LinkedRows<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Self {
            graph,
            all: Vec::new(),
            in_table: vec![Vec::new(); graph.tables.len()],
            by_identity: HashMap::new(),
            parents: vec![HashMap::new(); graph.links.len()],
            children: vec![HashMap::new(); graph.links.len()],
        }
    }

    /// Returns the columns that tell the table's rows apart.
    pub fn identity_of(&self, table: usize) -> Vec<String> {
        match self.graph.tables[table].relation.natural_key() {
            [] => ROW_ADDRESS.map(str::to_owned).to_vec(),
            key => key.to_vec(),
        }
    }

    /// Adds the row, unless the sample has it already, and returns its position.
    pub fn add(&mut self, table: usize, values: Item) -> RowId {
        let next = self.all.len();
        let identity = key_in(&values, &self.identity_of(table)).unwrap_or_default();
        let id = *self.by_identity.entry((table, identity)).or_insert(next);
        if id != next {
            return id;
        }
        for (at, link) in self.graph.links_into(table) {
            self.parents[at].extend(key_in(&values, &link.referred).map(|key| (key, id)));
        }
        for (at, link) in self.graph.links_from(table).filter(|(_, link)| link.applies_to(&values)) {
            if let Some(key) = key_in(&values, &link.columns) {
                self.children[at].entry(key).or_default().push(id);
            }
        }
        self.in_table[table].push(id);
        self.all.push(Row { table, values });
        id
    }

    /// Returns the values by which the row refers through this link, or `None` if it refers to nothing.
    pub fn reference(&self, row: RowId, link: usize) -> Option<LinkKey> {
        let link = &self.graph.links[link];
        let values = &self.all[row].values;
        key_in(values, &link.columns).filter(|_| link.applies_to(values) && !self.graph.is_list(link))
    }

    /// Returns the values by which other rows would refer to this row through the link.
    pub fn referred(&self, row: RowId, link: usize) -> Option<LinkKey> {
        key_in(&self.all[row].values, &self.graph.links[link].referred)
    }

    /// Returns the row that this row refers to through the link, if the sample has it.
    pub fn parent(&self, row: RowId, link: usize) -> Option<RowId> {
        self.parents[link].get(&self.reference(row, link)?).copied()
    }

    /// Returns the sampled rows that refer to this row through the link.
    pub fn children(&self, row: RowId, link: usize) -> &[RowId] {
        self.referred(row, link).and_then(|key| self.children[link].get(&key)).map_or(&[], Vec::as_slice)
    }
}

fn key_in(row: &Item, columns: &[String]) -> Option<LinkKey> {
    columns.iter().map(|name| row.get(name).map(Origin::text_of)).collect()
}

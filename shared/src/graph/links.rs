//! Defines the graph: a database's tables, and the links between them.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::value::Item;
use crate::base::words::words_in;
use crate::model::SqlName;
use crate::rules::names::singular;
use crate::stores::ForeignKey;
use crate::stores::postgres::column::Column;
use crate::stores::postgres::relation::Relation;

/// The longest chain of keys that are themselves links. The limit only ends a cycle of such keys.
const LONGEST_CHAIN: usize = 8;

pub struct Graph {
    pub tables: Vec<TableNode>,
    pub links: Vec<TableLink>,
    pub typed_ids: Vec<TypedId>,
    /// The position of the table of users, if the database has one.
    pub users: Option<usize>,
    positions: HashMap<SqlName, usize>,
    /// The positions of the links that start in each table.
    outgoing: Vec<Vec<usize>>,
    incoming: Vec<Vec<usize>>,
}

/// A table or a materialized view.
pub struct TableNode {
    pub relation: Arc<Relation>,
    pub is_view: bool,
    pub is_readable: bool,
    /// The table's name in the singular, such as `order_line` for `OrderLines`.
    pub singular: String,
}

/// Says that some columns of the table `child` hold the key of a row in the table `parent`.
#[derive(Debug, Clone)]
pub struct TableLink {
    pub child: usize,
    pub columns: Vec<String>,
    pub parent: usize,
    pub referred: Vec<String>,
    pub evidence: Evidence,
}

/// How a link is known, from the surest way to the least sure.
#[derive(Debug, Clone)]
pub enum Evidence {
    ForeignKey(ForeignKey),
    /// The link holds in the rows that have this value in this column, as with `owner_type = "User"`.
    TypeColumn {
        column: String,
        value: String,
    },
    /// The column holds the parent's ids, and those are too long to match by chance.
    Values,
    /// The column's name suggests the parent, and its values do not contradict that.
    Name,
}

/// A pair such as `owner_type` and `owner_id`, in which each row says which table its id is from.
#[derive(Debug, Clone)]
pub struct TypedId {
    pub table: usize,
    pub type_column: String,
    pub id_column: String,
}

/// What a value in one row's column stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Referent<'a> {
    /// No link says anything about the column.
    Unknown,
    /// The value is from this column of this table.
    Column(&'a SqlName, &'a str),
    /// The row's type column names something that is no known table.
    Elsewhere,
}

impl TableNode {
    pub(super) fn new(relation: Arc<Relation>, is_view: bool, is_readable: bool) -> Self {
        Self { singular: singular(&relation.name.table), relation, is_view, is_readable }
    }

    pub fn name(&self) -> &SqlName {
        &self.relation.name
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.relation.columns.iter().find(|column| column.name == name)
    }

    /// Returns the key's column, if the key has only one.
    pub fn id(&self) -> Option<&Column> {
        if let [name] = self.relation.natural_key() { self.column(name) } else { None }
    }

    /// Returns whether no two rows can have the same values in these columns.
    pub fn is_unique(&self, columns: &[String]) -> bool {
        self.relation.indexes.iter().any(|it| it.is_unique && it.columns.iter().all(|name| columns.contains(name)))
    }

    /// Returns whether a host or its tools manage the table, as Supabase does with `auth` and `storage`.
    pub fn is_hosts(&self) -> bool {
        self.name().is_hosts() || self.relation.is_supabase_auth
    }

    /// Returns whether this is the table in which Supabase Storage lists its files.
    pub fn lists_files(&self) -> bool {
        self.name().qualified() == "storage.objects" && self.column("bucket_id").is_some()
    }
}

impl TableLink {
    pub fn foreign_key(&self) -> Option<&ForeignKey> {
        if let Evidence::ForeignKey(key) = &self.evidence { Some(key) } else { None }
    }

    /// Returns the type column and the value that it must have, if the link has such a condition.
    pub fn type_condition(&self) -> Option<(&str, &str)> {
        if let Evidence::TypeColumn { column, value } = &self.evidence { Some((column, value)) } else { None }
    }

    pub fn is_guessed(&self) -> bool {
        matches!(self.evidence, Evidence::Values | Evidence::Name)
    }

    /// Returns the column that tells this link from others. In a composite key, the first is often a common tenant.
    pub fn column(&self) -> &str {
        self.columns.last().map_or("", String::as_str)
    }

    /// Returns whether the link's type condition, if it has one, holds in this row.
    pub fn applies_to(&self, row: &Item) -> bool {
        self.type_condition().is_none_or(|(column, value)| row.get(column).and_then(|it| it.as_text()) == Some(value))
    }
}

impl Graph {
    pub(super) fn of(tables: Vec<TableNode>) -> Self {
        Self {
            positions: tables.iter().zip(0..).map(|(table, at)| (table.name().clone(), at)).collect(),
            outgoing: vec![Vec::new(); tables.len()],
            incoming: vec![Vec::new(); tables.len()],
            tables,
            links: Vec::new(),
            typed_ids: Vec::new(),
            users: None,
        }
    }

    pub(super) fn add(&mut self, link: TableLink) {
        self.outgoing[link.child].push(self.links.len());
        self.incoming[link.parent].push(self.links.len());
        self.links.push(link);
    }

    pub fn position(&self, name: &SqlName) -> Option<usize> {
        self.positions.get(name).copied()
    }

    /// Returns the links that start in this table, each with its position.
    pub fn links_from(&self, table: usize) -> impl Iterator<Item = (usize, &TableLink)> {
        self.outgoing[table].iter().map(|at| (*at, &self.links[*at]))
    }

    /// Returns the links that lead to this table, each with its position.
    pub fn links_into(&self, table: usize) -> impl Iterator<Item = (usize, &TableLink)> {
        self.incoming[table].iter().map(|at| (*at, &self.links[*at]))
    }

    /// Returns whether a row can be without this link, because one of its columns may be NULL.
    pub fn is_optional(&self, link: &TableLink) -> bool {
        link.columns.iter().any(|name| self.tables[link.child].column(name).is_some_and(|it| it.is_nullable))
    }

    /// Returns whether every row of the child has this link. Its column then leads to no other table.
    pub fn is_universal(&self, link: &TableLink) -> bool {
        let is_alone = self.links_from(link.child).filter(|(_, other)| other.columns == link.columns).count() == 1;
        is_alone && !self.is_optional(link) && link.type_condition().is_none()
    }

    /// Returns whether the link's column is an array of ids.
    pub fn is_list(&self, link: &TableLink) -> bool {
        self.tables[link.child].column(link.column()).is_some_and(|it| it.is_array)
    }

    /// Returns what the value in this column of this row stands for.
    ///
    /// A key that is itself a link is followed further. If `profiles.id` refers to `auth.users.id`, then so does every
    /// column that refers to `profiles.id`.
    pub fn target_of(&self, table: &SqlName, column: &str, row: &Item) -> Referent<'_> {
        let Some(table) = self.position(table) else { return Referent::Unknown };
        let typed = self.typed_ids.iter().find(|it| it.table == table && it.id_column == column);
        let by_type = |name: &str| {
            let parent = self.table_of_type(name)?;
            Some((parent, self.tables[parent].id()?.name.as_str()))
        };
        let type_name = typed.and_then(|it| row.get(&it.type_column)?.as_text());
        match self.step(table, column, row).or_else(|| by_type(type_name?)) {
            Some((parent, referred)) => {
                let (parent, referred) = self.source_of(parent, referred);
                Referent::Column(self.tables[parent].name(), referred)
            }
            None if type_name.is_some() => Referent::Elsewhere,
            None => Referent::Unknown,
        }
    }

    /// Returns the table and the column from which this column's values come in the end. It may be the column itself.
    pub fn source_of<'a>(&'a self, table: usize, column: &'a str) -> (usize, &'a str) {
        let chain = std::iter::successors(Some((table, column)), |(at, name)| self.step(*at, name, &Item::new()));
        chain.take(LONGEST_CHAIN).last().unwrap_or((table, column))
    }

    fn step(&self, table: usize, column: &str, row: &Item) -> Option<(usize, &str)> {
        let links = self.links_from(table).map(|(_, link)| link).filter(|link| link.applies_to(row));
        let places = links.filter_map(|link| Some((link, link.columns.iter().position(|name| name == column)?)));
        let (link, place) = places.min_by_key(|(link, _)| link.columns.len())?;
        Some((link.parent, link.referred.get(place)?))
    }

    /// Returns the table that a type column's value names, such as `users` for `App\Models\User`.
    pub(super) fn table_of_type(&self, name: &str) -> Option<usize> {
        let last = name.rsplit([':', '\\', '.', '/']).next().unwrap_or(name);
        let joined = |name: &str| words_in(name).concat();
        let named = |name: &str| {
            let wanted = joined(&singular(name));
            let is_named = |at: &usize| !self.tables[*at].is_view && joined(&self.tables[*at].singular) == wanted;
            (0..self.tables.len()).filter(is_named).min_by_key(|at| Some(*at) != self.users)
        };
        named(name).or_else(|| named(last)).or(self.users.filter(|_| singular(last) == "user"))
    }
}

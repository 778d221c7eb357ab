//! Reads a database's tables, a sample of each table's rows, and the foreign keys between the tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, ensure};
use offramp::unstable::sql::{self, Access, Column, Consequence, Databases, ForeignKey, Listed, Relation, SqlName};
use offramp::value::Path;

use crate::init::naming::unique;
use crate::survey::Sample;
use crate::words::words_in;

pub const DATABASE: &str = "main";
/// The tables of Supabase Auth that need datasets. Supabase's own cascades empty the others. Newer refresh
/// tokens have no row of their own, and stop working only when their row in `sessions` goes.
const SUPABASE_TABLES: [&str; 5] = ["users", "sessions", "refresh_tokens", "flow_state", "audit_log_entries"];

pub struct Schema {
    pub tables: Vec<Table>,
    /// The foreign keys. A key with an empty name is not declared in the database, but is implied by a column's name.
    pub keys: Vec<ForeignKey>,
    pub unreadable: Vec<SqlName>,
    pub is_supabase: bool,
}

pub struct Table {
    pub label: String,
    pub relation: Arc<Relation>,
    pub sample: Sample,
    pub is_view: bool,
}

impl Schema {
    pub async fn read(databases: &Databases, only: &[String], size: usize) -> Result<Self> {
        let transaction = databases.begin(DATABASE, Access::Read).await?;
        let catalog = async { Ok((transaction.tables().await?, transaction.foreign_keys(None).await?)) }.await;
        let (mut listed, keys) = transaction.finish(catalog).await?;
        let only = Vec::from_iter(only.iter().map(|name| SqlName::new(DATABASE, name)));
        for name in &only {
            ensure!(
                listed.iter().any(|it| it.name == *name),
                "there is no table {}; names are case-sensitive",
                name.qualified()
            );
        }
        let is_supabase = ["auth.users", "auth.refresh_tokens"]
            .iter()
            .all(|name| listed.iter().any(|it| it.name.qualified() == *name));
        listed.retain(|it @ Listed { name, .. }| match name.schema.as_str() {
            _ if !only.is_empty() => only.contains(name),
            "auth" if is_supabase => SUPABASE_TABLES.contains(&name.table.as_str()),
            _ => !it.is_hosts(),
        });

        let unreadable = listed.iter().filter(|it| !it.is_readable).map(|it| it.name.clone()).collect();
        let mut schema = Self { tables: Vec::new(), keys, unreadable, is_supabase };
        for Listed { name, is_materialized_view, .. } in listed.into_iter().filter(|it| it.is_readable && !it.is_heir) {
            let relation = databases.relation(&name).await?;
            let (table, rows, is_whole) = sql::sample(databases, &relation, size).await?;
            let wanted = if name.schema == "public" { name.table } else { format!("{}_{}", name.schema, name.table) };
            let label = unique(&wanted, |label| schema.tables.iter().any(|it| it.label == label));
            schema.tables.push(Table {
                label,
                relation,
                sample: Sample { table, rows, is_whole },
                is_view: is_materialized_view,
            });
        }
        let implied = Vec::from_iter(
            schema.tables.iter().flat_map(|table| table.columns().filter_map(|it| schema.implied_key(table, it))),
        );
        schema.keys.extend(implied);
        Ok(schema)
    }

    pub fn position(&self, name: &SqlName) -> Option<usize> {
        self.tables.iter().position(|table| table.name() == name)
    }

    pub fn key_on(&self, table: &Table, column: &str) -> Option<&ForeignKey> {
        self.keys
            .iter()
            .filter(|key| key.child == *table.name() && key.columns.iter().any(|it| it == column))
            .min_by_key(|key| key.columns.len())
    }

    /// Infers a foreign key from a column's name, because many apps declare none. For example, `post_id` and
    /// `parent_post_id` are both taken to refer to `posts`.
    fn implied_key(&self, table: &Table, column: &Column) -> Option<ForeignKey> {
        let mut words = words_in(&column.name);
        words
            .pop_if(|word| word == "id")
            .filter(|_| !table.is_view && !column.is_array && self.key_on(table, &column.name).is_none())?;
        let stem = format!("_{}", words.join("_"));
        let is_meant =
            |it: &&Table| it.name().schema == table.name().schema && stem.ends_with(&format!("_{}", it.singular()));
        let parent = self
            .tables
            .iter()
            .filter(is_meant)
            .max_by_key(|it| it.singular().len())
            .filter(|it| it.name() != table.name())?;
        let id = parent.id()?;
        let values = table.values(&column.name);
        let is_denied = parent.sample.is_whole && !values.is_empty() && values.is_disjoint(&parent.values(&id.name));
        let columns = vec![column.name.clone()];
        let referred = vec![id.name.clone()];
        let refuses = Consequence::Refuses;
        let child = table.name().clone();
        let parent = parent.name().clone();
        let key = ForeignKey {
            name: String::new(),
            child,
            columns,
            releasable: Vec::new(),
            is_match_full: false,
            parent,
            referred,
            on_delete: refuses,
            on_update: refuses,
        };
        (!is_denied && (id.kind == column.kind || !values.is_empty())).then_some(key)
    }
}

impl Table {
    pub fn name(&self) -> &SqlName {
        &self.relation.name
    }

    /// Returns the columns whose names a policy can refer to.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.relation
            .columns
            .iter()
            .filter(|it| it.name.parse() == Ok(Path::attribute(&it.name)) && !it.name.contains(['{', '}', '|', '$']))
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns().find(|column| column.name == name)
    }

    /// Returns the table's key column, if the key has only one column.
    pub fn id(&self) -> Option<&Column> {
        if let [name] = self.relation.natural_key() { self.column(name) } else { None }
    }

    pub fn values(&self, column: &str) -> BTreeSet<&str> {
        self.sample.rows.iter().filter_map(|row| row.get(column)?.as_text()).collect()
    }

    /// Returns the table's name in the singular, such as `order_line` for `OrderLines`.
    pub fn singular(&self) -> String {
        let name = words_in(&self.name().table).join("_");
        let ends = [("ies", "y"), ("sses", "ss"), ("ss", "ss"), ("people", "person"), ("s", "")];
        ends.iter().find_map(|(plural, one)| Some(format!("{}{one}", name.strip_suffix(plural)?))).unwrap_or(name)
    }
}

//! Reads the graph from a database's catalog, and from a bounded sample of the columns that may hold ids.

use std::collections::{BTreeSet, HashMap};

use super::guess::{Candidate, KnownIds, is_distinctive};
use super::links::{Evidence, Graph, TableLink, TableNode};
use crate::base::Result;
use crate::base::value::{Item, Path};
use crate::model::{Condition, SqlName, Term, Test};
use crate::stores::postgres::column::ColumnKind;
use crate::stores::postgres::error as sql;
use crate::stores::postgres::pool::{Access, Databases, Transaction};

const IDS_SAMPLED: usize = 40;
const MOST_TYPES: usize = 200;
/// How many values one statement asks for.
pub(super) const VALUES_AT_ONCE: usize = 2000;

impl Graph {
    /// Reads the graph of one database. `users` names the table of users. Without it, that table is guessed.
    pub async fn read(databases: &Databases, database: &str, users: Option<&SqlName>) -> Result<Self> {
        Self::read_only(databases, database, users, &|_| true).await
    }

    /// Does what [`Self::read`] does, but leaves out the tables that fail `is_wanted`.
    pub async fn read_only(
        databases: &Databases,
        database: &str,
        users: Option<&SqlName>,
        is_wanted: &(dyn Fn(&SqlName) -> bool + Sync),
    ) -> Result<Self> {
        let transaction = databases.begin(database, Access::Read).await?;
        let graph = async {
            let mut graph = Self::from_catalog(&transaction, is_wanted).await?;
            graph.users = match users {
                Some(name) => graph.position(name),
                None => graph.likeliest_users(),
            };
            let candidates = graph.sample_candidates(&transaction).await?;
            let known = graph.known_ids(&transaction, &candidates).await?;
            candidates.iter().for_each(|candidate| graph.add_guesses(candidate, &known));
            Ok(graph)
        }
        .await;
        Ok(transaction.finish(graph).await?)
    }

    async fn from_catalog(
        transaction: &Transaction<'_>,
        is_wanted: &(dyn Fn(&SqlName) -> bool + Sync),
    ) -> sql::Result<Self> {
        let mut tables = Vec::new();
        for listed in transaction.tables().await?.into_iter().filter(|it| !it.is_heir && is_wanted(&it.name)) {
            // A table that has been dropped since it was listed is left out.
            if let Some(relation) = transaction.find_relation(&listed.name).await? {
                tables.push(TableNode::new(relation, listed.is_materialized_view, listed.is_readable));
            }
        }
        tables.retain(|table| !table.name().is_hosts() || table.lists_files());
        let mut graph = Self::of(tables);
        for key in transaction.foreign_keys(None).await? {
            if let Some((child, parent)) = graph.position(&key.child).zip(graph.position(&key.parent)) {
                let columns = key.columns.clone();
                let referred = key.referred.clone();
                graph.add(TableLink { child, columns, parent, referred, evidence: Evidence::ForeignKey(key) });
            }
        }
        Ok(graph)
    }

    async fn sample_candidates(&self, transaction: &Transaction<'_>) -> sql::Result<Vec<Candidate>> {
        let mut all = Vec::new();
        for (at, table) in self.tables.iter().enumerate() {
            let mut candidates = self.candidates_in(at);
            if table.is_readable {
                let columns = Vec::from_iter(candidates.iter().map(|it| it.column.clone()));
                let values = transaction.distinct_values(&table.relation, &columns, IDS_SAMPLED).await?;
                for (candidate, values) in candidates.iter_mut().zip(values) {
                    candidate.values = values;
                    candidate.types = self.sample_types(transaction, candidate).await?;
                }
            }
            all.extend(candidates);
        }
        Ok(all)
    }

    async fn sample_types(
        &self,
        transaction: &Transaction<'_>,
        candidate: &Candidate,
    ) -> sql::Result<Vec<(String, String)>> {
        let Some(column) = &candidate.type_column else { return Ok(Vec::new()) };
        let relation = &self.tables[candidate.table].relation;
        let mut values =
            transaction.distinct_values(relation, std::slice::from_ref(column), MOST_TYPES).await?.concat();
        values.sort();
        let is_djangos = column.kind == ColumnKind::Number && column.name == "content_type_id";
        let names = if is_djangos { self.django_types(transaction).await? } else { HashMap::new() };
        let with_name = |value: String| (value.clone(), names.get(&value).cloned().unwrap_or(value));
        Ok(values.into_iter().map(with_name).collect())
    }

    /// Returns the name of each of Django's content types, by its number.
    async fn django_types(&self, transaction: &Transaction<'_>) -> sql::Result<HashMap<String, String>> {
        let is_types = |table: &&TableNode| table.singular == "django_content_type" && table.is_readable;
        let Some(TableNode { relation, .. }) = self.tables.iter().find(is_types) else { return Ok(HashMap::new()) };
        let rows = transaction.some_rows(relation, &[], &relation.columns, VALUES_AT_ONCE).await?;
        let entry = |row: &Item| {
            let text = |name| row.get(name)?.as_text();
            Some((text("id")?.to_owned(), format!("{}_{}", text("app_label")?, text("model")?)))
        };
        Ok(rows.iter().filter_map(entry).collect())
    }

    /// Asks each table which of the sampled values are its ids. A table is asked about the values of the columns whose
    /// names suggest it, and about every value that is too long to match by chance.
    async fn known_ids(&self, transaction: &Transaction<'_>, candidates: &[Candidate]) -> sql::Result<KnownIds> {
        let is_plain_key = |it: &Candidate| self.tables[it.table].id().is_some_and(|id| id.name == it.column.name);
        let mut asked = vec![BTreeSet::new(); self.tables.len()];
        let mut distinctive = BTreeSet::new();
        for candidate in candidates {
            let suggested = self.suggested_by(candidate);
            suggested.iter().for_each(|(parent, _)| asked[*parent].extend(&candidate.values));
            let long = candidate.values.iter().filter(|value| is_distinctive(value));
            match self.users {
                Some(users) if is_plain_key(candidate) => asked[users].extend(long),
                _ if suggested.iter().any(|(_, is_clear)| *is_clear) && is_long_list(&distinctive) => {}
                _ => distinctive.extend(long),
            }
        }
        let mut known = KnownIds::new();
        for (table, mut values) in self.tables.iter().zip(asked) {
            let mut ids = Vec::new();
            if let Some(id) = table.id().filter(|_| table.is_readable && !table.is_view) {
                values.extend(distinctive.iter().filter(|_| id.kind != ColumnKind::Number));
                for values in Vec::from_iter(values).chunks(VALUES_AT_ONCE) {
                    let find = [is_any_of(&id.name, values.iter().copied())];
                    let columns = std::slice::from_ref(id);
                    let rows = transaction.some_rows(&table.relation, &find, columns, values.len()).await?;
                    ids.extend(rows.iter().filter_map(|row| Some(row.get(&id.name)?.as_text()?.to_owned())));
                }
            }
            known.push(ids.into_iter().collect());
        }
        Ok(known)
    }
}

/// Every table is asked about each distinctive value. Once there are many, a column with a clear name adds no more.
fn is_long_list(values: &BTreeSet<&String>) -> bool {
    values.len() >= VALUES_AT_ONCE / 4
}

/// Returns the condition that the column has one of these values.
pub fn is_any_of(column: &str, values: impl IntoIterator<Item = impl ToString>) -> Condition<Term> {
    let terms = values.into_iter().map(|value| Term::Text(value.to_string())).collect();
    Condition { path: Path::attribute(column), test: Test::AnyOf(terms), names_owner: true }
}

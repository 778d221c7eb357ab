//! One query, scan or listing, a page at a time.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use indexmap::IndexMap;

use super::dynamodb::Aliases;
use super::s3::Bucket;
use crate::app::Offramp;
use crate::aws::{SdkItem, failed, from_sdk, get_rows, retrying, to_sdk};
use crate::base::Result;
use crate::base::value::{Item, Path, Value};
use crate::engine::Walk;
use crate::policy::{Condition, KeySchema, Lookup, Policy, Source, Table, Term, Test};

const LARGEST_PAGE: usize = 2000;
/// An index gives keys only, and each may stand for a row of 400 KB.
const LARGEST_INDEX_PAGE: usize = 300;
const LONGEST_PARTITION_KEY: usize = 2048;
const LONGEST_SORT_KEY: usize = 1024;

/// A row or file, and the lookup that it matched.
#[derive(Debug, Clone)]
pub struct Found {
    pub row: Item,
    pub lookup: Arc<Lookup>,
}

/// Lookups, filed so that a row is compared with few of them.
#[derive(Default)]
pub struct Lookups {
    by_owner: HashMap<Path, HashMap<String, Vec<Arc<Lookup>>>>,
    others: Vec<Arc<Lookup>>,
}

impl Lookups {
    pub fn add(&mut self, lookup: Lookup) {
        let owner = lookup.conditions().find_map(|condition| match &condition.test {
            Test::AnyOf(terms) => match terms.as_slice() {
                [Term::Text(text)] => Some((condition.path.clone(), text.clone())),
                _ => None,
            },
            _ => None,
        });
        match owner {
            Some((path, text)) => self.by_owner.entry(path).or_default().entry(text).or_default(),
            None => &mut self.others,
        }
        .push(Arc::new(lookup));
    }

    /// Adds every lookup that the walk would make, without reading its dataset.
    pub(crate) async fn add_all(&mut self, mut walk: Walk<'_>) -> Result<()> {
        while let Some(group) = walk.next_lookups().await? {
            group.into_iter().for_each(|lookup| self.add(lookup));
        }
        Ok(())
    }

    pub fn matching(&self, row: &Item) -> Option<&Arc<Lookup>> {
        let filed = self.by_owner.iter().filter_map(|(path, by_text)| by_text.get(path.get(row)?.as_text()?));
        filed.flatten().chain(&self.others).find(|lookup| lookup.matches(row))
    }
}

/// The lookups that share one key condition, and so one read. With no key condition it is a scan.
pub struct Search {
    find: Vec<Condition<Term>>,
    lookups: Lookups,
}

#[derive(Clone, Default)]
pub struct Reading {
    /// At most this many rows a page, if that is fewer than usual.
    pub limit: Option<usize>,
    /// This segment of so many, for a scan.
    pub segment: Option<(u32, u32)>,
    /// The attributes that are needed, if not all are.
    pub only: Option<BTreeSet<String>>,
}

impl Reading {
    /// Only what says which row it is, whose it is, and what it leads to.
    pub fn of_keys(policy: &Policy, source: &Source) -> Self {
        Self { only: source.table().map(|table| policy.identifying_attributes(table)), ..Self::default() }
    }
}

#[derive(Default)]
pub struct Slice {
    pub found: Vec<Found>,
    /// Where to go on. A page can be empty and still have more after it.
    pub more: Option<Item>,
}

impl Search {
    pub fn group(lookups: impl IntoIterator<Item = Lookup>) -> Vec<Self> {
        let mut groups: IndexMap<Vec<Condition<Term>>, Lookups> = IndexMap::new();
        for lookup in lookups {
            groups.entry(lookup.find.clone()).or_default().add(lookup);
        }
        groups.into_iter().map(|(find, lookups)| Self { find, lookups }).collect()
    }

    /// A scan for the rows that pass `filter`.
    pub fn scan(filter: Lookup) -> Self {
        Self { find: Vec::new(), lookups: Lookups { others: vec![Arc::new(filter)], ..Lookups::default() } }
    }

    /// The object key or prefix of a search for files, and whether it is a prefix.
    pub fn file_name(&self) -> Option<(&str, bool)> {
        match &self.find.first()?.test {
            Test::BeginsWith(Term::Text(prefix)) => Some((prefix, true)),
            Test::AnyOf(terms) => match terms.first()? {
                Term::Text(key) => Some((key, false)),
                _ => None,
            },
            _ => None,
        }
    }

    pub async fn read(&self, app: &Offramp, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Slice> {
        let (rows, more) = match (source, self.file_name()) {
            (Source::Rows { table, index }, _) => self.rows(app, table, index.as_deref(), after, reading).await?,
            (Source::Files { bucket }, Some((name, is_prefix))) => {
                let (files, more) = Bucket::named(app, bucket).list(name, after).await?;
                // An exact key sorts before all that start with it.
                (files, more.filter(|_| is_prefix))
            }
            (Source::Files { .. }, None) => Default::default(),
        };
        let found =
            rows.into_iter().filter_map(|row| Some(Found { lookup: self.lookups.matching(&row)?.clone(), row }));
        Ok(Slice { found: found.collect(), more })
    }

    /// Every page at once. Only for searches that give a few rows.
    pub async fn read_all(&self, app: &Offramp, source: &Source) -> Result<Vec<Found>> {
        let mut all = self.read(app, source, None, &Reading::default()).await?;
        while let Some(after) = all.more {
            let slice = self.read(app, source, Some(&after), &Reading::default()).await?;
            all.found.extend(slice.found);
            all.more = slice.more;
        }
        Ok(all.found)
    }

    async fn rows(
        &self,
        app: &Offramp,
        table: &Table,
        index: Option<&str>,
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<(Vec<Item>, Option<Item>)> {
        let largest = if index.is_some() { LARGEST_INDEX_PAGE } else { LARGEST_PAGE };
        let limit = reading.limit.unwrap_or(largest).min(largest) as i32;
        let mut aliases = Aliases::default();
        let only = reading.only.as_ref().filter(|_| index.is_none());
        let projection = only.map(|names| names.iter().map(|name| aliases.name(name)).collect::<Vec<_>>().join(", "));
        let client = &app.aws.dynamodb;

        let (items, more): (Option<Vec<SdkItem>>, _) = if self.find.is_empty() {
            let request = (client.scan().table_name(&table.name).consistent_read(true).limit(limit))
                .set_segment(reading.segment.map(|(segment, _)| segment as i32))
                .set_total_segments(reading.segment.map(|(_, total)| total as i32))
                .set_projection_expression(projection)
                .set_expression_attribute_names(aliases.finish().0)
                .set_exclusive_start_key(after.map(to_sdk));
            let call = format!("Scan on {}", table.name);
            let reply =
                retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
            (reply.items, reply.last_evaluated_key)
        } else {
            let schema = index.and_then(|index| table.indexes.get(index)).unwrap_or(&table.key);
            let Some(condition) = self.key_condition(schema, &mut aliases) else {
                return Ok(Default::default());
            };
            let (names, values) = aliases.finish();
            let request = (client.query().table_name(&table.name).consistent_read(index.is_none()).limit(limit))
                .set_index_name(index.map(str::to_owned))
                .key_condition_expression(condition)
                .set_projection_expression(projection)
                .set_expression_attribute_names(names)
                .set_expression_attribute_values(values)
                .set_exclusive_start_key(after.map(to_sdk));
            let call = format!("Query on {}", table.name);
            let reply =
                retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
            (reply.items, reply.last_evaluated_key)
        };

        let mut rows = items.into_iter().flatten().map(from_sdk).collect::<Result<Vec<_>>>()?;
        if index.is_some() {
            // An index lags. Only the base table knows what a row holds now, and whose it is.
            let keys: Vec<Item> = rows.iter().map(|row| table.key_of(row)).collect();
            rows = get_rows(app, table, &keys).await?;
        }
        Ok((rows, more.filter(|key| !key.is_empty()).map(from_sdk).transpose()?))
    }

    /// `None` if no row can have such a key.
    fn key_condition(&self, schema: &KeySchema, aliases: &mut Aliases) -> Option<String> {
        let parts = self.find.iter().zip(schema.attributes()).zip([LONGEST_PARTITION_KEY, LONGEST_SORT_KEY]);
        let parts = parts.map(|((condition, attribute), longest)| {
            let value = |term| attribute.value_for(term).filter(|value: &Value| value.size() <= longest);
            let name = aliases.name(&attribute.name);
            match &condition.test {
                Test::AnyOf(terms) => Some(format!("{name} = {}", aliases.value(&value(terms.first()?)?))),
                Test::BeginsWith(term) => Some(format!("begins_with({name}, {})", aliases.value(&value(term)?))),
                Test::Exists(_) | Test::Not(_) => None,
            }
        });
        Some(parts.collect::<Option<Vec<_>>>()?.join(" AND "))
    }
}

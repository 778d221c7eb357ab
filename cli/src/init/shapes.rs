//! Some rows of a table, sorted by the pattern of their keys.

use std::collections::{BTreeMap, BTreeSet};

use aws_sdk_dynamodb::Client;
use offramp::aws::{failed, retrying};
use offramp::mail::address::mailable;
use offramp::policy::Table;
use offramp::value::{Item, Path, from_sdk};
use offramp::{Result, concurrent};

use crate::survey::names::looks_personal;
use crate::survey::{KeyPattern, Pattern};

/// Rows come from this many places, so that one large partition does not fill the sample.
const SEGMENTS: usize = 4;

pub struct Sample {
    pub table: Table,
    pub rows: Vec<Item>,
    pub is_whole: bool,
}

/// The rows of one table that share a key pattern.
pub struct Shape<'a> {
    pub table: &'a Table,
    pub pattern: KeyPattern,
    pub rows: Vec<&'a Item>,
}

impl Sample {
    pub async fn read(client: &Client, table: Table, size: usize) -> Result<Self> {
        let reads = (0..SEGMENTS).map(|number| segment(client, &table.name, number, size.div_ceil(SEGMENTS)));
        let (rows, ends): (Vec<_>, Vec<_>) = concurrent::all(SEGMENTS, reads.collect()).await?.into_iter().unzip();
        Ok(Self { table, rows: rows.concat(), is_whole: !ends.contains(&false) })
    }

    /// An empty table has one shape, of which only the names of the keys are known.
    pub fn shapes(&self) -> Vec<Shape<'_>> {
        let mut groups: BTreeMap<KeyPattern, Vec<&Item>> = BTreeMap::new();
        for row in &self.rows {
            groups.entry(KeyPattern::of(&self.table.key, row, &|_| false)).or_default().push(row);
        }
        if groups.is_empty() {
            groups.insert(KeyPattern::of(&self.table.key, &Item::new(), &|_| false), Vec::new());
        }
        groups.into_iter().map(|(pattern, rows)| Shape { table: &self.table, pattern, rows }).collect()
    }
}

/// The rows, and whether they are all that the segment has.
async fn segment(client: &Client, table: &str, number: usize, size: usize) -> Result<(Vec<Item>, bool)> {
    let mut request = client.scan().table_name(table).segment(number as i32).total_segments(SEGMENTS as i32);
    let (call, mut rows) = (format!("Scan on {table}"), Vec::new());
    while rows.len() < size {
        request = request.limit((size - rows.len()) as i32);
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
        rows.extend(reply.items.into_iter().flatten().map(from_sdk).collect::<Result<Vec<_>>>()?);
        match reply.last_evaluated_key.filter(|key| !key.is_empty()) {
            Some(key) => request = request.set_exclusive_start_key(Some(key)),
            None => return Ok((rows, true)),
        }
    }
    Ok((rows, false))
}

impl<'a> Shape<'a> {
    /// Those that a policy can name, and that are not themselves an address.
    pub fn attributes(&self) -> BTreeSet<&'a str> {
        let keys = self.table.key_attributes().filter(|_| self.rows.is_empty()).map(|key| key.name.as_str());
        let names = self.rows.iter().flat_map(|row| row.keys()).map(String::as_str).chain(keys);
        let is_nameable = |name: &&str| {
            name.parse() == Ok(Path::attribute(name))
                && !name.contains(|it: char| it.is_control() || "@{}".contains(it))
        };
        names.filter(is_nameable).collect()
    }

    /// What the pattern's `*` stands for in each row that has the attribute.
    pub fn values(&self, attribute: &str, pattern: &Pattern) -> BTreeSet<&'a str> {
        self.rows.iter().filter_map(|row| pattern.capture(row.get(attribute)?.as_text()?)).collect()
    }

    pub fn partition_values(&self) -> BTreeSet<&'a str> {
        self.values(&self.table.key.partition.name, &self.pattern.partition)
    }

    pub fn address_attribute(&self) -> Option<&'a str> {
        let holds_addresses = |name: &&str| match self.values(name, &Pattern::anything()) {
            _ if self.rows.is_empty() => name.to_lowercase().contains("email"),
            values => are_addresses(&values),
        };
        self.attributes().into_iter().filter(holds_addresses).min_by_key(|name| (!looks_personal(name), name.len()))
    }

    pub fn personal_attributes(&self) -> Vec<&'a str> {
        let is_personal = |name: &&str| looks_personal(name) || are_addresses(&self.values(name, &Pattern::anything()));
        self.attributes().into_iter().filter(is_personal).collect()
    }
}

pub fn are_addresses(values: &BTreeSet<&str>) -> bool {
    let is_address = |value: &&&str| !value.contains(['#', '/', '|']) && mailable(value).is_some();
    2 * values.iter().filter(is_address).count() > values.len()
}

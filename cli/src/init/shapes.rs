//! Some rows of a table, sorted by the pattern of their keys.

use std::collections::{BTreeMap, BTreeSet};

use offramp::Result;
use offramp::catalog::Catalog;
use offramp::mail::address::mailable;
use offramp::policy::Table;
use offramp::value::{Item, Path};

use crate::survey::names::looks_personal;
use crate::survey::{KeyPattern, Pattern};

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
    pub async fn read(catalog: Catalog<'_>, table: Table, size: usize) -> Result<Self> {
        let (rows, is_whole) = catalog.sample(&table, size).await?;
        Ok(Self { table, rows, is_whole })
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

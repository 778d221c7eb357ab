//! Groups the sampled rows of a DynamoDB table into shapes, by the pattern of their keys.

use std::collections::{BTreeMap, BTreeSet};

use offramp::mail::address::mailable;
use offramp::unstable::model::{KeySchema, Table};
use offramp::value::{Item, Path};

use crate::survey::names::looks_personal;
use crate::survey::{KeyPattern, Pattern, Sample};

/// The attributes in which ElectroDB and Amplify store a row's entity type.
const ENTITY_ATTRIBUTES: [&str; 2] = ["__edb_e__", "__typename"];

/// The rows of one table that share a key pattern.
pub struct Shape<'a> {
    pub sample: &'a Sample,
    pub table: &'a Table,
    pub pattern: KeyPattern,
    /// The attribute that holds the rows' entity type, and that type.
    pub entity: Option<(&'static str, &'a str)>,
    /// Each index that holds any of the rows, with the rows' most common key pattern in that index.
    pub indexes: Vec<(&'a str, &'a KeySchema, KeyPattern)>,
    pub rows: Vec<&'a Item>,
}

/// Groups a sample's rows into shapes. An empty table has one shape, of which only the names of the keys are known.
pub fn of<'a>(sample: &'a Sample, is_id: &dyn Fn(&str) -> bool) -> Vec<Shape<'a>> {
    let table = &sample.table;
    let nothing = Item::new();
    let mut groups: BTreeMap<_, Vec<&Item>> = BTreeMap::new();
    for row in &sample.rows {
        let entity = ENTITY_ATTRIBUTES
            .into_iter()
            .find_map(|name| Some((name, row.get(name)?.as_text().filter(|it| is_plain(it))?)));
        groups.entry((KeyPattern::of_entity(&table.key_schema(), row, is_id), entity)).or_default().push(row);
    }
    if groups.is_empty() {
        groups.insert((KeyPattern::of(&table.key_schema(), &nothing, is_id), None), Vec::new());
    }
    let shape = |((pattern, entity), rows): (_, Vec<&'a Item>)| {
        let index = |(name, schema): (&'a String, &'a KeySchema)| {
            let indexed = rows.iter().copied().filter(|row| schema.attributes().all(|key| row.contains_key(&key.name)));
            let patterns =
                indexed.chain(rows.is_empty().then_some(&nothing)).map(|row| KeyPattern::of_entity(schema, row, is_id));
            Some((name.as_str(), schema, commonest(patterns)?))
        };
        Shape { sample, table, pattern, entity, indexes: table.indexes.iter().filter_map(index).collect(), rows }
    };
    groups.into_iter().map(shape).collect()
}

fn commonest(patterns: impl Iterator<Item = KeyPattern>) -> Option<KeyPattern> {
    let mut counts: BTreeMap<KeyPattern, usize> = BTreeMap::new();
    patterns.for_each(|pattern| *counts.entry(pattern).or_default() += 1);
    counts.into_iter().max_by_key(|(_, count)| *count).map(|(pattern, _)| pattern)
}

impl<'a> Shape<'a> {
    /// Returns the table's own key, followed by the key of each index.
    pub fn keys(&self) -> impl Iterator<Item = (Option<&'a str>, KeySchema, &KeyPattern)> {
        let indexes =
            self.indexes.iter().map(|(name, schema, pattern)| (Some(*name), KeySchema::clone(schema), pattern));
        std::iter::once((None, self.table.key_schema(), &self.pattern)).chain(indexes)
    }

    /// Returns the pattern of an attribute, if it is part of the table's key or of an index's key.
    pub fn pattern_of(&self, attribute: &str) -> Option<&Pattern> {
        self.keys().find_map(|(_, schema, pattern)| match &schema.sort {
            _ if schema.partition.name == attribute => Some(&pattern.partition),
            Some(sort) if sort.name == attribute => pattern.sort.as_ref(),
            _ => None,
        })
    }

    /// Returns the attribute names that a policy can refer to. A name that is itself an address is left out.
    pub fn attributes(&self) -> BTreeSet<&'a str> {
        let keys = self.table.key_attributes().filter(|_| self.rows.is_empty()).map(|key| key.name.as_str());
        let names = self.rows.iter().flat_map(|row| row.keys()).map(String::as_str).chain(keys);
        let is_nameable = |name: &&str| {
            name.parse() == Ok(Path::attribute(name))
                && !name.contains(|it: char| it.is_control() || "@{}|".contains(it))
        };
        names.filter(is_nameable).collect()
    }

    pub fn values(&self, attribute: &str) -> BTreeSet<&'a str> {
        self.rows.iter().filter_map(|row| row.get(attribute)?.as_text()).collect()
    }

    pub fn address_attribute(&self) -> Option<&'a str> {
        let holds_addresses = |name: &&str| {
            if self.rows.is_empty() { name.to_lowercase().contains("email") } else { are_addresses(&self.values(name)) }
        };
        self.attributes().into_iter().filter(holds_addresses).min_by_key(|name| (!looks_personal(name), name.len()))
    }

    pub fn personal_attributes(&self) -> Vec<&'a str> {
        self.attributes().into_iter().filter(|name| looks_personal(name) || are_addresses(&self.values(name))).collect()
    }

    pub fn has_table_to_itself(&self) -> bool {
        self.rows.len() == self.sample.rows.len()
    }

    pub fn described(&self) -> String {
        format!("`{}` in {}", self.pattern, self.table.name)
    }
}

/// Returns whether the text looks like a name from a schema, and not like a value that could be personal.
pub fn is_plain(name: &str) -> bool {
    name.len() <= 40
        && name.starts_with(|it: char| it.is_ascii_alphabetic())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
}

pub fn are_addresses(values: &BTreeSet<&str>) -> bool {
    let is_address = |value: &&&str| !value.contains(['#', '/', '|', ':']) && mailable(value).is_some();
    2 * values.iter().filter(is_address).count() > values.len()
}

/// Returns whether the values look like UUIDs or other generated ids, which no person chooses and no two owners share.
pub fn are_generated(values: &BTreeSet<&str>) -> bool {
    let has_digits = |value: &&&str| value.contains(|it: char| it.is_ascii_digit());
    values.iter().all(|value| value.len() >= 20 && !value.contains(['@', ' ']))
        && 2 * values.iter().filter(has_digits).count() > values.len()
}

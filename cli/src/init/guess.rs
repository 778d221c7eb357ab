//! Which shape is the profile, and how each other shape belongs to a user.

use std::collections::{BTreeSet, HashMap};

use offramp::policy::KeySchema;

use super::shapes::{Sample, Shape, are_addresses};
use crate::survey::names::means_person;
use crate::survey::{KeyPattern, Pattern};
use crate::words::words_in;

const ID: &str = "{user.id}";
const ADDRESS: &str = "{user.email}";

pub struct Map<'a> {
    /// The profile comes first.
    pub datasets: Vec<Guess<'a>>,
    pub unmapped: Vec<Shape<'a>>,
}

pub struct Guess<'a> {
    pub name: String,
    pub shape: Shape<'a>,
    pub way: Way<'a>,
}

#[derive(PartialEq)]
pub enum Way<'a> {
    Query { index: Option<&'a str>, partition: (&'a str, String), sort: Option<(&'a str, Pattern)> },
    Scan { attribute: &'a str, placeholder: &'static str },
}

/// What users' ids look like.
struct Users<'a> {
    ids: BTreeSet<&'a str>,
    pattern: Pattern,
}

/// `None` if no shape could be a profile.
pub fn map(samples: &[Sample]) -> Option<Map<'_>> {
    let mut shapes: Vec<Shape> = samples.iter().flat_map(Sample::shapes).collect();
    let scores = shapes.iter().enumerate().filter_map(|(at, shape)| Some((profile_score(shape)?, at)));
    let profile = shapes.remove(scores.max_by_key(|(score, at)| (*score, std::cmp::Reverse(*at)))?.1);
    let users = Users { ids: profile.partition_values(), pattern: profile.pattern.partition.clone() };
    let way = query(None, &profile.table.key, &profile.pattern, ID);
    let mut map = Map { datasets: vec![Guess { name: "profile".to_owned(), shape: profile, way }], unmapped: shapes };

    map.place(|_, shape| users.by_key(shape));
    while map.place(through_parent) {}
    map.place(|_, shape| users.by_scan(shape));
    while map.place(through_parent) {}
    Some(map)
}

impl<'a> Map<'a> {
    /// Maps each shape to which `find` knows a way. `false` if there was none.
    fn place(&mut self, find: impl Fn(&[Guess<'a>], &Shape<'a>) -> Option<Way<'a>>) -> bool {
        let shapes = std::mem::take(&mut self.unmapped);
        let before = shapes.len();
        for shape in shapes {
            match find(&self.datasets, &shape) {
                None => self.unmapped.push(shape),
                Some(way)
                    if self.datasets.iter().any(|it| it.shape.table.name == shape.table.name && it.way == way) => {}
                Some(way) => {
                    let taken = |name: &str| matches!(name, "row" | "now" | "user") || self.has(name);
                    self.datasets.push(Guess { name: unique(&natural_name(&shape), taken), shape, way });
                }
            }
        }
        self.unmapped.len() < before
    }

    fn has(&self, name: &str) -> bool {
        self.datasets.iter().any(|dataset| dataset.name == name)
    }
}

fn profile_score(shape: &Shape) -> Option<u32> {
    let KeyPattern { partition, sort } = &shape.pattern;
    partition.capture(&partition.filled("id"))?;
    let names = [shape.table.name.as_str(), partition.lead(), &shape.table.key.partition.name];
    let signs = [
        (sort.as_ref().is_none_or(Pattern::is_constant), 4),
        (shape.address_attribute().is_some(), 3),
        (means_person(&natural_name(shape)), 3),
        (names.into_iter().any(means_person), 2),
        (names.iter().any(|name| name.to_lowercase().contains("user")), 1),
        (!are_addresses(&shape.partition_values()), 2),
    ];
    Some(signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).sum())
}

impl<'a> Users<'a> {
    /// The table's own key, or else an index, whose partition is a user's id. Failing that, their address.
    fn by_key(&self, shape: &Shape<'a>) -> Option<Way<'a>> {
        let indexes = shape.table.indexes.iter().map(|(name, schema)| (Some(name.as_str()), schema));
        let ways = std::iter::once((None, &shape.table.key)).chain(indexes).filter_map(|(index, schema)| {
            let pattern = if index.is_none() { shape.pattern.clone() } else { commonest_pattern(shape, schema)? };
            let placeholder = self.placeholder(shape, &schema.partition.name, &pattern.partition)?;
            Some((placeholder, query(index, schema, &pattern, placeholder)))
        });
        ways.min_by_key(|(placeholder, _)| *placeholder != ID).map(|(_, way)| way)
    }

    fn by_scan(&self, shape: &Shape<'a>) -> Option<Way<'a>> {
        let ways = shape.attributes().into_iter().filter_map(|attribute| {
            let placeholder = self.placeholder(shape, attribute, &Pattern::anything())?;
            Some((placeholder, Way::Scan { attribute, placeholder }))
        });
        ways.min_by_key(|(placeholder, _)| *placeholder != ID).map(|(_, way)| way)
    }

    /// Samples of large tables hardly overlap, so a name counts as evidence too.
    fn placeholder(&self, shape: &Shape, attribute: &str, pattern: &Pattern) -> Option<&'static str> {
        pattern.capture(&pattern.filled("id"))?;
        let values = shape.values(attribute, pattern);
        let is_named = match pattern.lead() {
            "" => means_person(attribute) && (shape.rows.is_empty() || !values.is_empty()),
            lead => *pattern == self.pattern || means_person(lead),
        };
        match are_addresses(&values) && !are_addresses(&self.ids) {
            true => Some(ADDRESS),
            false => (is_named || mostly_among(&values, &self.ids)).then_some(ID),
        }
    }
}

/// A partition key that holds an attribute of rows that are mapped already.
fn through_parent<'a>(mapped: &[Guess<'a>], shape: &Shape<'a>) -> Option<Way<'a>> {
    let (key, values) = (&shape.table.key, shape.partition_values());
    let label =
        words_in(Some(shape.pattern.partition.lead()).filter(|it| !it.is_empty()).unwrap_or(&key.partition.name));
    let reference = mapped.iter().skip(1).find_map(|parent| {
        let own_id = |name: &&str| {
            let words = words_in(name);
            words.last().is_some_and(|last| last == "id") && (words.len() == 1 || parent.name.starts_with(&words[0]))
        };
        let attribute = parent.shape.attributes().into_iter().find(own_id)?;
        let is_named =
            !values.is_empty() && label.first().is_some_and(|word| parent.name.trim_end_matches('s') == word);
        let overlaps = mostly_among(&values, &parent.shape.values(attribute, &Pattern::anything()));
        (is_named || overlaps).then(|| format!("{{{}.{attribute}}}", parent.name))
    })?;
    Some(query(None, key, &shape.pattern, &reference))
}

/// Small numbers are the ids of everything, and prove nothing.
fn mostly_among(values: &BTreeSet<&str>, known: &BTreeSet<&str>) -> bool {
    2 * values.intersection(known).filter(|value| value.parse::<u32>().is_err()).count() > values.len()
}

fn query<'a>(index: Option<&'a str>, schema: &'a KeySchema, pattern: &KeyPattern, placeholder: &str) -> Way<'a> {
    let sort = schema.sort.as_ref().map(|key| key.name.as_str()).zip(pattern.sort.clone());
    let partition = (schema.partition.name.as_str(), pattern.partition.filled(placeholder));
    Way::Query { index, partition, sort: sort.filter(|(_, pattern)| !pattern.lead().is_empty()) }
}

fn commonest_pattern(shape: &Shape, schema: &KeySchema) -> Option<KeyPattern> {
    let mut counts: HashMap<KeyPattern, usize> = HashMap::new();
    for row in shape.rows.iter().filter(|row| schema.attributes().all(|key| row.contains_key(&key.name))) {
        *counts.entry(KeyPattern::of(schema, row, &|_| false)).or_default() += 1;
    }
    let unseen = shape.rows.is_empty().then(|| KeyPattern::of(schema, &Default::default(), &|_| false));
    counts.into_iter().map(|(pattern, count)| (count, pattern)).max().map(|(_, pattern)| pattern).or(unseen)
}

fn natural_name(shape: &Shape) -> String {
    let sort = shape.pattern.sort.as_ref().map_or("", Pattern::lead);
    let names = [sort, shape.pattern.partition.lead()].map(|lead| words_in(lead).join("_"));
    names.into_iter().find(|name| !name.is_empty()).unwrap_or_else(|| words_in(&shape.table.name).join("_"))
}

/// A name that a policy takes, and that is not taken.
pub fn unique(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '-';
    let base: String = wanted.chars().take(56).map(|letter| if is_plain(letter) { letter } else { '_' }).collect();
    let mut names = std::iter::once(base.clone()).chain((2..).map(|number| format!("{base}_{number}")));
    names.find(|name| !name.is_empty() && !is_taken(name)).unwrap_or_default()
}

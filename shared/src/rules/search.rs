//! Groups lookups into the reads that find their rows, and matches each row to its lookup.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use indexmap::IndexMap;

use crate::base::value::{Item, Path};
use crate::model::{Condition, Lookup, Term, Test};

/// A row or file, and the lookup that it matched.
#[derive(Debug, Clone)]
pub struct Found {
    pub row: Item,
    pub lookup: Arc<Lookup>,
}

impl Found {
    /// Merges adjacent copies of a row into one, whose lookup chooses every element that any copy's lookup chose.
    pub(crate) fn merged(mut found: Vec<Self>) -> Vec<Self> {
        found.dedup_by(|next, first| {
            let is_same = first.lookup.is_plural() && next.row == first.row;
            if is_same {
                Arc::make_mut(&mut first.lookup).widen(&next.lookup);
            }
            is_same
        });
        found
    }
}

/// A set of lookups, indexed by the text that they expect, so that each row is compared with only a few of them.
#[derive(Default)]
pub struct Lookups {
    by_owner: HashMap<Path, HashMap<String, Vec<Arc<Lookup>>>>,
    others: Vec<Arc<Lookup>>,
}

impl Lookups {
    pub fn add(&mut self, lookup: Lookup) {
        let text = |term: &Term| if let Term::Text(text) = term { Some(text.clone()) } else { None };
        let owner = lookup.conditions().find_map(|condition| match &condition.test {
            Test::AnyOf(terms) => {
                Some((condition.path.clone(), terms.iter().map(text).collect::<Option<BTreeSet<_>>>()?))
            }
            _ => None,
        });
        let lookup = Arc::new(lookup);
        let Some((path, texts)) = owner else {
            return self.others.push(lookup);
        };
        let by_text = self.by_owner.entry(path).or_default();
        texts.into_iter().for_each(|text| by_text.entry(text).or_default().push(lookup.clone()));
    }

    pub fn matching(&self, row: &Item) -> Option<&Arc<Lookup>> {
        self.all_matching(row).next()
    }

    pub fn all_matching<'a>(&'a self, row: &Item) -> impl Iterator<Item = &'a Arc<Lookup>> {
        let mut filed: Vec<&Vec<Arc<Lookup>>> = Vec::new();
        for (path, by_text) in &self.by_owner {
            path.any(row, |value| {
                let lookups = value.and_then(|value| by_text.get(value.as_text()?));
                filed.extend(lookups.filter(|lookups| !filed.iter().any(|seen| std::ptr::eq(*seen, *lookups))));
                false
            });
        }
        filed.into_iter().flatten().chain(&self.others).filter(|lookup| lookup.matches(row))
    }

    /// Returns the row with a lookup that matches it. If that lookup chooses elements, the row is returned once for
    /// each matching lookup, and [`Found::merged`] combines the copies.
    pub(crate) fn found(&self, row: Item) -> Vec<Found> {
        let Some(lookup) = self.matching(&row).cloned() else {
            return Vec::new();
        };
        match lookup.is_plural() {
            true => self.all_matching(&row).map(|lookup| Found { row: row.clone(), lookup: lookup.clone() }).collect(),
            false => vec![Found { row, lookup }],
        }
    }
}

/// The lookups that share one key condition, and so need only one read. A search with no key condition is a scan.
pub struct Search {
    pub(crate) find: Vec<Condition<Term>>,
    pub(crate) lookups: Lookups,
}

impl Search {
    pub fn group(lookups: impl IntoIterator<Item = Lookup>) -> Vec<Self> {
        let mut groups: IndexMap<Vec<Condition<Term>>, Lookups> = IndexMap::new();
        for lookup in lookups {
            groups.entry(lookup.find.clone()).or_default().add(lookup);
        }
        groups.into_iter().map(|(find, lookups)| Self { find, lookups }).collect()
    }

    /// Returns a scan for the rows that pass `filter`.
    pub fn scan(filter: Lookup) -> Self {
        Self { find: Vec::new(), lookups: Lookups { others: vec![Arc::new(filter)], ..Lookups::default() } }
    }

    /// Returns each object key that a search for a single file may mean.
    pub(crate) fn file_keys(&self) -> Vec<&str> {
        let Some(Test::AnyOf(terms)) = self.find.first().map(|condition| &condition.test) else {
            return Vec::new();
        };
        terms.iter().filter_map(|term| if let Term::Text(key) = term { Some(key.as_str()) } else { None }).collect()
    }

    /// Returns the object key or prefix of a search for files, and whether it is a prefix.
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
}

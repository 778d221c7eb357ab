//! Lookups, grouped into the reads that find their rows.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::base::value::{Item, Path};
use crate::policy::{Condition, Lookup, Term, Test};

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

    pub fn matching(&self, row: &Item) -> Option<&Arc<Lookup>> {
        self.all_matching(row).next()
    }

    pub fn all_matching<'a>(&'a self, row: &Item) -> impl Iterator<Item = &'a Arc<Lookup>> {
        let filed = self.by_owner.iter().filter_map(|(path, by_text)| by_text.get(path.get(row)?.as_text()?));
        filed.flatten().chain(&self.others).filter(|lookup| lookup.matches(row))
    }
}

/// The lookups that share one key condition, and so one read. With no key condition it is a scan.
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
}

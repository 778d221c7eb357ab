//! Reads the rows that hold a value now. It uses a key or an index if there is one, and a cached scan otherwise.

use std::collections::BTreeSet;

use super::context::Engine;
use super::scans::Scans;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{Origin, Placeholder, Policy, Source};
use crate::rules::Search;
use crate::stores::Reading;

/// Pages are small because one claimant settles the question, and very many rows may name one default picture.
const PAGE: usize = 100;
/// How many whole rows are read by key at once. Such a read has no budget in bytes, so it must have few rows.
const WHOLE_ROWS: usize = 4;

pub struct Holders<'a> {
    engine: Engine<'a>,
    origin: &'a Origin<'a>,
    /// The value, in the form in which the origin compares values.
    value: String,
    /// The attributes that are read of each row, or `None` for all of them.
    only: Option<BTreeSet<String>>,
    unread: Unread,
}

enum Unread {
    Queries { source: Source, searches: Vec<Search>, after: Option<Item> },
    Keys(Vec<Item>),
}

impl<'a> Holders<'a> {
    pub async fn of(engine: Engine<'a>, scans: &Scans, origin: &'a Origin<'a>, written: &str) -> Result<Self> {
        let value = origin.comparable(written);
        let unread = match origin.keyed_source().zip(origin.keyed_lookups(written)) {
            Some((source, lookups)) => Unread::Queries { source, searches: Search::group(lookups), after: None },
            None => Unread::Keys(scans.keys_holding(engine, origin, &value).await?),
        };
        Ok(Self { engine, origin, value, only: judged_by(engine.policy, origin), unread })
    }

    /// Drops the keys from a scan for which `is_skipped` is true, so that their rows are not read.
    pub fn skip(&mut self, is_skipped: impl Fn(&Item) -> bool) {
        if let Unread::Keys(keys) = &mut self.unread {
            keys.retain(|key| !is_skipped(key));
        }
    }

    pub async fn next_page(&mut self) -> Result<Option<Vec<Item>>> {
        let stores = self.engine.stores;
        let mut rows = match &mut self.unread {
            Unread::Keys(keys) if keys.is_empty() => return Ok(None),
            Unread::Keys(keys) => {
                let keys =
                    keys.split_off(keys.len().saturating_sub(if self.only.is_some() { PAGE } else { WHOLE_ROWS }));
                let source = Source::of(self.origin.table.clone());
                stores.of(&source).get(&source, &keys, self.only.as_ref()).await?
            }
            Unread::Queries { source, searches, after } => {
                let Some(search) = searches.last() else {
                    return Ok(None);
                };
                let reading = Reading { limit: Some(PAGE), only: self.only.clone(), ..Reading::default() };
                let (rows, more) = stores.of(source).find(source, search, after.as_ref(), &reading).await?;
                *after = more;
                searches.pop_if(|_| after.is_none());
                rows
            }
        };
        rows.retain(|row| self.origin.claims_in(row).contains(&self.value));
        Ok(Some(rows))
    }
}

/// Returns the attributes by which a holder is judged: those that hold the value, and those that say whose the row is.
/// If the value comes from a retention rule, they also include the attributes that say whether the row will stay.
///
/// Returns `None` if the dataset has the owner's id only in lower or upper case, because any attribute may then show
/// the id's true case.
fn judged_by(policy: &Policy, origin: &Origin) -> Option<BTreeSet<String>> {
    if origin.dataset.is_some_and(|it| it.selector.id_condition().is_some() && !it.selector.shows_owner()) {
        return None;
    }
    let mut paths = Vec::from_iter(origin.paths_read());
    for rule in policy.rules.iter().filter(|rule| origin.dataset.is_none() && rule.table.name == origin.table.name) {
        paths.extend(rule.deciding_paths());
        // Whether the rule's edit is still to be made matters only for a review, and between rules.
        if rule.review || policy.rivals_of(rule).next().is_some() {
            paths.extend(rule.then.operations().iter().map(|(path, _)| path));
            paths.extend(rule.then.placeholders().into_iter().filter_map(Placeholder::row_path));
        }
    }
    let mut attributes = policy.identifying_attributes(origin.table);
    attributes.extend(paths.into_iter().map(|path| path.root().to_owned()));
    Some(attributes)
}

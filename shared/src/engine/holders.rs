//! Reads the rows that hold a value now. It uses a key or an index if there is one, and a cached scan otherwise.

use super::context::Engine;
use super::scans::Scans;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{Origin, Source};
use crate::rules::Search;
use crate::stores::Reading;

/// Pages are small because one claimant settles the question, and very many rows may name one default picture.
const PAGE: usize = 100;

pub struct Holders<'a> {
    engine: Engine<'a>,
    origin: &'a Origin<'a>,
    /// The value, in the form in which the origin compares values.
    value: String,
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
        Ok(Self { engine, origin, value, unread })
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
                stores.get_rows(self.origin.table, &keys.split_off(keys.len().saturating_sub(PAGE))).await?
            }
            Unread::Queries { source, searches, after } => {
                let Some(search) = searches.last() else {
                    return Ok(None);
                };
                let reading = Reading { limit: Some(PAGE), ..Reading::default() };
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

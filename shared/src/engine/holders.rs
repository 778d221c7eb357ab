//! The rows that hold a value now: by key or through an index where there is one, and otherwise from a scan.

use super::context::Engine;
use super::scans::Scans;
use crate::base::Result;
use crate::base::value::Item;
use crate::policy::{Origin, Source};
use crate::rules::Search;
use crate::stores::Reading;

/// One claimant is enough, and a default picture may have very many.
const PAGE: usize = 100;

pub struct Holders<'a> {
    engine: Engine<'a>,
    origin: &'a Origin<'a>,
    /// As it is compared.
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

    /// Saves reading the rows whose key already shows that they are of no interest.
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

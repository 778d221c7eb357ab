//! Caches the results of scans, so that all the subjects and values of one run share them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::context::Engine;
use super::flags::FlaggedSubjects;
use super::order::Orders;
use crate::base::value::{Item, Value};
use crate::base::{Result, Subject};
use crate::model::{Dataset, Origin, Table};
use crate::rules::Lookups;
use crate::stores::Reading;

/// How long a result is cached. A slow scan is cached for ten times its own duration, if that is longer.
const SCAN_LASTS: Duration = Duration::from_secs(60);

#[derive(Default, Clone)]
pub struct Scans {
    pub flagged: FlaggedSubjects,
    pub orders: Orders,
    pub(super) erasures_may_collide: Arc<tokio::sync::OnceCell<bool>>,
    /// The index of values for each scanned table, by the table's name.
    indexes: Arc<tokio::sync::Mutex<HashMap<String, ValueIndex>>>,
    reaches: Arc<tokio::sync::Mutex<Vec<HeldLookups>>>,
}

/// The lookups by which one dataset reaches the rows of these held subjects.
struct HeldLookups {
    dataset: String,
    held: BTreeSet<Subject>,
    expires: Instant,
    lookups: Arc<Lookups>,
}

fn expiry(started: Instant) -> Instant {
    Instant::now() + SCAN_LASTS.max(started.elapsed() * 10)
}

/// An index in memory of which rows of one table held which values when the table was scanned.
struct ValueIndex {
    origins: BTreeSet<String>,
    expires: Instant,
    hasher: RandomState,
    /// Sorted pairs of a hash of an origin's name and a value, and the offset of the row's key in `keys`.
    entries: Vec<(u64, usize)>,
    /// The rows' keys, as one line of JSON each. This takes far less memory than a map for each key.
    keys: String,
}

impl Scans {
    pub fn with_flags(flagged: &FlaggedSubjects) -> Self {
        Self { flagged: flagged.clone(), ..Self::default() }
    }

    /// Returns the lookups that find the `held` subjects' rows in the dataset.
    ///
    /// The result is cached as a scan is, but only for this set of subjects, so a new hold takes effect at once.
    /// If Ana is already held and creates a project, its files are not protected until the cached result expires.
    pub(super) async fn reach_of(
        &self,
        engine: Engine<'_>,
        dataset: &Dataset,
        held: BTreeSet<Subject>,
    ) -> Result<Arc<Lookups>> {
        let mut known = self.reaches.lock().await;
        let started = Instant::now();
        known.retain(|reach| started < reach.expires);
        if let Some(reach) = known.iter().find(|reach| reach.dataset == dataset.name && reach.held == held) {
            return Ok(reach.lookups.clone());
        }
        let mut lookups = Lookups::default();
        for subject in &held {
            engine.add_lookups(subject, dataset, &mut lookups).await?;
        }
        let lookups = Arc::new(lookups);
        known.push(HeldLookups {
            dataset: dataset.name.clone(),
            held,
            expires: expiry(started),
            lookups: lookups.clone(),
        });
        Ok(lookups)
    }

    /// Returns the keys of the rows that held the value at the time of the scan.
    /// A row may have changed since then, so the caller must read it again.
    pub(super) async fn keys_holding(&self, engine: Engine<'_>, origin: &Origin<'_>, value: &str) -> Result<Vec<Item>> {
        let mut indexes = self.indexes.lock().await;
        let name = origin.name();
        let known =
            indexes.remove(&origin.table.name).filter(|it| Instant::now() < it.expires && it.origins.contains(&name));
        let index = match known {
            Some(index) => index,
            None => ValueIndex::scan(engine, origin).await?,
        };
        indexes.entry(origin.table.name.clone()).or_insert(index).keys_holding(origin.table, &name, value)
    }
}

impl ValueIndex {
    /// Scans the table of `asked`. It also indexes the table's other origins that need a scan, to save later scans.
    async fn scan(engine: Engine<'_>, asked: &Origin<'_>) -> Result<Self> {
        let table = asked.table;
        let started = Instant::now();
        let wanted = engine.policy.origins().into_iter().chain(engine.policy.address_origin());
        let wanted = wanted.filter(|origin| origin.table.name == table.name && origin.keyed_source().is_none());
        let origins: BTreeMap<String, Origin> = wanted.chain([asked.clone()]).map(|it| (it.name(), it)).collect();
        let mut only: BTreeSet<String> = table.primary_key().map(|key| key.name.clone()).collect();
        only.extend(origins.values().flat_map(Origin::paths_read).map(|path| path.root().to_owned()));

        let hasher = RandomState::new();
        let mut entries = Vec::new();
        let mut keys = String::new();
        let mut pages = engine.stores.pages(table, Reading { only: Some(only), ..Reading::default() });
        while let Some(rows) = pages.next().await? {
            for row in rows {
                let known = entries.len();
                for (name, origin) in &origins {
                    entries.extend(
                        origin.claims_in(&row).iter().map(|value| (hasher.hash_one((name, value)), keys.len())),
                    );
                }
                if entries.len() > known {
                    keys += &serde_json::to_string(&Vec::from_iter(table.primary_key().map(|key| row.get(&key.name))))?;
                    keys.push('\n');
                }
            }
        }
        entries.sort_unstable();
        Ok(Self { origins: origins.into_keys().collect(), expires: expiry(started), hasher, entries, keys })
    }

    fn keys_holding(&self, table: &Table, origin: &str, value: &str) -> Result<Vec<Item>> {
        let wanted = self.hasher.hash_one((origin, value));
        let entries = &self.entries[self.entries.partition_point(|(hash, _)| *hash < wanted)..];
        let key = |(_, start): &(u64, usize)| {
            let values: Vec<Value> = serde_json::from_str(self.keys[*start..].lines().next().unwrap_or_default())?;
            Ok(table.primary_key().map(|key| key.name.clone()).zip(values).collect())
        };
        entries.iter().take_while(|(hash, _)| *hash == wanted).map(key).collect()
    }
}

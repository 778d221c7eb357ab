//! Saves references, which are the values in parent rows by which child datasets are found, before the parents change.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::Result;
use crate::base::value::{Item, Path, Value, item_size};
use crate::model::{Dataset, Policy};
use crate::rules::Follower;

const CHUNK_ENTRIES: usize = 500;
const CHUNK_BYTES: usize = 50_000;
/// The number of chunks that fit a transaction's 4 MB even at 400 KB each.
const CHUNKS_PER_TRANSACTION: usize = 8;
const LONGEST_LIST: usize = 200;

/// The place where one set of references is saved: a partition, and a scope within it.
#[derive(Debug, Clone)]
pub struct SavedReferences {
    pub partition: String,
    scope: String,
    /// Whether the policy has changed since some references were saved, so that a dataset may have a new name.
    pub may_be_renamed: bool,
    /// The ids of the entries of `[migrations]`, which are saved with each new chunk.
    migrations: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Chunk {
    entries: Vec<Item>,
    /// The table and the fingerprint of the entries' dataset. They identify the dataset if it is renamed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    from: Option<(String, String)>,
    /// The ids of the entries that `[migrations]` had when the chunk was saved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    migrations: Vec<String>,
}

impl Record for Chunk {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;
}

fn partition(reference: &str, cycle: u32) -> String {
    format!("REFERENCES#{reference}#{cycle}")
}

impl SavedReferences {
    /// Returns the references that last for the whole deletion. Erasure, `verify` and `replay` use them.
    pub fn lasting(reference: &str, cycle: u32) -> Self {
        Self::new(partition(reference, cycle), "lasting".to_owned())
    }

    fn new(partition: String, scope: String) -> Self {
        Self { partition, scope, may_be_renamed: false, migrations: Vec::new() }
    }

    /// Says under which policy new references are saved.
    pub fn under(self, policy: &Policy) -> Self {
        Self { migrations: policy.migrations.ids(), ..self }
    }

    pub fn renamed_if(self, may_be_renamed: bool) -> Self {
        Self { may_be_renamed, ..self }
    }

    /// Returns the references for one pass of one job.
    /// The erasure must not use these, because a parent row may have a new owner by the time of the purge.
    pub fn passing(reference: &str, cycle: u32, (job, pass): (u64, u32)) -> Self {
        let scope = if pass == 0 { job.to_string() } else { format!("{job}.{pass}") };
        Self::new(partition(reference, cycle), scope)
    }

    /// Returns the place for the keys of the rows that wait for one review. They are stored as references are.
    pub fn of_review(id: &str) -> Self {
        Self::new(format!("REVIEW#{id}"), "listed".to_owned())
    }

    /// Returns the transactions that save `entries`.
    /// Each chunk is named after its content, so saving a page twice adds nothing.
    pub fn writes<'a>(
        &self,
        table: &'a StateTable,
        dataset: &str,
        of: Option<&Dataset>,
        entries: Vec<Item>,
    ) -> Result<Vec<Transaction<'a>>> {
        let from = of.and_then(|of| Some((of.source.table()?.label.clone(), of.fingerprint())));
        let mut transactions = Vec::new();
        for chunks in chunks(entries, from, &self.migrations).chunks(CHUNKS_PER_TRANSACTION) {
            let mut transaction = table.transaction();
            for chunk in chunks {
                let name = table.keys.digest("references", &[&serde_json::to_string(chunk)?]);
                transaction.put(&Key::new(&self.partition, self.prefix(dataset) + &name), chunk)?;
            }
            transactions.push(transaction);
        }
        Ok(transactions)
    }

    /// Returns the name and the entries of the dataset's first chunk whose name is `from` or sorts after it.
    pub async fn chunk_from(
        &self,
        table: &StateTable,
        dataset: &str,
        from: &str,
    ) -> Result<Option<(String, Vec<Item>)>> {
        Ok(self.stored_chunk(table, dataset, from).await?.map(|(name, chunk)| (name, chunk.entries)))
    }

    /// Does what [`Self::chunk_from`] does for the references of `parent`, and gives their columns their current names.
    /// It adds the ids of the entries of `[migrations]` that this needed to `used`.
    pub async fn followed_chunk(
        &self,
        table: &StateTable,
        (policy, parent): (&Policy, &Dataset),
        (saved_as, from): (&str, &str),
        used: &mut BTreeSet<String>,
    ) -> Result<Option<(String, Vec<Item>)>> {
        let Some((name, chunk)) = self.stored_chunk(table, saved_as, from).await? else {
            return Ok(None);
        };
        let mut follower = Follower::new(policy, &chunk.migrations);
        let entries = match parent.source.table().filter(|_| self.may_be_renamed) {
            Some(table) => follower.values(table, chunk.entries)?,
            None => chunk.entries,
        };
        used.extend(follower.used);
        Ok(Some((name, entries)))
    }

    async fn stored_chunk(&self, table: &StateTable, dataset: &str, from: &str) -> Result<Option<(String, Chunk)>> {
        let prefix = self.prefix(dataset);
        let range =
            Range { from: &format!("{prefix}{from}"), to: &format!("{prefix}~"), ..Range::all(&self.partition) };
        let chunk = table.next::<Chunk>(range, None).await?;
        Ok(chunk.map(|chunk| (chunk.key.sort[prefix.len()..].to_owned(), chunk.record)))
    }

    pub async fn all(&self, table: &StateTable, dataset: &str) -> Result<Vec<Item>> {
        let chunks = table.list::<Chunk>(&self.partition, &self.prefix(dataset)).await?;
        Ok(chunks.into_iter().flat_map(|chunk| chunk.record.entries).collect())
    }

    /// Returns the other names under which the parent's references were saved before the policy changed.
    /// It adds the ids of the entries of `[migrations]` that this needed to `used`.
    pub async fn former_names(
        &self,
        table: &StateTable,
        policy: &Policy,
        parent: &Dataset,
        used: &mut BTreeSet<String>,
    ) -> Result<Vec<String>> {
        let scope = format!("{}#", self.scope);
        let mut names = Vec::new();
        let mut from = scope.clone();
        while self.may_be_renamed
            && let Some(chunk) = table
                .next::<Chunk>(Range { from: &from, to: &format!("{scope}~"), ..Range::all(&self.partition) }, None)
                .await?
        {
            let name = chunk.key.sort[scope.len()..].split('#').next().unwrap_or_default();
            if name != parent.name
                && let Some(chunk) = chunk.record.followed(name, policy, used)?
            {
                names.extend(chunk.is_of(name, policy, parent).then(|| name.to_owned()));
            }
            from = format!("{}~", self.prefix(name));
        }
        Ok(names)
    }

    fn prefix(&self, dataset: &str) -> String {
        format!("{}#{dataset}#", self.scope)
    }
}

impl Chunk {
    /// Returns the chunk with the current names of its table and columns, or `None` if its table was dropped.
    fn followed(self, saved_as: &str, policy: &Policy, used: &mut BTreeSet<String>) -> Result<Option<Self>> {
        let Some((label, fingerprint)) = self.from.clone() else {
            return Ok(Some(self));
        };
        let mut follower = Follower::new(policy, &self.migrations);
        let followed = match follower.table(&label) {
            // The dataset that has kept its name still finds these references, whatever its table is called.
            Err(_) if policy.dataset(saved_as).is_ok() => None,
            table => match table? {
                Some(table) => {
                    let entries = follower.values(table, self.entries)?;
                    Some(Self { entries, from: Some((table.label.clone(), fingerprint)), ..self })
                }
                None => None,
            },
        };
        used.extend(follower.used);
        Ok(followed)
    }

    /// Returns whether this chunk, which was saved under the name `saved_as`, belongs to `parent`.
    ///
    /// It does if `parent` has the same table and conditions. If the policy has no dataset with that name or those
    /// conditions, it does if `parent` is the only dataset whose referenced attributes appear in the chunk.
    fn is_of(&self, saved_as: &str, policy: &Policy, parent: &Dataset) -> bool {
        let is_in_table = |dataset: &Dataset| {
            self.from.as_ref().is_none_or(|(table, _)| dataset.source.table().is_some_and(|it| it.label == *table))
        };
        let is_same = |dataset: &Dataset| {
            is_in_table(dataset) && self.from.as_ref().is_some_and(|(_, rows)| *rows == dataset.fingerprint())
        };
        let has_attributes = |dataset: &&Dataset| {
            let has = |path: &Path| self.entries.iter().any(|entry| entry.contains_key(&path.to_string()));
            !dataset.is_profile
                && dataset.kind == parent.kind
                && is_in_table(dataset)
                && dataset.referenced.iter().any(has)
        };
        match policy.datasets.iter().any(|dataset| dataset.name == saved_as || is_same(dataset)) {
            true => is_same(parent),
            false => policy.datasets.iter().filter(has_attributes).map(|it| &it.name).eq([&parent.name]),
        }
    }
}

fn chunks(entries: Vec<Item>, from: Option<(String, String)>, migrations: &[String]) -> Vec<Chunk> {
    let entries: BTreeSet<Item> = entries.into_iter().filter(|entry| !entry.is_empty()).flat_map(split).collect();
    let mut chunks = Vec::<Chunk>::new();
    let mut bytes = 0;
    for entry in entries {
        bytes += item_size(&entry);
        match chunks.last_mut().filter(|chunk| chunk.entries.len() < CHUNK_ENTRIES && bytes < CHUNK_BYTES) {
            Some(chunk) => chunk.entries.push(entry),
            None => {
                bytes = item_size(&entry);
                chunks.push(Chunk { entries: vec![entry], from: from.clone(), migrations: migrations.to_vec() });
            }
        }
    }
    chunks
}

/// Splits an entry by halving its long lists until all are short. Each combination of elements stays in some entry.
fn split(entry: Item) -> Vec<Item> {
    let lists = entry.iter().map(|(name, value)| (name, value.identifiers()));
    let Some((name, values)) = lists.max_by_key(|(_, values)| values.len()).filter(|(_, it)| it.len() > LONGEST_LIST)
    else {
        return vec![entry];
    };
    let halves = values.chunks(values.len().div_ceil(2)).map(|half| {
        let mut entry = entry.clone();
        entry.insert(name.clone(), Value::L(half.to_vec()));
        entry
    });
    halves.flat_map(split).collect()
}

//! Stores claims, which say that a subject had a value before day 0 masked or deleted it. Values are stored as HMACs.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::references::SavedReferences;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::time::Time;
use crate::base::{Result, concurrent};

/// What the sort key of a [`ClaimKeys`] starts with. No scope of references has this name.
const CLAIM_KEYS: &str = "claims#";
const CLAIMS_PER_TRANSACTION: usize = 90;
/// If an origin has no more claims than this, one read fetches them all, in place of one read for each value.
const FEW: i32 = 300;

/// One subject's claim on one value. It counts only while the subject's tombstone shows that `cycle` is still open.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Claim {
    pub reference: String,
    pub cycle: u32,
    /// The deletion's `gone_by`. Earlier releases let the claim expire then, although a hold may keep it open longer.
    pub until: Time,
}

impl Record for Claim {
    const SEALED: bool = false;
    const FORMAT: u32 = 2;
}

/// The keys of the claims that one transaction wrote. The list is kept with the cycle's references, because nothing
/// else leads from a deletion to its claims.
#[derive(Serialize, Deserialize)]
struct ClaimKeys {
    keys: Vec<(String, String)>,
}

impl Record for ClaimKeys {
    const SEALED: bool = false;
    const FORMAT: u32 = 5;
}

impl Claim {
    /// Returns the transactions that record this claim on each pair of an origin's name and a value.
    pub fn writes<'a>(
        &self,
        table: &'a StateTable,
        claimed: &BTreeSet<(String, String)>,
    ) -> Result<Vec<Transaction<'a>>> {
        let write = |chunk: &[&(String, String)]| {
            let mut transaction = table.transaction();
            let mut keys = Vec::new();
            for (origin, value) in chunk {
                let sort = format!("{}{}#{}", prefix(table, origin, value), self.reference, self.cycle);
                let key = Key::new(partition(table, origin), sort);
                transaction.put(&key, self)?;
                keys.push((key.partition, key.sort));
            }
            let name = table.keys.digest("claim keys", &[&serde_json::to_string(&keys)?]);
            let references = SavedReferences::lasting(&self.reference, self.cycle).partition;
            transaction.put(&Key::new(references, format!("{CLAIM_KEYS}{name}")), &ClaimKeys { keys })?;
            Ok(transaction)
        };
        Vec::from_iter(claimed).chunks(CLAIMS_PER_TRANSACTION).map(write).collect()
    }
}

/// Deletes some of the claims of a cycle that has ended, and returns whether there were any.
pub async fn release_some(table: &StateTable, reference: &str, cycle: u32) -> Result<bool> {
    let partition = SavedReferences::lasting(reference, cycle).partition;
    let range = Range { from: CLAIM_KEYS, to: &format!("{CLAIM_KEYS}~"), ..Range::all(&partition) };
    let Some(list) = table.next::<ClaimKeys>(range, None).await? else {
        return Ok(false);
    };
    table.delete(&Vec::from_iter(list.keys.iter().map(|(partition, sort)| Key::new(partition, sort)))).await?;
    table.delete(&[list.key]).await.map(|()| true)
}

/// Returns the claims on each value, in the order of `values`.
pub async fn on(table: &StateTable, origin: &str, values: &[&String]) -> Result<Vec<Vec<Claim>>> {
    let partition = &partition(table, origin);
    let prefixes: Vec<String> = values.iter().map(|value| prefix(table, origin, value)).collect();
    if values.len() > 1
        && let (items, None) = table.page(Range { limit: Some(FEW), ..Range::all(partition) }, None).await?
    {
        let all = items.iter().map(|item| table.decode::<Claim>(item)).collect::<Result<Vec<_>>>()?;
        let on_one = |prefix: &String| {
            all.iter().filter(|it| it.key.sort.starts_with(prefix)).map(|it| it.record.clone()).collect()
        };
        return Ok(prefixes.iter().map(on_one).collect());
    }
    let reads = prefixes.iter().map(|prefix| table.list::<Claim>(partition, prefix)).collect();
    let lists = concurrent::all(16, reads).await?.into_iter();
    Ok(lists.map(|list| list.into_iter().map(|claim| claim.record).collect()).collect())
}

fn partition(table: &StateTable, origin: &str) -> String {
    format!("CLAIMS#{}", table.keys.digest("claims", &[origin]))
}

fn prefix(table: &StateTable, origin: &str, value: &str) -> String {
    format!("{:.32}#", table.keys.digest("claim", &[origin, value]))
}

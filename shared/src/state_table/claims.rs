//! Stores claims, which say that a subject had a value before day 0 masked or deleted it. Values are stored as HMACs.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::time::Time;
use crate::base::{Result, concurrent};

const CLAIMS_PER_TRANSACTION: usize = 90;
/// If an origin has no more claims than this, one read fetches them all, in place of one read for each value.
const FEW: i32 = 300;

/// One subject's claim on one value. It counts only while the subject's tombstone shows that `cycle` is still open.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Claim {
    pub reference: String,
    pub cycle: u32,
    pub until: Time,
}

impl Record for Claim {
    const SEALED: bool = false;
    const FORMAT: u32 = 2;

    fn expires(&self) -> Option<Time> {
        Some(self.until)
    }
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
            for (origin, value) in chunk {
                transaction
                    .put(&Key::new(partition(table, origin), prefix(table, origin, value) + &self.reference), self)?;
            }
            Ok(transaction)
        };
        Vec::from_iter(claimed).chunks(CLAIMS_PER_TRANSACTION).map(write).collect()
    }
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

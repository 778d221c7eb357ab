//! Lists the erased subjects whose second sweep is done, until the second opinion has searched for them.

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::{Record, Stored};
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::Result;
use crate::base::time::{Time, rfc3339};
use crate::rules::CapturedIdentity;

const PARTITION: &str = "SWEPT";

/// A swept subject. The record has its own copy of the identifiers, because with a short backup window the subject
/// is forgotten straight after the sweep.
#[derive(Serialize, Deserialize)]
pub struct Swept {
    pub captured: CapturedIdentity,
    pub cycle: u32,
}

impl Record for Swept {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;
}

impl Swept {
    pub fn queue(&self, transaction: &mut Transaction, reference: &str, now: Time) -> Result<()> {
        transaction.put(&Key::new(PARTITION, format!("{}#{reference}", rfc3339(now))), self)
    }

    /// Returns the sort key of the newest record.
    pub async fn last(table: &StateTable) -> Result<Option<String>> {
        Ok(table.next::<Self>(Range { backwards: true, ..Range::all(PARTITION) }, None).await?.map(|it| it.key.sort))
    }

    /// Returns the records up to and including the sort key `last`.
    pub async fn until(table: &StateTable, last: &str) -> Result<Vec<Stored<Self>>> {
        table.items(Range { to: last, ..Range::all(PARTITION) }).await?.iter().map(|item| table.decode(item)).collect()
    }
}

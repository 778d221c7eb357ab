//! Erased subjects whose second sweep is done, and whom the second opinion has yet to look for.

use serde::{Deserialize, Serialize};

use super::record::{Key, Record, Stored};
use super::table::{Range, StateTable};
use super::transaction::Transaction;
use crate::base::Result;
use crate::base::time::{Time, rfc3339};
use crate::rules::CapturedIdentity;

const PARTITION: &str = "SWEPT";

/// It has its own copy of the identifiers, since a short backup window has the subject forgotten at once.
#[derive(Serialize, Deserialize)]
pub struct Swept {
    pub captured: CapturedIdentity,
    pub cycle: u32,
}

impl Record for Swept {
    const SEALED: bool = true;
    const FORMAT: u32 = 2;
}

impl Swept {
    pub fn queue(&self, transaction: &mut Transaction, reference: &str, now: Time) -> Result<()> {
        transaction.put(&Key::new(PARTITION, format!("{}#{reference}", rfc3339(now))), self)
    }

    /// The sort key of the newest.
    pub async fn last(table: &StateTable) -> Result<Option<String>> {
        Ok(table.next::<Self>(Range { backwards: true, ..Range::all(PARTITION) }, None).await?.map(|it| it.key.sort))
    }

    pub async fn until(table: &StateTable, last: &str) -> Result<Vec<Stored<Self>>> {
        table.items(Range { to: last, ..Range::all(PARTITION) }).await?.iter().map(|item| table.decode(item)).collect()
    }
}

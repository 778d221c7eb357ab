//! Stores the `META` item, which ties the table to its secret and says which origins have their claims on record.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::contract::Key;
use super::record::{Record, Stored};
use super::table::StateTable;
use crate::base::time::Time;
use crate::base::{Error, Result};

#[derive(Serialize, Deserialize)]
struct Meta {
    secret_fingerprint: String,
    created_at: Time,
    /// The origins for which every open deletion has its claims on record.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    claims: BTreeSet<String>,
}

impl Record for Meta {
    const SEALED: bool = false;
}

fn key() -> Key {
    Key::new("META", "META")
}

impl StateTable {
    /// Reads which origins have their claims on record. Another process may have changed the list.
    pub async fn read_recorded_origins(&self) -> Result<BTreeSet<String>> {
        Ok(self.get::<Meta>(&key()).await?.map(|meta| meta.record.claims).unwrap_or_default())
    }

    pub async fn save_recorded_origins(&self, origins: &BTreeSet<String>) -> Result<()> {
        let mut transaction = self.transaction();
        if let Some(meta) = self.get::<Meta>(&key()).await? {
            transaction.put(&key(), &Meta { claims: origins.clone(), ..meta.record })?;
        }
        transaction.commit().await
    }

    /// Checks that the table belongs to this secret, and returns the time of the table's first use.
    /// A new table has no deletions, so it starts with all `origins` marked as having their claims on record.
    pub async fn open(&self, origins: &BTreeSet<String>) -> Result<Time> {
        let key = key();
        let secret_fingerprint = self.keys.digest("fingerprint", &[]);
        loop {
            match self.get::<Meta>(&key).await? {
                Some(meta) if meta.secret_fingerprint == secret_fingerprint => {
                    *self.recorded_origins.lock().await = meta.record.claims;
                    return Ok(meta.record.created_at);
                }
                Some(_) => {
                    return Err(Error::Config(format!(
                        "the state table {} was written under another OFFRAMP_SECRET, so no tombstone or hold \
                         would be found; put the original secret back",
                        self.store.name()
                    )));
                }
                None => {
                    let meta = Meta {
                        secret_fingerprint: secret_fingerprint.clone(),
                        created_at: self.clock.now(),
                        claims: origins.clone(),
                    };
                    match self.save(&mut Stored::new(key.clone(), meta)).await {
                        Ok(()) | Err(Error::Conflict(_)) => {}
                        Err(error) => return Err(error),
                    }
                }
            }
        }
    }
}

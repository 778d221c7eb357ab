//! The item that ties the table to its secret.

use serde::{Deserialize, Serialize};

use super::record::{Key, Record, Stored};
use super::table::StateTable;
use crate::base::time::Time;
use crate::base::{Error, Result};

#[derive(Serialize, Deserialize)]
struct Meta {
    secret_fingerprint: String,
    created_at: Time,
}

impl Record for Meta {
    const SEALED: bool = false;
}

impl StateTable {
    /// Makes sure that the table belongs to this secret, and gives the time of its first use.
    pub async fn open(&self) -> Result<Time> {
        let key = Key::new("META", "META");
        let secret_fingerprint = self.keys.digest("fingerprint", &[]);
        loop {
            match self.get::<Meta>(&key).await? {
                Some(meta) if meta.secret_fingerprint == secret_fingerprint => return Ok(meta.created_at),
                Some(_) => {
                    return Err(Error::Config(format!(
                        "the state table {} was written under another OFFRAMP_SECRET, so no tombstone or hold \
                         would be found; put the original secret back",
                        self.name
                    )));
                }
                None => {
                    let meta = Meta { secret_fingerprint: secret_fingerprint.clone(), created_at: self.clock.now() };
                    match self.save(&mut Stored::new(key.clone(), meta)).await {
                        Ok(()) | Err(Error::Conflict(_)) => {}
                        Err(error) => return Err(error),
                    }
                }
            }
        }
    }
}

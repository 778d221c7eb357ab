//! Lists the addresses that must get no more mail. They are stored as HMACs, so the list may outlive an erasure.

use serde::{Deserialize, Serialize};

use super::contract::Key;
use super::record::Record;
use super::table::StateTable;
use crate::base::Result;
use crate::base::address::normalised;
use crate::base::time::Time;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Bounce,
    Complaint,
}

#[derive(Serialize, Deserialize)]
struct Suppression {
    cause: Cause,
    at: Time,
}

impl Record for Suppression {
    const SEALED: bool = false;
}

fn key(table: &StateTable, address: &str) -> Key {
    Key::new(format!("SUPPRESSED#{}", table.keys.digest("address", &[&normalised(address)])), "SUPPRESSED")
}

pub async fn suppress(table: &StateTable, address: &str, cause: Cause) -> Result<()> {
    let mut transaction = table.transaction();
    transaction.put(&key(table, address), &Suppression { cause, at: table.clock.now() })?;
    transaction.commit().await
}

pub async fn is_suppressed(table: &StateTable, address: &str) -> Result<bool> {
    Ok(table.get::<Suppression>(&key(table, address)).await?.is_some())
}

//! Addresses that must get no more mail. They are kept as HMACs, so the list may outlive an erasure.

use serde::{Deserialize, Serialize};

use super::record::{Key, Record};
use crate::app::Offramp;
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

fn key(app: &Offramp, address: &str) -> Key {
    Key::new(format!("SUPPRESSED#{}", app.keys.digest("address", &[&normalised(address)])), "SUPPRESSED")
}

pub async fn suppress(app: &Offramp, address: &str, cause: Cause) -> Result<()> {
    let mut transaction = app.state.transaction();
    transaction.put(&key(app, address), &Suppression { cause, at: app.clock.now() })?;
    transaction.commit().await
}

pub async fn is_suppressed(app: &Offramp, address: &str) -> Result<bool> {
    Ok(app.state.get::<Suppression>(&key(app, address)).await?.is_some())
}

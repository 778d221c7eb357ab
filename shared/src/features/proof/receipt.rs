//! Hands out receipts, and the public key that verifies them.

use crate::app::Offramp;
use crate::base::Result;
use crate::features::subjects::SubjectState;
use crate::rules::{SignedReceipt, verifying_key};
use crate::state_table::partition_of;

/// Returns the public key that verifies receipts, in base64.
pub fn public_key(app: &Offramp) -> Result<String> {
    verifying_key(&app.keys)
}

/// Returns the receipt of the subject with this reference, if the subject has been erased.
pub async fn receipt(app: &Offramp, reference: &str) -> Result<Option<SignedReceipt>> {
    Ok(SubjectState::read_by_reference(app, reference).await?.receipt.map(|receipt| receipt.record))
}

/// Returns the receipts that a later erasure of the same id has replaced, oldest first.
pub async fn earlier_receipts(app: &Offramp, reference: &str) -> Result<Vec<SignedReceipt>> {
    Ok(app
        .state
        .list(&partition_of(reference), SignedReceipt::EARLIER)
        .await?
        .into_iter()
        .map(|it| it.record)
        .collect())
}

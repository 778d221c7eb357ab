//! Collects writes that are committed together or not at all.

use std::sync::Arc;

use aws_sdk_dynamodb::error::SdkError;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Delete, Put, TransactWriteItem};

use super::own_writes::OwnWrites;
use super::record::{Key, REVISION, Record, Stored, encode};
use super::table::StateTable;
use crate::aws::{Pacer, failed};
use crate::base::keys::random_id;
use crate::base::{Error, Fault, Result, retrying};

pub struct Transaction<'a> {
    table: &'a StateTable,
    writes: Vec<TransactWriteItem>,
    /// The observer that receives the writes once the commit has succeeded.
    pub(super) observer: Option<Arc<OwnWrites>>,
}

impl StateTable {
    pub fn transaction(&self) -> Transaction<'_> {
        Transaction { table: self, writes: Vec::new(), observer: None }
    }

    pub async fn save<R: Record>(&self, stored: &mut Stored<R>) -> Result<()> {
        let mut transaction = self.transaction();
        transaction.save(stored)?;
        transaction.commit().await
    }
}

impl<'a> Transaction<'a> {
    /// Writes the record, on condition that nobody has written it since it was read.
    ///
    /// `stored` takes its new revision at once, so it must be read again after a failed commit.
    pub fn save<R: Record>(&mut self, stored: &mut Stored<R>) -> Result<()> {
        let revision = random_id()?;
        let put = (self.put_of(&stored.key, &stored.record, &revision)?)
            .expression_attribute_names("#rev", REVISION)
            .expression_attribute_values(":new", AttributeValue::S(revision.clone()));
        // The new revision is accepted too: on a retry, it means that the write landed and its reply was lost.
        let put = match stored.revision.replace(revision) {
            Some(old) => put
                .condition_expression("#rev = :old OR #rev = :new")
                .expression_attribute_values(":old", AttributeValue::S(old)),
            None => put.condition_expression("attribute_not_exists(#rev) OR #rev = :new"),
        };
        self.add(TransactWriteItem::builder().put(put.build()?).build());
        Ok(())
    }

    /// Writes the record unconditionally.
    pub fn put<R: Record>(&mut self, key: &Key, record: &R) -> Result<()> {
        let put = self.put_of(key, record, &random_id()?)?.build()?;
        self.add(TransactWriteItem::builder().put(put).build());
        Ok(())
    }

    /// Deletes the record, on condition that nobody has written it since it was read.
    pub fn remove<R>(&mut self, stored: &Stored<R>) -> Result<()> {
        let delete = (Delete::builder().table_name(&self.table.name).set_key(Some(stored.key.to_sdk())))
            .condition_expression("#rev = :old")
            .expression_attribute_names("#rev", REVISION)
            .expression_attribute_values(":old", AttributeValue::S(stored.revision.clone().unwrap_or_default()));
        self.add(TransactWriteItem::builder().delete(delete.build()?).build());
        Ok(())
    }

    /// Deletes the item unconditionally.
    pub fn discard(&mut self, key: &Key) -> Result<()> {
        let delete = Delete::builder().table_name(&self.table.name).set_key(Some(key.to_sdk())).build()?;
        self.add(TransactWriteItem::builder().delete(delete).build());
        Ok(())
    }

    /// Adds any other write, to any table.
    pub fn add(&mut self, write: TransactWriteItem) {
        self.writes.push(write);
    }

    /// Puts `writes` before all others, so that a position in [`Error::Conflict`] is also an index into `writes`.
    pub fn start_with(&mut self, writes: Vec<TransactWriteItem>) {
        self.writes.splice(..0, writes);
    }

    pub async fn commit(self) -> Result<()> {
        self.commit_paced(&Pacer::default()).await
    }

    /// Commits at the pace that `pacer` allows. Fails with [`Error::Conflict`] if a condition does not hold.
    pub async fn commit_paced(self, pacer: &Pacer) -> Result<()> {
        // Retries share one token, so a transaction whose reply was lost succeeds again without being applied twice.
        let token = random_id()?;
        retrying(|| pacer.paced(2 * self.writes.len(), self.send(&token))).await?;
        if let Some(observer) = self.observer {
            observer.add(self.writes);
        }
        Ok(())
    }

    fn put_of<R: Record>(&self, key: &Key, record: &R, revision: &str) -> Result<PutBuilder> {
        Ok(Put::builder().table_name(&self.table.name).set_item(Some(encode(&self.table.keys, key, record, revision)?)))
    }

    async fn send(&self, token: &str) -> Result<()> {
        let client = &self.table.client;
        match self.writes.as_slice() {
            [] => Ok(()),
            // A lone write costs half as much outside a transaction.
            [TransactWriteItem { put: Some(put), .. }] => {
                let request = (client.put_item().table_name(&put.table_name).set_item(Some(put.item.clone())))
                    .set_condition_expression(put.condition_expression.clone())
                    .set_expression_attribute_names(put.expression_attribute_names.clone())
                    .set_expression_attribute_values(put.expression_attribute_values.clone());
                request.send().await.map(drop).map_err(|error| failed(&format!("PutItem on {}", put.table_name), error))
            }
            writes => {
                let request = client.transact_write_items().set_transact_items(Some(writes.to_vec()));
                request.client_request_token(token).send().await.map(drop).map_err(cancelled)
            }
        }
    }
}

type PutBuilder = aws_sdk_dynamodb::types::builders::PutBuilder;

fn cancelled(error: SdkError<TransactWriteItemsError>) -> Error {
    const CALL: &str = "TransactWriteItems";
    let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) = error.as_service_error() else {
        return failed(CALL, error);
    };
    let codes: Vec<&str> =
        cancelled.cancellation_reasons().iter().map(|reason| reason.code().unwrap_or("None")).collect();
    let lost: Vec<usize> = (0..codes.len()).filter(|place| codes[*place] == "ConditionalCheckFailed").collect();
    if !lost.is_empty() {
        return Error::Conflict(lost);
    }
    let code = codes.into_iter().find(|code| *code != "None").unwrap_or("TransactionConflict");
    let fault = match code {
        "TransactionConflict" => Fault::Contended,
        "ThrottlingError" | "ProvisionedThroughputExceeded" => Fault::Throttled,
        _ => Fault::Invalid,
    };
    Error::service(CALL, code, fault)
}

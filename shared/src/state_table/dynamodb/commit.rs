//! Commits a list of writes as one DynamoDB transaction.

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::error::SdkError;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Delete, Put, TransactWriteItem, Update};

use super::item::{REVISION, item_to_sdk, key_to_sdk};
use crate::aws::{Pacer, failed};
use crate::base::keys::random_id;
use crate::base::value::{Item, Value};
use crate::base::{Error, Fault, Result, retrying};
use crate::state_table::contract::{Expected, Key, StateItem, Write};
use crate::stores::dynamodb::{Aliases, conditional_write};

pub async fn commit(client: &Client, table: &str, writes: &[Write], pacer: &Pacer) -> Result<()> {
    let actions = writes.iter().map(|write| action(table, write)).collect::<Result<Vec<_>>>()?;
    // With the same token, a transaction whose reply was lost succeeds again without acting twice.
    let token = random_id()?;
    // A write in a transaction costs two units of capacity.
    retrying(|| pacer.paced(2 * actions.len(), send(client, &actions, &token))).await
}

async fn send(client: &Client, actions: &[TransactWriteItem], token: &str) -> Result<()> {
    match actions {
        [] => Ok(()),
        // A lone put costs half as much outside a transaction.
        [TransactWriteItem { put: Some(put), .. }] => {
            let request = (client.put_item().table_name(&put.table_name).set_item(Some(put.item.clone())))
                .set_condition_expression(put.condition_expression.clone())
                .set_expression_attribute_names(put.expression_attribute_names.clone())
                .set_expression_attribute_values(put.expression_attribute_values.clone());
            request.send().await.map(drop).map_err(|error| failed(&format!("PutItem on {}", put.table_name), error))
        }
        actions => {
            let request = client.transact_write_items().set_transact_items(Some(actions.to_vec()));
            request.client_request_token(token).send().await.map(drop).map_err(cancelled)
        }
    }
}

fn action(table: &str, write: &Write) -> Result<TransactWriteItem> {
    let action = TransactWriteItem::builder();
    Ok(match write {
        Write::Put(item, expected) => action.put(put(table, item, expected)?).build(),
        Write::Delete(key, revision) => action.delete(delete(table, key, revision.as_deref())?).build(),
        Write::Add { key, counter, amount, attributes } => {
            action.update(add(table, key, (counter, *amount), attributes)?).build()
        }
        Write::AppRow(write) => conditional_write(write)?,
    })
}

fn put(table: &str, item: &StateItem, expected: &Expected) -> Result<Put> {
    let put = Put::builder().table_name(table).set_item(Some(item_to_sdk(item)));
    let put = match expected {
        Expected::Anything => return Ok(put.build()?),
        Expected::Nothing => put.condition_expression("attribute_not_exists(#rev) OR #rev = :new"),
        Expected::Revision(old) => put
            .condition_expression("#rev = :old OR #rev = :new")
            .expression_attribute_values(":old", AttributeValue::S(old.clone())),
    };
    let new = AttributeValue::S(item.revision.clone().unwrap_or_default());
    Ok(put.expression_attribute_names("#rev", REVISION).expression_attribute_values(":new", new).build()?)
}

fn delete(table: &str, key: &Key, revision: Option<&str>) -> Result<Delete> {
    let mut delete = Delete::builder().table_name(table).set_key(Some(key_to_sdk(key)));
    if let Some(revision) = revision {
        delete = (delete.condition_expression("#rev = :old").expression_attribute_names("#rev", REVISION))
            .expression_attribute_values(":old", AttributeValue::S(revision.to_owned()));
    }
    Ok(delete.build()?)
}

fn add(table: &str, key: &Key, (counter, amount): (&str, u64), attributes: &Item) -> Result<Update> {
    let mut aliases = Aliases::default();
    let set =
        Vec::from_iter(attributes.iter().map(|(name, it)| format!("{} = {}", aliases.name(name), aliases.value(it))));
    let set = if set.is_empty() { String::new() } else { format!("SET {} ", set.join(", ")) };
    let expression = format!("{set}ADD {} {}", aliases.name(counter), aliases.value(&Value::N(amount.to_string())));
    let (names, values) = aliases.finish();
    let update = Update::builder().table_name(table).set_key(Some(key_to_sdk(key))).update_expression(expression);
    Ok(update.set_expression_attribute_names(names).set_expression_attribute_values(values).build()?)
}

/// Reads from a cancelled transaction which conditions failed, or else whether another try may help.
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

//! Enforces the limit on writes per second, which all jobs share.

use std::time::Duration;

use aws_sdk_dynamodb::types::{AttributeValue, ReturnValue};

use super::record::Key;
use super::schema::FORMAT;
use super::table::StateTable;
use crate::aws::failed;
use crate::base::{Error, Result, retrying};

/// Waits until `rows` more writes fit within `[limits] writes_per_second`, counting the jobs of every worker.
///
/// One item holds the time until which the allowance is reserved. A writer moves that time forward by the cost of its
/// rows, and sleeps until its own reservation begins.
pub async fn wait_for_allowance(table: &StateTable, rate: u32, rows: usize) -> Result<()> {
    let cost = (rows as i64 * 1_000_000) / i64::from(rate);
    let turn = loop {
        let now = chrono::Utc::now().timestamp_micros();
        if let Some(until) = reserve(table, "#until + :amount", "#until >= :now", cost, now).await? {
            break until - cost - now;
        }
        if reserve(table, ":amount", "attribute_not_exists(#until) OR #until < :now", now + cost, now).await?.is_some()
        {
            break 0;
        }
    };
    tokio::time::sleep(Duration::from_micros(turn.max(0).unsigned_abs())).await;
    Ok(())
}

/// Sets the reserved time to the expression `until`, and returns the new time, or `None` if `condition` fails.
async fn reserve(table: &StateTable, until: &str, condition: &str, amount: i64, now: i64) -> Result<Option<i64>> {
    let number = |number: i64| AttributeValue::N(number.to_string());
    let request = (table.client.update_item().table_name(&table.name))
        .set_key(Some(Key::new("PACE", "PACE").to_sdk()))
        .update_expression(format!("SET #until = {until}, #version = :version"))
        .condition_expression(condition)
        .expression_attribute_names("#until", "until")
        .expression_attribute_names("#version", "v")
        .expression_attribute_values(":version", number(FORMAT.into()))
        .expression_attribute_values(":amount", number(amount))
        .expression_attribute_values(":now", number(now))
        .return_values(ReturnValue::AllNew);
    let call = format!("UpdateItem on {}", table.name);
    match retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await {
        Ok(reply) => {
            let until = reply.attributes.and_then(|item| item.get("until")?.as_n().ok()?.parse().ok());
            until.map(Some).ok_or_else(|| Error::Unreadable("the state item PACE has no valid `until` time".to_owned()))
        }
        Err(Error::Conflict(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

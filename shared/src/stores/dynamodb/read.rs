//! Reads rows from DynamoDB by key, by query and by scan.

use aws_sdk_dynamodb::Client;

use super::expression::Aliases;
use crate::aws::attribute::{SdkItem, from_sdk, to_sdk};
use crate::aws::batch::get_rows;
use crate::aws::{Aws, failed};
use crate::base::value::{Item, Value};
use crate::base::{Result, retrying};
use crate::model::{Condition, KeySchema, Table, Term, Test};
use crate::stores::contract::{Reading, Rows};

const LARGEST_PAGE: usize = 2000;
/// The page size for an index. It is small because each key is then read from the table as a row of up to 400 KB.
const LARGEST_INDEX_PAGE: usize = 300;
/// DynamoDB's size limits in bytes for a partition key and for a sort key.
const LONGEST_KEYS: [usize; 2] = [2048, 1024];

pub async fn scan(client: &Client, table: &Table, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
    let mut aliases = Aliases::default();
    let request = (client.scan().table_name(&table.name).consistent_read(true).limit(limit(reading, LARGEST_PAGE)))
        .set_segment(reading.segment.map(|(segment, _)| segment as i32))
        .set_total_segments(reading.segment.map(|(_, total)| total as i32))
        .set_projection_expression(projection(reading, &mut aliases))
        .set_expression_attribute_names(aliases.finish().0)
        .set_exclusive_start_key(after.map(to_sdk));
    let call = format!("Scan on {}", table.name);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
    page(reply.items, reply.last_evaluated_key)
}

pub async fn find(
    aws: &Aws,
    (table, index): (&Table, Option<&str>),
    find: &[Condition<Term>],
    after: Option<&Item>,
    reading: &Reading,
) -> Result<Rows> {
    let Some(key) = whole_key(table, find).filter(|_| index.is_none() && after.is_none()) else {
        return query(&aws.dynamodb, (table, index), find, after, reading).await;
    };
    let mut row = aws.key_reads.get(&aws.dynamodb, table, key).await?;
    if let Some((row, only)) = row.as_mut().zip(reading.only.as_ref()) {
        row.retain(|name, _| only.contains(name));
    }
    Ok((Vec::from_iter(row), None))
}

/// Returns the primary key, if the conditions give all of it.
///
/// Only text keys qualify, because DynamoDB may return a number in another spelling than the one it was sent.
fn whole_key(table: &Table, find: &[Condition<Term>]) -> Option<Item> {
    let parts = table.primary_key().zip(LONGEST_KEYS).enumerate().map(|(at, (attribute, longest))| {
        let Test::AnyOf(terms) = &find.get(at)?.test else {
            return None;
        };
        let value = attribute.value_for(terms.first()?)?;
        (matches!(value, Value::S(_)) && value.size() <= longest).then(|| (attribute.name.clone(), value))
    });
    parts.collect()
}

async fn query(
    client: &Client,
    (table, index): (&Table, Option<&str>),
    find: &[Condition<Term>],
    after: Option<&Item>,
    reading: &Reading,
) -> Result<Rows> {
    let mut aliases = Aliases::default();
    let (largest, projection) = match index {
        Some(_) => (LARGEST_INDEX_PAGE, None),
        None => (LARGEST_PAGE, projection(reading, &mut aliases)),
    };
    let schema = &index.and_then(|index| table.indexes.get(index).cloned()).unwrap_or_else(|| table.key_schema());
    let Some(condition) = key_condition(find, schema, &mut aliases) else {
        return Ok(Rows::default());
    };
    let (names, values) = aliases.finish();
    let request =
        (client.query().table_name(&table.name).consistent_read(index.is_none()).limit(limit(reading, largest)))
            .set_index_name(index.map(str::to_owned))
            .key_condition_expression(condition)
            .set_projection_expression(projection)
            .set_expression_attribute_names(names)
            .set_expression_attribute_values(values)
            .set_exclusive_start_key(after.map(to_sdk));
    let call = format!("Query on {}", table.name);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
    let (rows, more) = page(reply.items, reply.last_evaluated_key)?;
    if index.is_none() {
        return Ok((rows, more));
    }
    // An index lags behind its table, so each row's current values and owner are read from the table.
    let keys: Vec<Item> = rows.iter().map(|row| table.key_of(row)).collect();
    Ok((get_rows(client, table, &keys).await?, more))
}

fn limit(reading: &Reading, largest: usize) -> i32 {
    reading.limit.unwrap_or(largest).min(largest) as i32
}

fn projection(reading: &Reading, aliases: &mut Aliases) -> Option<String> {
    Some(reading.only.as_ref()?.iter().map(|name| aliases.name(name)).collect::<Vec<_>>().join(", "))
}

fn page(items: Option<Vec<SdkItem>>, last_key: Option<SdkItem>) -> Result<Rows> {
    let rows = items.into_iter().flatten().map(from_sdk).collect::<Result<_>>()?;
    Ok((rows, last_key.filter(|key| !key.is_empty()).map(from_sdk).transpose()?))
}

/// Builds the key condition expression. Returns `None` if no row can have such a key.
fn key_condition(find: &[Condition<Term>], schema: &KeySchema, aliases: &mut Aliases) -> Option<String> {
    let parts = find.iter().zip(schema.attributes()).zip(LONGEST_KEYS);
    let parts = parts.map(|((condition, attribute), longest)| {
        let value = |term| attribute.value_for(term).filter(|value: &Value| value.size() <= longest);
        let name = aliases.name(&attribute.name);
        match &condition.test {
            Test::AnyOf(terms) => Some(format!("{name} = {}", aliases.value(&value(terms.first()?)?))),
            Test::BeginsWith(term) => Some(format!("begins_with({name}, {})", aliases.value(&value(term)?))),
            Test::Exists(_) | Test::Not(_) => None,
        }
    });
    Some(parts.collect::<Option<Vec<_>>>()?.join(" AND "))
}

//! Reads the keys, indexes, expiry settings and backups of DynamoDB tables.

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{
    self as sdk, BackupStatus, BackupTypeFilter, IndexStatus, KeySchemaElement, PointInTimeRecoveryStatus,
    ScalarAttributeType, TableDescription, TimeToLiveStatus,
};

use crate::aws::failed;
use crate::base::time::Time;
use crate::base::{Error, Result, retrying};
use crate::model::{KeyAttribute, KeySchema, KeyType, Table, TableStore};
use crate::stores::contract::{Backup, Description, Obstacle};

/// DynamoDB's default period for point-in-time recovery.
const DEFAULT_RECOVERY_DAYS: i32 = 35;

pub async fn table_names(client: &Client) -> Result<Vec<String>> {
    let mut names = Vec::new();
    let mut request = client.list_tables();
    loop {
        let reply = retrying(|| async { request.clone().send().await.map_err(|it| failed("ListTables", it)) }).await?;
        names.extend(reply.table_names.into_iter().flatten());
        match reply.last_evaluated_table_name {
            Some(last) => request = request.exclusive_start_table_name(last),
            None => return Ok(names),
        }
    }
}

async fn described(client: &Client, name: &str) -> Result<(Table, TableDescription)> {
    let call = format!("DescribeTable on {name}");
    let request = client.describe_table().table_name(name);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
    let found = reply.table.and_then(|live| Some((declared(name, &live)?, live)));
    found.ok_or_else(|| Error::Unreadable(format!("{call} gave no usable keys")))
}

pub async fn obstacles(client: &Client, name: &str) -> Result<Vec<Obstacle>> {
    let (_, live) = described(client, name).await?;
    let composite = live.global_secondary_indexes().iter().filter(|index| is_composite(index.key_schema()));
    let is_strong = live.multi_region_consistency == Some(sdk::MultiRegionConsistency::Strong);
    let indexes = composite.filter_map(|index| index.index_name.clone()).map(Obstacle::CompositeIndex);
    Ok(indexes.chain(is_strong.then_some(Obstacle::NoTransactions)).collect())
}

fn is_composite(key: &[KeySchemaElement]) -> bool {
    key.windows(2).any(|pair| pair[0].key_type == pair[1].key_type)
}

pub async fn table(client: &Client, name: &str) -> Result<Description> {
    let (table, live) = described(client, name).await?;
    let indexes = live.global_secondary_indexes.into_iter().flatten();
    let unready = indexes.filter(|it| matches!(it.index_status, Some(IndexStatus::Creating | IndexStatus::Deleting)));
    Ok(Description { table: Some(table), unready_indexes: unready.filter_map(|index| index.index_name).collect() })
}

fn declared(name: &str, description: &TableDescription) -> Option<Table> {
    let schema = |elements: &[KeySchemaElement]| {
        let attribute = |role: sdk::KeyType| {
            let name = &elements.iter().find(|element| element.key_type == role)?.attribute_name;
            let definition = description.attribute_definitions().iter().find(|it| it.attribute_name == *name)?;
            let kind = match definition.attribute_type {
                ScalarAttributeType::N => KeyType::Number,
                ScalarAttributeType::B => KeyType::Binary,
                _ => KeyType::String,
            };
            Some(KeyAttribute { name: name.clone(), kind })
        };
        Some(KeySchema { partition: attribute(sdk::KeyType::Hash)?, sort: attribute(sdk::KeyType::Range) })
    };
    let global = description.global_secondary_indexes().iter().map(|it| (it.index_name(), it.key_schema()));
    let local = description.local_secondary_indexes().iter().map(|it| (it.index_name(), it.key_schema()));
    let indexes = global
        .chain(local)
        .filter(|(_, key)| !is_composite(key))
        .map(|(name, key)| Some((name?.to_owned(), schema(key)?)));
    let key = schema(description.key_schema())?;
    let indexes = indexes.collect::<Option<_>>()?;
    Some(Table {
        label: name.to_owned(),
        name: name.to_owned(),
        store: TableStore::DynamoDb,
        key: key.attributes().cloned().collect(),
        indexes,
    })
}

pub async fn ttl_attribute(client: &Client, name: &str) -> Result<Option<String>> {
    let request = client.describe_time_to_live().table_name(name);
    let reply =
        retrying(|| async { request.clone().send().await.map_err(|it| failed("DescribeTimeToLive", it)) }).await?;
    let active = reply.time_to_live_description.filter(|it| it.time_to_live_status != Some(TimeToLiveStatus::Disabled));
    Ok(active.and_then(|description| description.attribute_name))
}

pub async fn recovery_days(client: &Client, name: &str) -> Result<Option<u32>> {
    const CALL: &str = "DescribeContinuousBackups";
    let request = client.describe_continuous_backups().table_name(name);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
    let description = reply.continuous_backups_description;
    let description = description.ok_or_else(|| Error::Unreadable(format!("{CALL} gave an empty answer")))?;
    let recovery = description.point_in_time_recovery_description;
    let enabled = recovery.filter(|it| it.point_in_time_recovery_status == Some(PointInTimeRecoveryStatus::Enabled));
    Ok(enabled.map(|it| it.recovery_period_in_days.unwrap_or(DEFAULT_RECOVERY_DAYS).unsigned_abs()))
}

pub async fn backups(client: &Client, name: &str) -> Result<Vec<Backup>> {
    let mut request = client.list_backups().table_name(name).backup_type(BackupTypeFilter::All);
    let mut backups = Vec::new();
    loop {
        let reply = retrying(|| async { request.clone().send().await.map_err(|it| failed("ListBackups", it)) }).await?;
        let kept =
            reply.backup_summaries.into_iter().flatten().filter(|it| it.backup_status != Some(BackupStatus::Deleted));
        backups.extend(kept.map(|it| Backup {
            name: it.backup_name,
            made_at: it.backup_creation_date_time.and_then(|time| Time::from_timestamp(time.secs(), 0)),
            expires_at: it.backup_expiry_date_time.and_then(|time| Time::from_timestamp(time.secs(), 0)),
        }));
        match reply.last_evaluated_backup_arn {
            Some(last) => request = request.exclusive_start_backup_arn(last),
            None => return Ok(backups),
        }
    }
}

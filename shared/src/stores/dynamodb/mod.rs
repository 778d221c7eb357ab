//! Implements [`Store`] for tables in DynamoDB.

mod describe;
mod expression;
mod read;
mod write;

use std::sync::Arc;

use async_trait::async_trait;
pub use describe::{table as describe_table, table_names};
pub use expression::Aliases;
pub use write::conditional_write;

use super::contract::{Applied, Backup, Description, Obstacle, Reading, RowChange, Rows, Store, WriteRecord};
use crate::aws::Aws;
use crate::aws::batch::get_rows;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::model::{Source, Table};
use crate::rules::Search;
use std::collections::BTreeSet;

pub struct DynamoDb<'a>(pub &'a Aws);

#[async_trait]
impl Store for DynamoDb<'_> {
    async fn find(&self, source: &Source, search: &Search, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        let (table, index) = table_and_index(source)?;
        read::find(self.0, (table, index), &search.find, after, reading).await
    }

    async fn scan(&self, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        read::scan(&self.0.dynamodb, table_and_index(source)?.0, after, reading).await
    }

    async fn get(&self, source: &Source, keys: &[Item], _: Option<&BTreeSet<String>>) -> Result<Vec<Item>> {
        get_rows(&self.0.dynamodb, table_and_index(source)?.0, keys).await
    }

    fn batches(&self, changes: &[RowChange], most: usize) -> Vec<usize> {
        write::batches(changes, most)
    }

    async fn apply(&self, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied> {
        write::apply(&self.0.dynamodb, changes, record).await
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        describe::table(&self.0.dynamodb, source.name()).await
    }

    async fn is_missing(&self, source: &Source) -> bool {
        let reply = self.0.dynamodb.describe_table().table_name(source.name()).send().await;
        reply.is_err_and(|error| error.as_service_error().is_some_and(|it| it.is_resource_not_found_exception()))
    }

    async fn expiry_attribute(&self, name: &str) -> Result<Option<String>> {
        describe::ttl_attribute(&self.0.dynamodb, name).await
    }

    async fn recovery_days(&self, name: &str) -> Result<Option<u32>> {
        describe::recovery_days(&self.0.dynamodb, name).await
    }

    async fn obstacles(&self, name: &str) -> Result<Vec<Obstacle>> {
        describe::obstacles(&self.0.dynamodb, name).await
    }

    async fn backups(&self, name: &str) -> Result<Vec<Backup>> {
        describe::backups(&self.0.dynamodb, name).await
    }
}

fn table_and_index(source: &Source) -> Result<(&Arc<Table>, Option<&str>)> {
    match source {
        Source::Rows { table, index } => Ok((table, index.as_deref())),
        Source::Files { bucket } => Err(Error::Config(format!("{bucket} is a bucket, not a table"))),
    }
}

//! Describes and samples the stores' tables and buckets, for `doctor`, `init` and `coverage`.

use std::sync::{Arc, LazyLock};

use super::contract::{Backup, Description, Obstacle, Reading, Store};
use super::dynamodb;
use super::postgres::pool::Databases;
use super::registry::Stores;
use crate::aws::Aws;
use crate::base::value::{Item, item_size};
use crate::base::{Result, concurrent};
use crate::model::{Source, Table};

/// The number of scan segments that a sample is drawn from, so that one large partition does not fill it.
const SEGMENTS: usize = 4;
/// A sample stays in memory, so it ends early once it has this many bytes for each row that was asked for.
const BYTES_PER_ROW: usize = 2048;
const FEWEST_BYTES: usize = 1_000_000;

/// A read-only view of the stores' tables and buckets, whether or not the policy's datasets name them.
#[derive(Clone, Copy)]
pub struct Catalog<'a>(Stores<'a>);

impl<'a> Stores<'a> {
    pub fn catalog(self) -> Catalog<'a> {
        Catalog(self)
    }
}

impl<'a> Catalog<'a> {
    /// Returns a catalog for an AWS account that has no policy yet.
    pub fn of_account(aws: &'a Aws) -> Self {
        static NONE: LazyLock<Databases> = LazyLock::new(|| Databases::new(Vec::new()));
        Self(Stores { aws, file_stores: &[], databases: &NONE })
    }

    /// Returns the names of the tables in DynamoDB.
    pub async fn table_names(&self) -> Result<Vec<String>> {
        dynamodb::table_names(&self.0.aws.dynamodb).await
    }

    /// Describes a table or a bucket. Fails if it does not exist.
    pub async fn describe(&self, source: &Source) -> Result<Description> {
        self.0.of(source).describe(source).await
    }

    /// Returns whether the store says that there is no such table or bucket.
    pub async fn is_missing(&self, source: &Source) -> bool {
        self.0.of(source).is_missing(source).await
    }

    /// Describes a table in DynamoDB of which only the name is known.
    pub async fn describe_in_dynamodb(&self, name: &str) -> Result<Description> {
        dynamodb::describe_table(&self.0.aws.dynamodb, name).await
    }

    /// Returns the settings of the table or bucket that Offramp cannot work with.
    pub async fn obstacles(&self, source: &Source) -> Result<Vec<Obstacle>> {
        self.0.of(source).obstacles(source.name()).await
    }

    /// Returns the attribute by which the store itself expires the table's rows, if there is one.
    pub async fn expiry_attribute(&self, table: &Table) -> Result<Option<String>> {
        self.0.of_table(table).expiry_attribute(&table.name).await
    }

    /// Returns how many days point-in-time recovery goes back, or `None` if it is off.
    pub async fn recovery_days(&self, table: &Table) -> Result<Option<u32>> {
        self.0.of_table(table).recovery_days(&table.name).await
    }

    pub async fn backups(&self, table: &Table) -> Result<Vec<Backup>> {
        self.0.of_table(table).backups(&table.name).await
    }

    /// Returns about `size` rows, or fewer if they are very large, and whether they are all of the table's rows.
    pub async fn sample(&self, table: &Table, size: usize) -> Result<(Vec<Item>, bool)> {
        let store = self.0.of_table(table);
        // In PostgreSQL the first segment has every row.
        let share = if table.is_sql() { size } else { size.div_ceil(SEGMENTS) };
        let reads = (0..SEGMENTS)
            .map(|number| first_rows(&*store, table, Some((number as u32, SEGMENTS as u32)), share))
            .collect();
        let (rows, ends): (Vec<_>, Vec<_>) = concurrent::all(SEGMENTS, reads).await?.into_iter().unzip();
        Ok((rows.into_iter().flatten().collect(), !ends.contains(&false)))
    }
}

/// Returns up to `size` rows of a table or of one segment, and whether the scan reached the end. It returns fewer rows
/// if they are very large.
pub async fn first_rows(
    store: &dyn Store,
    table: &Table,
    segment: Option<(u32, u32)>,
    size: usize,
) -> Result<(Vec<Item>, bool)> {
    let source = Source::Rows { table: Arc::new(table.clone()), index: None };
    let mut rows = Vec::new();
    let mut after = None;
    let mut bytes = 0;
    while rows.len() < size && bytes < size.saturating_mul(BYTES_PER_ROW).max(FEWEST_BYTES) {
        let reading = Reading { limit: Some(size - rows.len()), segment, only: None };
        let (page, more) = store.scan(&source, after.as_ref(), &reading).await?;
        bytes += page.iter().map(item_size).sum::<usize>();
        rows.extend(page);
        if more.is_none() {
            return Ok((rows, true));
        }
        after = more;
    }
    Ok((rows, false))
}

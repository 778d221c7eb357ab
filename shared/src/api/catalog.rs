//! What the stores say they have.

use super::policy::Table;
use crate::app::Offramp;
use crate::aws::Aws;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{self, Place, Source, SqlName};
use crate::stores;
pub use crate::stores::Backup;

/// Asks the stores about their tables and buckets, without going by the policy's datasets. It changes nothing.
#[derive(Clone, Copy)]
pub struct Catalog<'a>(stores::Catalog<'a>);

/// A table or a bucket, as its store has it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// The table as a policy would declare it. It is `None` for a bucket.
    pub table: Option<Table>,
    /// The indexes that are being built or removed.
    pub unready_indexes: Vec<String>,
}

impl Offramp {
    pub fn catalog(&self) -> Catalog<'_> {
        Catalog(self.stores().catalog())
    }
}

impl<'a> Catalog<'a> {
    /// Returns the catalog of an AWS account that has no policy yet.
    pub fn of_account(aws: &'a Aws) -> Self {
        Self(stores::Catalog::of_account(aws))
    }

    /// Returns the names of the tables in DynamoDB.
    pub async fn table_names(&self) -> Result<Vec<String>> {
        self.0.table_names().await
    }

    /// Fails if there is no such table or bucket.
    pub async fn describe(&self, place: &Place) -> Result<Description> {
        let described = match place {
            Place::Bucket(bucket) => self.0.describe(&Source::Files { bucket: bucket.clone() }).await?,
            Place::Table(name) => match SqlName::of(name) {
                Some(name) => self.0.describe(&Source::of(model::Table::in_database("", &name, &[]))).await?,
                None => self.0.describe_in_dynamodb(name).await?,
            },
        };
        Ok(Description { table: described.table.as_ref().map(Table::from), unready_indexes: described.unready_indexes })
    }

    /// Returns the attribute by which the store itself deletes the table's rows.
    pub async fn expiry_attribute(&self, table: &Table) -> Result<Option<String>> {
        self.0.expiry_attribute(&table.into()).await
    }

    /// Returns how many days point-in-time recovery goes back, if it is on.
    pub async fn recovery_days(&self, table: &Table) -> Result<Option<u32>> {
        self.0.recovery_days(&table.into()).await
    }

    pub async fn backups(&self, table: &Table) -> Result<Vec<Backup>> {
        self.0.backups(&table.into()).await
    }

    /// Returns about `size` rows, and whether they are all that the table has.
    pub async fn sample(&self, table: &Table, size: usize) -> Result<(Vec<Item>, bool)> {
        self.0.sample(&table.into(), size).await
    }
}

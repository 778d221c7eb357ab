//! Chooses the store for a table or a bucket, and reads pages from it.

use std::sync::Arc;

use super::contract::{Reading, Slice, Store};
use super::dynamodb::DynamoDb;
use super::postgres::pool::Databases;
use super::postgres::{Postgres, TrialTransaction};
use super::s3::S3;
use crate::aws::Aws;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{FileStore, Source, Table, TableStore};
use crate::rules::{Found, Search};
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
pub struct Stores<'a> {
    pub aws: &'a Aws,
    pub file_stores: &'a [FileStore],
    pub databases: &'a Databases,
}

impl<'a> Stores<'a> {
    pub fn of(self, source: &Source) -> Box<dyn Store + 'a> {
        match source {
            Source::Rows { table, .. } => self.of_table(table),
            Source::Files { bucket } => Box::new(self.s3(bucket)),
        }
    }

    pub fn of_table(self, table: &Table) -> Box<dyn Store + 'a> {
        match table.store {
            TableStore::DynamoDb => Box::new(DynamoDb(self.aws)),
            TableStore::Postgres(_) => Box::new(Postgres(self.databases)),
        }
    }

    /// Returns every store that holds tables, for a question about a whole schema.
    pub fn of_tables(self) -> [Box<dyn Store + 'a>; 2] {
        [Box::new(DynamoDb(self.aws)), Box::new(Postgres(self.databases))]
    }

    /// Begins a trial in the database that [`Store::trial_scope`] has named.
    pub async fn begin_trial(self, scope: &str) -> Result<TrialTransaction<'a>> {
        TrialTransaction::begin(self.databases, scope).await
    }

    pub fn postgres(self) -> Postgres<'a> {
        Postgres(self.databases)
    }

    pub fn s3(self, bucket: &str) -> S3 {
        let store = self.file_stores.iter().find(|store| store.buckets.iter().any(|name| name == bucket));
        S3 { client: self.aws.s3(store), is_compatible_store: store.is_some() }
    }

    /// Reads one page of the search's results.
    pub async fn read(
        self,
        search: &Search,
        source: &Source,
        after: Option<&Item>,
        reading: &Reading,
    ) -> Result<Slice> {
        let store = self.of(source);
        let (rows, more) = match search.find.is_empty() {
            true => store.scan(source, after, reading).await?,
            false => store.find(source, search, after, reading).await?,
        };
        let found = rows.into_iter().flat_map(|row| search.lookups.found(row));
        Ok(Slice { found: found.collect(), more })
    }

    /// Reads every page into memory. Use it only for searches that find few rows.
    pub async fn read_all(self, search: &Search, source: &Source) -> Result<Vec<Found>> {
        let mut all = self.read(search, source, None, &Reading::default()).await?;
        while let Some(after) = all.more {
            let slice = self.read(search, source, Some(&after), &Reading::default()).await?;
            all.found.extend(slice.found);
            all.more = slice.more;
        }
        Ok(all.found)
    }

    /// Starts a scan of the table.
    pub fn pages(self, table: &Arc<Table>, reading: Reading) -> Pages<'a> {
        Pages { stores: self, source: Source::of(table.clone()), reading, after: None, is_done: false }
    }

    /// Reads the rows with these keys, in the order of `keys`. Missing rows and repeated keys are skipped.
    pub async fn get_rows(self, table: &Arc<Table>, keys: &[Item]) -> Result<Vec<Item>> {
        let source = Source::of(table.clone());
        self.of(&source).get(&source, keys, None).await
    }

    /// Does what [`Self::get_rows`] does, but needs only the key and these attributes of each row.
    pub async fn get_attributes(self, table: &Arc<Table>, keys: &[Item], only: &BTreeSet<String>) -> Result<Vec<Item>> {
        let source = Source::of(table.clone());
        self.of(&source).get(&source, keys, Some(only)).await
    }
}

/// A scan, page by page.
pub struct Pages<'a> {
    stores: Stores<'a>,
    source: Source,
    reading: Reading,
    /// The cursor from which the next page is read.
    pub after: Option<Item>,
    is_done: bool,
}

impl Pages<'_> {
    pub async fn next(&mut self) -> Result<Option<Vec<Item>>> {
        if self.is_done {
            return Ok(None);
        }
        let (rows, more) = self.stores.of(&self.source).scan(&self.source, self.after.as_ref(), &self.reading).await?;
        self.is_done = more.is_none();
        self.after = more;
        Ok(Some(rows))
    }
}

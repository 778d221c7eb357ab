//! Implements [`Store`] for files in S3 and compatible services.

mod bucket;

use async_trait::async_trait;
use aws_sdk_s3::Client;
use aws_sdk_s3::primitives::ByteStream;
use aws_sdk_s3::types::ReplicationRuleStatus;
pub use bucket::Bucket;
use futures::{StreamExt, stream};
use indexmap::IndexSet;

use super::contract::{
    Applied, Description, FileBody, Obstacle, Reading, RowChange, Rows, Store, Unavailable, WriteRecord,
};
use super::file::file_key;
use crate::aws::{code_of, failed};
use crate::base::value::{Item, Value};
use crate::base::{Error, Fault, Result, retrying};
use crate::model::{FILE_KEY, Source};
use crate::rules::{Effect, Search};
use std::collections::BTreeSet;

pub struct S3 {
    pub client: Client,
    pub is_compatible_store: bool,
}

impl S3 {
    pub fn bucket<'a>(&self, name: &'a str) -> Bucket<'a> {
        Bucket { client: self.client.clone(), name, is_compatible_store: self.is_compatible_store }
    }

    fn bucket_of<'a>(&self, source: &'a Source) -> Result<Bucket<'a>> {
        match source {
            Source::Files { bucket } => Ok(self.bucket(bucket)),
            Source::Rows { table, .. } => Err(Error::Config(format!("{} is a table, not a bucket", table.name))),
        }
    }
}

#[async_trait]
impl Store for S3 {
    async fn find(&self, source: &Source, search: &Search, after: Option<&Item>, _: &Reading) -> Result<Rows> {
        if let Some((prefix, true)) = search.file_name() {
            return self.bucket_of(source)?.list(prefix, after).await;
        }
        let keys = search.file_keys().into_iter().map(|key| Item::from([(FILE_KEY.to_owned(), Value::text(key))]));
        Ok((self.get(source, &Vec::from_iter(keys), None).await?, None))
    }

    /// Lists every file in segment 0 and none in the other segments, because S3 cannot split a listing.
    async fn scan(&self, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Rows> {
        match reading.segment {
            None | Some((0, _)) => self.bucket_of(source)?.list("", after).await,
            Some(_) => Ok(Rows::default()),
        }
    }

    async fn get(&self, source: &Source, keys: &[Item], _: Option<&BTreeSet<String>>) -> Result<Vec<Item>> {
        let bucket = self.bucket_of(source)?;
        let mut files = Vec::new();
        for key in keys.iter().map(file_key).collect::<IndexSet<_>>() {
            // A key sorts before every longer key that starts with it, so the first page is enough.
            files.extend(bucket.list(key, None).await?.0.into_iter().find(|file| file_key(file) == key));
        }
        Ok(files)
    }

    async fn open(&self, source: &Source, key: &str) -> Result<Result<FileBody, Unavailable>> {
        let call = format!("GetObject on {}", source.name());
        let pieces = |body| {
            stream::try_unfold((body, call), |(mut body, call): (ByteStream, String)| async {
                let broke_off = |_| Error::service(&call, "the download broke off", Fault::Unavailable);
                Ok(body.try_next().await.map_err(broke_off)?.map(|piece| (piece, (body, call))))
            })
        };
        Ok(self.bucket_of(source)?.download(key).await?.map(|body| pieces(body).boxed()))
    }

    async fn is_missing(&self, source: &Source) -> bool {
        let reply = self.client.list_objects_v2().bucket(source.name()).max_keys(1).send().await;
        reply.is_err_and(|error| code_of(&error) == Some("NoSuchBucket"))
    }

    async fn obstacles(&self, name: &str) -> Result<Vec<Obstacle>> {
        let call = format!("GetBucketReplication on {name}");
        let request = self.client.get_bucket_replication().bucket(name);
        let configuration = retrying(|| async {
            match request.clone().send().await {
                Err(error) if code_of(&error) == Some("ReplicationConfigurationNotFoundError") => Ok(None),
                reply => Ok(reply.map_err(|error| failed(&call, error))?.replication_configuration),
            }
        });
        let rules = configuration.await?.into_iter().flat_map(|configuration| configuration.rules);
        let active = rules.filter(|rule| rule.status != ReplicationRuleStatus::Disabled);
        Ok(active.filter_map(|rule| Some(Obstacle::ReplicatedTo(rule.destination?.bucket))).collect())
    }

    fn batches(&self, changes: &[RowChange], _: usize) -> Vec<usize> {
        Vec::from_iter((!changes.is_empty()).then_some(changes.len()))
    }

    async fn apply(&self, changes: &[RowChange<'_>], record: &mut dyn WriteRecord) -> Result<Applied> {
        let Some(first) = changes.first() else { return Ok(Applied::Done) };
        let bucket = self.bucket_of(first.source)?;
        if changes
            .iter()
            .any(|it| it.source.name() != bucket.name || it.is_recorded || it.change.effect != Effect::Delete)
        {
            let cause = "a file can only be deleted, and nothing of it can be kept";
            return Ok(Applied::Refused(Error::service(format!("a change in {}", bucket.name), cause, Fault::Invalid)));
        }
        record.write_ahead().await?;
        bucket.delete(&Vec::from_iter(changes.iter().map(|it| it.row))).await?;
        record.landed();
        Ok(Applied::Done)
    }

    /// Checks the bucket with the same listing call that erasure uses.
    async fn describe(&self, source: &Source) -> Result<Description> {
        self.bucket_of(source)?.list("offramp-doctor/", None).await.map(|_| Description::default())
    }
}

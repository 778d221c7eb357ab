//! The stack's own way to its tables and buckets: to make them, fill them and show them.

mod tables;

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use aws_sdk_dynamodb::config::{BehaviorVersion, Credentials, Region};
use aws_sdk_dynamodb::types::{PutRequest, WriteRequest};
use aws_sdk_s3::config::RequestChecksumCalculation;
use offramp::policy::Policy;
use offramp::unstable::sql::SqlName;
use offramp::value::{Item, from_sdk, to_sdk};

use crate::config::{self, ACCESS_KEY_ID, EXPORT_BUCKET, REGION, SECRET_ACCESS_KEY, Variables};
use crate::data::Data;

const BATCH: usize = 25;

#[derive(Clone)]
pub struct Storage {
    pub dynamodb: aws_sdk_dynamodb::Client,
    pub s3: aws_sdk_s3::Client,
}

impl Storage {
    pub(crate) fn connect(variables: &Variables) -> Self {
        let http = aws_smithy_http_client::Builder::new().build_http();
        let credentials = Credentials::new(ACCESS_KEY_ID, SECRET_ACCESS_KEY, None, None, "local");
        let dynamodb = aws_sdk_dynamodb::Config::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new(REGION))
            .credentials_provider(credentials.clone())
            .http_client(http.clone())
            .endpoint_url(&variables[config::DYNAMODB]);
        let s3 = aws_sdk_s3::Config::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new(REGION))
            .credentials_provider(credentials)
            .http_client(http)
            .endpoint_url(&variables[config::S3])
            .force_path_style(true)
            .request_checksum_calculation(RequestChecksumCalculation::WhenRequired);
        Self {
            dynamodb: aws_sdk_dynamodb::Client::from_conf(dynamodb.build()),
            s3: aws_sdk_s3::Client::from_conf(s3.build()),
        }
    }

    /// Makes the tables and buckets that are not there yet: Offramp's own, and the policy's.
    pub(crate) async fn provide(&self, policy: &Policy) -> Result<()> {
        tables::provide(&self.dynamodb, &offramp::state::table(crate::config::STATE_TABLE)).await?;
        for table in policy.tables.values().filter(|table| SqlName::of(&table.name).is_none()) {
            tables::provide(&self.dynamodb, table).await?;
        }
        for bucket in policy.buckets().into_iter().chain([EXPORT_BUCKET]) {
            let is_in_store = policy.stores.iter().any(|store| store.buckets.iter().any(|name| name == bucket));
            ensure!(
                is_in_store || s3s::path::check_bucket_name(bucket),
                "S3 does not allow a bucket named `{bucket}`. If the bucket is in another store, list it in a [stores] section."
            );
            if self.s3.head_bucket().bucket(bucket).send().await.is_err() {
                let made = self.s3.create_bucket().bucket(bucket).send().await;
                made.map_err(aws_sdk_s3::Error::from).with_context(|| format!("cannot make the bucket {bucket}"))?;
            }
        }
        Ok(())
    }

    pub async fn load(&self, data: &Data) -> Result<()> {
        for (table, rows) in &data.tables {
            self.put_rows(&table.name, rows).await?;
        }
        for (bucket, files) in &data.files {
            for (key, text) in files {
                self.put_file(bucket, key, text.clone().into_bytes()).await?;
            }
        }
        Ok(())
    }

    pub async fn put_rows(&self, table: &str, rows: &[Item]) -> Result<()> {
        for batch in rows.chunks(BATCH) {
            let put = |row| -> Result<WriteRequest> {
                Ok(WriteRequest::builder()
                    .put_request(PutRequest::builder().set_item(Some(to_sdk(row))).build()?)
                    .build())
            };
            let mut left = batch.iter().map(put).collect::<Result<Vec<_>>>()?;
            while !left.is_empty() {
                let written = self.dynamodb.batch_write_item().request_items(table, left).send().await;
                let written = written.with_context(|| format!("cannot write to the table {table}"))?;
                left = written.unprocessed_items.and_then(|mut tables| tables.remove(table)).unwrap_or_default();
            }
        }
        Ok(())
    }

    pub async fn put_file(&self, bucket: &str, key: &str, content: Vec<u8>) -> Result<()> {
        let written = self.s3.put_object().bucket(bucket).key(key).body(content.into()).send().await;
        written.map(drop).with_context(|| format!("cannot write {key} to the bucket {bucket}"))
    }

    /// Up to `most` rows of a table, in no particular order.
    pub async fn rows(&self, table: &str, most: usize) -> Result<Vec<Item>> {
        let mut items = self.dynamodb.scan().table_name(table).consistent_read(true).into_paginator().items().send();
        let mut rows = Vec::new();
        while rows.len() < most
            && let Some(item) = items.next().await
        {
            rows.push(from_sdk(item.with_context(|| format!("cannot read the table {table}"))?)?);
        }
        Ok(rows)
    }

    /// Each object's key and size.
    pub async fn listing(&self, bucket: &str) -> Result<BTreeMap<String, i64>> {
        let pages = self.s3.list_objects_v2().bucket(bucket).into_paginator().send().try_collect().await;
        let pages = pages.with_context(|| format!("cannot list the bucket {bucket}"))?;
        let objects = pages.into_iter().flat_map(|page| page.contents.unwrap_or_default());
        Ok(objects.filter_map(|object| Some((object.key?, object.size.unwrap_or(0)))).collect())
    }

    pub async fn file(&self, bucket: &str, key: &str) -> Result<Vec<u8>> {
        let object = self.s3.get_object().bucket(bucket).key(key).send().await;
        let object = object.with_context(|| format!("cannot read {key} in the bucket {bucket}"))?;
        Ok(object.body.collect().await?.to_vec())
    }
}

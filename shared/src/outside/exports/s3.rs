//! Finished exports in an S3 bucket.

use std::time::Duration;

use async_trait::async_trait;
use aws_sdk_s3::presigning::PresigningConfig;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use bytes::Bytes;

use super::contract::{ExportStore, Upload};
use crate::aws::failed;
use crate::base::value::Item;
use crate::base::{Error, Fault, Refusal, Result, retrying};
use crate::stores::Bucket;

/// A presigned URL dies with the credentials that signed it, so it is made only when the user presses the button.
const DOWNLOAD_LASTS: Duration = Duration::from_secs(300);
const PART_BYTES: usize = 5 * 1024 * 1024;
const MOST_PARTS: usize = 10_000;

pub struct S3Exports<'a>(pub Bucket<'a>);

/// A multipart upload, which holds one part in memory at a time.
struct S3Upload<'a> {
    bucket: &'a Bucket<'a>,
    key: String,
    content_type: &'static str,
    buffer: Vec<u8>,
    /// S3's id of the upload, from the first part until the upload is complete.
    id: Option<String>,
    parts: Vec<CompletedPart>,
}

#[async_trait]
impl ExportStore for S3Exports<'_> {
    fn write(&self, key: String, content_type: &'static str) -> Box<dyn Upload + '_> {
        Box::new(S3Upload { bucket: &self.0, key, content_type, buffer: Vec::new(), id: None, parts: Vec::new() })
    }

    async fn open(&self, key: &str, file_name: &str) -> Result<String> {
        let lasts = PresigningConfig::expires_in(DOWNLOAD_LASTS)
            .map_err(|error| Error::service("presigning", error.to_string(), Fault::Invalid))?;
        let request = (self.0.client.get_object().bucket(self.0.name).key(key))
            .response_content_disposition(format!("attachment; filename=\"{file_name}\""));
        Ok(request.presigned(lasts).await.map_err(|error| failed("presigning", error))?.uri().to_owned())
    }

    async fn list(&self, prefix: &str) -> Result<Vec<Item>> {
        let (mut exports, mut more) = self.0.list(prefix, None).await?;
        while let Some(after) = more {
            let (page, next) = self.0.list(prefix, Some(&after)).await?;
            exports.extend(page);
            more = next;
        }
        Ok(exports)
    }

    async fn delete(&self, exports: &[Item]) -> Result<()> {
        self.0.delete(&Vec::from_iter(exports)).await
    }
}

#[async_trait]
impl Upload for S3Upload<'_> {
    async fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.buffer.extend(bytes);
        if self.buffer.len() >= PART_BYTES { self.send_part().await } else { Ok(()) }
    }

    async fn complete(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            self.send_part().await?;
        }
        let Bucket { client, name, .. } = self.bucket;
        let parts = CompletedMultipartUpload::builder().set_parts(Some(self.parts.clone())).build();
        let request = client.complete_multipart_upload().bucket(*name).key(&self.key).set_upload_id(self.id.clone());
        request.multipart_upload(parts).send().await.map_err(|error| failed("CompleteMultipartUpload", error))?;
        self.id = None;
        Ok(())
    }

    async fn take_back(&mut self) -> Result<()> {
        let Bucket { client, name, .. } = self.bucket;
        let deletion = client.delete_object().bucket(*name).key(&self.key);
        retrying(|| async { deletion.clone().send().await.map_err(|error| failed("DeleteObject", error)) }).await?;
        let Some(id) = &self.id else {
            return Ok(());
        };
        match client.abort_multipart_upload().bucket(*name).key(&self.key).upload_id(id).send().await {
            Err(error) if !error.as_service_error().is_some_and(|it| it.is_no_such_upload()) => {
                Err(failed("AbortMultipartUpload", error))
            }
            _ => Ok(()),
        }
    }
}

impl S3Upload<'_> {
    async fn send_part(&mut self) -> Result<()> {
        if self.parts.len() >= MOST_PARTS {
            return Err(Refusal::TooLarge.because("The export is larger than the limit of 50 GB."));
        }
        let Bucket { client, name, .. } = self.bucket;
        if self.id.is_none() {
            let request = client.create_multipart_upload().bucket(*name).key(&self.key).content_type(self.content_type);
            let create = || async { request.clone().send().await.map_err(|it| failed("CreateMultipartUpload", it)) };
            self.id = retrying(create).await?.upload_id;
        }
        let bytes = Bytes::from(std::mem::take(&mut self.buffer));
        let number = self.parts.len() as i32 + 1;
        let send = || async {
            let request = client.upload_part().bucket(*name).key(&self.key).set_upload_id(self.id.clone());
            request.part_number(number).body(bytes.clone().into()).send().await.map_err(|it| failed("UploadPart", it))
        };
        let tag = retrying(send).await?.e_tag;
        self.parts.push(CompletedPart::builder().part_number(number).set_e_tag(tag).build());
        Ok(())
    }
}

//! Defines where an export's bytes go: into memory for an HTTP response, or into an S3 upload.

use aws_sdk_s3::Client;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

use crate::app::Offramp;
use crate::aws::failed;
use crate::base::{Refusal, Result, retrying};
use crate::features::work::Format;

const LARGEST_INLINE: usize = 4_000_000;
/// The largest size of the body once it is escaped. Lambda wraps the body in JSON of at most 6 MB, which escapes each
/// quote again.
const LARGEST_ESCAPED: usize = 5_800_000;
const PART_BYTES: usize = 5 * 1024 * 1024;
const MOST_PARTS: usize = 10_000;

pub trait Sink: Send {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, Result<()>>;
}

/// A sink that collects the export in memory. It refuses an export that is too large for an HTTP response.
#[derive(Default)]
pub struct Memory {
    pub bytes: Vec<u8>,
    escapes: usize,
}

impl Sink for Memory {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, Result<()>> {
        self.bytes.extend(bytes);
        self.escapes += bytes.iter().filter(|byte| matches!(byte, b'"' | b'\\' | b'\n')).count();
        let fits = self.bytes.len() <= LARGEST_INLINE && self.bytes.len() + self.escapes <= LARGEST_ESCAPED;
        std::future::ready(if fits {
            Ok(())
        } else {
            Err(Refusal::TooLarge.because("The export is too large for an HTTP response."))
        })
        .boxed()
    }
}

/// A multipart upload to the export bucket. It holds one part in memory at a time.
pub struct Upload<'a> {
    client: Client,
    bucket: &'a str,
    key: String,
    format: Format,
    buffer: Vec<u8>,
    id: Option<String>,
    parts: Vec<CompletedPart>,
}

impl<'a> Upload<'a> {
    pub fn new(app: &'a Offramp, key: String, format: Format) -> Self {
        Self {
            client: app.aws.s3(None),
            bucket: &app.settings.bucket,
            key,
            format,
            buffer: Vec::new(),
            id: None,
            parts: Vec::new(),
        }
    }

    pub async fn complete(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            self.send_part().await?;
        }
        let parts = CompletedMultipartUpload::builder().set_parts(Some(self.parts.clone())).build();
        let request =
            self.client.complete_multipart_upload().bucket(self.bucket).key(&self.key).set_upload_id(self.id.clone());
        request.multipart_upload(parts).send().await.map_err(|error| failed("CompleteMultipartUpload", error))?;
        self.id = None;
        Ok(())
    }

    /// Deletes the object and aborts the upload, so that nothing is left whether or not the upload was completed.
    pub async fn take_back(&self) -> Result<()> {
        let deletion = self.client.delete_object().bucket(self.bucket).key(&self.key);
        retrying(|| async { deletion.clone().send().await.map_err(|error| failed("DeleteObject", error)) }).await?;
        let Some(id) = &self.id else {
            return Ok(());
        };
        match self.client.abort_multipart_upload().bucket(self.bucket).key(&self.key).upload_id(id).send().await {
            Err(error) if !error.as_service_error().is_some_and(|it| it.is_no_such_upload()) => {
                Err(failed("AbortMultipartUpload", error))
            }
            _ => Ok(()),
        }
    }

    async fn send_part(&mut self) -> Result<()> {
        if self.parts.len() >= MOST_PARTS {
            return Err(Refusal::TooLarge.because("The export is larger than the limit of 50 GB."));
        }
        if self.id.is_none() {
            let request = self
                .client
                .create_multipart_upload()
                .bucket(self.bucket)
                .key(&self.key)
                .content_type(self.format.content_type());
            self.id =
                retrying(|| async { request.clone().send().await.map_err(|it| failed("CreateMultipartUpload", it)) })
                    .await?
                    .upload_id;
        }
        let bytes = Bytes::from(std::mem::take(&mut self.buffer));
        let number = self.parts.len() as i32 + 1;
        let reply = retrying(|| async {
            let request = self.client.upload_part().bucket(self.bucket).key(&self.key).set_upload_id(self.id.clone());
            request
                .part_number(number)
                .body(bytes.clone().into())
                .send()
                .await
                .map_err(|error| failed("UploadPart", error))
        });
        let tag = reply.await?.e_tag;
        self.parts.push(CompletedPart::builder().part_number(number).set_e_tag(tag).build());
        Ok(())
    }
}

impl Sink for Upload<'_> {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, Result<()>> {
        self.buffer.extend(bytes);
        async move { if self.buffer.len() >= PART_BYTES { self.send_part().await } else { Ok(()) } }.boxed()
    }
}

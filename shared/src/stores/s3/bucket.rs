//! Lists, reads and deletes the files in one bucket. Each file is listed as one row with all of its versions.

use std::collections::BTreeMap;

use aws_sdk_s3::Client;
use aws_sdk_s3::error::SdkError;
use aws_sdk_s3::operation::list_object_versions::ListObjectVersionsError;
use aws_sdk_s3::primitives::ByteStream;
use aws_sdk_s3::types::{Delete, ObjectIdentifier};

use crate::aws::{code_of, failed};
use crate::base::value::{Item, Value};
use crate::base::{Error, Fault, Result, concurrent, retrying};
use crate::model::FILE_KEY;
use crate::stores::contract::Unavailable;
use crate::stores::file::{FILE_SIZE, file_key};

/// S3's error code for a file in cold storage.
const ARCHIVED: &str = "InvalidObjectState";
const VERSIONS: &str = "versions";
const KEYS_PER_DELETE: usize = 1000;
const LONGEST_KEY: usize = 1024;

pub struct Bucket<'a> {
    pub client: Client,
    pub name: &'a str,
    /// Whether the bucket is in an S3-compatible service. Such a service may list no versions although it has files.
    pub(super) is_compatible_store: bool,
}

#[derive(Default)]
struct Versions {
    ids: Vec<Value>,
    current_size: Option<i64>,
}

/// The files by key, and whether more files follow.
type Listing = (BTreeMap<String, Versions>, bool);

impl<'a> Bucket<'a> {
    /// Returns a page of the files under `prefix`, and the cursor for the next page.
    pub async fn list(&self, prefix: &str, after: Option<&Item>) -> Result<(Vec<Item>, Option<Item>)> {
        if prefix.len() > LONGEST_KEY {
            return Ok(Default::default());
        }
        let after = after.map(file_key);
        let (files, has_more) = match self.versions(prefix, after).await? {
            Some((files, has_more)) if !files.is_empty() || !self.is_compatible_store => (files, has_more),
            _ => self.objects(prefix, after).await?,
        };
        let last = files.keys().next_back().filter(|_| has_more);
        let more = last.map(|key| Item::from([(FILE_KEY.to_owned(), Value::text(key))]));
        let rows = files.into_iter().map(|(key, versions)| {
            let size = versions.current_size.map(|size| (FILE_SIZE.to_owned(), Value::N(size.to_string())));
            [(FILE_KEY.to_owned(), Value::S(key)), (VERSIONS.to_owned(), Value::L(versions.ids))]
                .into_iter()
                .chain(size)
                .collect()
        });
        Ok((rows.collect(), more))
    }

    /// Returns whether the error means that the store cannot list versions.
    ///
    /// A denied permission does not count. Falling back to a plain listing would then leave old versions undeleted.
    fn knows_no_versions(&self, error: &SdkError<ListObjectVersionsError>) -> bool {
        let is_unsupported = match code_of(error) {
            Some(code) => {
                ["NotSupported", "MethodNotAllowed", "InvalidRequest"].iter().any(|known| code.contains(known))
            }
            // Some stores answer with a listing of another form, which the SDK cannot read.
            None => matches!(error, SdkError::ServiceError(reply) if reply.raw().status().as_u16() == 200),
        };
        self.is_compatible_store && is_unsupported
    }

    /// Lists a page of files with their versions.
    ///
    /// A file is included only if all of its versions were listed, so the next page can start after the last key.
    ///
    /// Returns `None` if the store cannot list versions.
    async fn versions(&self, prefix: &str, after: Option<&str>) -> Result<Option<Listing>> {
        let call = format!("ListObjectVersions on {}", self.name);
        let request = self.client.list_object_versions().bucket(self.name).prefix(prefix);
        let mut request = request.set_key_marker(after.map(str::to_owned));
        let mut files: BTreeMap<String, Versions> = BTreeMap::new();
        loop {
            let reply = retrying(|| async {
                match request.clone().send().await {
                    Err(error) if self.knows_no_versions(&error) => Ok(None),
                    reply => reply.map(Some).map_err(|error| failed(&call, error)),
                }
            });
            let reply = match reply.await {
                Ok(Some(reply)) => reply,
                Err(error) if error.fault() != Some(Fault::Invalid) => return Err(error),
                _ => return Ok(None),
            };
            let versions = reply
                .versions()
                .iter()
                .map(|it| (it.key(), it.version_id(), it.size.filter(|_| it.is_latest == Some(true))));
            let markers = reply.delete_markers().iter().map(|marker| (marker.key(), marker.version_id(), None));
            for (key, id, size) in versions.chain(markers) {
                let file = files.entry(key.unwrap_or_default().to_owned()).or_default();
                file.ids.extend(id.map(Value::text));
                file.current_size = file.current_size.or(size);
            }
            if reply.is_truncated != Some(true) {
                return Ok(Some((files, false)));
            }
            if files.len() > 1 {
                files.pop_last();
                return Ok(Some((files, true)));
            }
            request = request.set_key_marker(reply.next_key_marker).set_version_id_marker(reply.next_version_id_marker);
        }
    }

    async fn objects(&self, prefix: &str, after: Option<&str>) -> Result<Listing> {
        let call = format!("ListObjectsV2 on {}", self.name);
        let request = self.client.list_objects_v2().bucket(self.name).prefix(prefix);
        let mut request = request.set_start_after(after.map(str::to_owned));
        loop {
            let reply =
                retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
            let has_more = reply.is_truncated == Some(true);
            if has_more && reply.contents().is_empty() && reply.next_continuation_token.is_some() {
                request = request.set_continuation_token(reply.next_continuation_token);
                continue;
            }
            let file = |size: Option<i64>| Versions { ids: Vec::new(), current_size: size.or(Some(0)) };
            let files =
                reply.contents.into_iter().flatten().filter_map(|object| Some((object.key?, file(object.size))));
            return Ok((files.collect(), has_more));
        }
    }

    /// Opens the file for reading. Returns `None` if the file does not exist.
    pub async fn open(&self, key: &str) -> Result<Option<ByteStream>> {
        match self.download(key).await? {
            Err(Unavailable::Archived) => {
                Err(Error::service(format!("GetObject on {}", self.name), ARCHIVED, Fault::Rejected))
            }
            body => Ok(body.ok()),
        }
    }

    /// Opens a file for reading. The inner error says that the file is missing or archived.
    pub(super) async fn download(&self, key: &str) -> Result<Result<ByteStream, Unavailable>> {
        retrying(|| async {
            match self.client.get_object().bucket(self.name).key(key).send().await {
                Ok(reply) => Ok(Ok(reply.body)),
                Err(error) if error.as_service_error().is_some_and(|it| it.is_no_such_key()) => {
                    Ok(Err(Unavailable::Missing))
                }
                Err(error) if code_of(&error) == Some(ARCHIVED) => Ok(Err(Unavailable::Archived)),
                Err(error) => Err(failed(&format!("GetObject on {}", self.name), error)),
            }
        })
        .await
    }

    /// Deletes files that [`Self::list`] returned, with every listed version and delete marker.
    pub(crate) async fn delete(&self, files: &[&Item]) -> Result<()> {
        let mut objects = Vec::new();
        for file in files {
            let object = ObjectIdentifier::builder().key(file_key(file));
            let ids = file.get(VERSIONS).map(Value::identifiers).unwrap_or_default();
            if ids.is_empty() {
                objects.push(object.clone().build()?);
            }
            for id in ids.iter().filter_map(Value::as_text) {
                objects.push(object.clone().version_id(id).build()?);
            }
        }
        for objects in objects.chunks(KEYS_PER_DELETE) {
            match retrying(|| self.delete_many(objects)).await {
                // Delete the objects one by one. Some stores refuse the bulk call's checksum, and its XML body cannot
                // carry every key.
                Err(error) if matches!(error.fault(), Some(Fault::Invalid | Fault::Rejected)) => {
                    concurrent::all(16, objects.iter().map(|object| self.delete_one(object)).collect()).await?;
                }
                done => done?,
            }
        }
        Ok(())
    }

    async fn delete_many(&self, objects: &[ObjectIdentifier]) -> Result<()> {
        let call = format!("DeleteObjects on {}", self.name);
        let delete = Delete::builder().set_objects(Some(objects.to_vec())).quiet(true).build()?;
        let reply = self.client.delete_objects().bucket(self.name).delete(delete).send().await;
        // S3 reports the failure of a single key inside a 200 reply.
        match reply.map_err(|error| failed(&call, error))?.errors().first() {
            Some(error) => {
                Err(Error::service(call, error.code().unwrap_or("a key was not deleted"), Fault::Unavailable))
            }
            None => Ok(()),
        }
    }

    async fn delete_one(&self, object: &ObjectIdentifier) -> Result<()> {
        let call = format!("DeleteObject on {}", self.name);
        let request =
            self.client.delete_object().bucket(self.name).key(&object.key).set_version_id(object.version_id.clone());
        retrying(|| async { request.clone().send().await.map(drop).map_err(|error| failed(&call, error)) }).await
    }
}

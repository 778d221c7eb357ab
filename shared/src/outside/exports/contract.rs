//! What a back end for finished exports must do.

use async_trait::async_trait;

use crate::base::Result;
use crate::base::value::Item;

/// A place for finished exports. Each key has the subject's reference in it, and never an id or an address.
///
/// The back end itself removes an export some time after its link has expired.
#[async_trait]
pub trait ExportStore: Send + Sync {
    /// Begins a new export. Nothing is listed or served under the key until the upload is complete.
    fn write(&self, key: String, content_type: &'static str) -> Box<dyn Upload + '_>;

    /// Returns a URL from which a browser can download the export as `file_name`, for the next few minutes.
    async fn open(&self, key: &str, file_name: &str) -> Result<String>;

    /// Returns every export whose key starts with `prefix`, each as a row that has its key in `FILE_KEY`.
    async fn list(&self, prefix: &str) -> Result<Vec<Item>>;

    /// Deletes exports that [`Self::list`] gave, with every version. An export that has already gone is no error.
    async fn delete(&self, exports: &[Item]) -> Result<()>;
}

/// One export while it is being written. It holds only a bounded part of the export in memory.
#[async_trait]
pub trait Upload: Send {
    async fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// Makes the export visible under its key.
    async fn complete(&mut self) -> Result<()>;

    /// Removes all that was written, also after [`Self::complete`].
    async fn take_back(&mut self) -> Result<()>;
}

//! Defines where an export's bytes go: into memory for an HTTP response, or into an S3 upload.

use futures::FutureExt;
use futures::future::BoxFuture;

use crate::base::{Refusal, Result};
use crate::outside::exports::Upload;

const LARGEST_INLINE: usize = 4_000_000;
/// The largest size of the body once it is escaped. Lambda wraps the body in JSON of at most 6 MB, which escapes each
/// quote again.
const LARGEST_ESCAPED: usize = 5_800_000;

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

/// Writes an export to the place where finished exports are kept.
pub struct Uploading<'a>(pub &'a mut dyn Upload);

impl Sink for Uploading<'_> {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, Result<()>> {
        self.0.append(bytes)
    }
}

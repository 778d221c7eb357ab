//! Writes an export as JSON or as a ZIP. The ZIP holds the subject's files, the JSON, and a page for people to read.

use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};

use futures::FutureExt;
use futures::future::BoxFuture;
use serde_json::json;
use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipWriter};

use super::contents::LeftOut;
use super::document::Document;
use super::sink::Sink;
use crate::base::time::readable;
use crate::base::value::{Json, Value};
use crate::base::{Error, Result};

use crate::features::work::Format;
use crate::model::{Dataset, Source};
use crate::rules::ZipNames;
use crate::stores::{file_key, file_size};
use futures::TryStreamExt;

/// A buffer between the synchronous ZIP writer and the asynchronous sink. Each write drains the buffer into the sink.
#[derive(Clone, Default)]
struct Pipe(Arc<Mutex<Vec<u8>>>);

struct Archive<'a> {
    zip: ZipWriter<StreamWriter<Pipe>>,
    pipe: Pipe,
    sink: &'a mut dyn Sink,
    names: ZipNames,
}

pub async fn write_as(format: Format, document: &Document<'_>, sink: &mut dyn Sink) -> Result<()> {
    match format {
        Format::Json => document.write_json(sink, &LeftOut::new()).await,
        Format::Zip => write_zip(document, sink).await,
    }
}

async fn write_zip(document: &Document<'_>, sink: &mut dyn Sink) -> Result<()> {
    let pipe = Pipe::default();
    let mut archive = Archive { zip: ZipWriter::new_stream(pipe.clone()), pipe, sink, names: ZipNames::default() };
    let mut left_out = LeftOut::new();
    for dataset in document.contents.datasets() {
        if let Source::Files { bucket } = &dataset.source {
            archive.add_files(document, dataset, bucket, &mut left_out).await?;
        }
    }
    archive.start("export.json")?;
    document.write_json(&mut archive, &left_out).await?;
    archive.start("index.html")?;
    archive.add_page(document, &left_out).await?;
    archive.zip.finish().map_err(broken)?;
    archive.sink.write(&archive.pipe.drain()).await
}

impl Archive<'_> {
    fn start(&mut self, name: &str) -> Result<()> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated).large_file(true);
        self.zip.start_file(self.names.unique(name), options).map_err(broken)
    }

    async fn add_files<'d>(
        &mut self,
        document: &Document<'d>,
        dataset: &'d Dataset,
        bucket: &str,
        left_out: &mut LeftOut,
    ) -> Result<()> {
        let store = document.app.stores().of(&dataset.source);
        let mut walk = document.contents.data.walk(dataset)?;
        while let Some(page) = walk.next_page().await? {
            for file in &page.found {
                if !document.contents.is_exported(dataset, &file.row) {
                    continue;
                }
                let key = file_key(&file.row);
                if file_size(&file.row).is_none_or(|size| size == 0 && key.ends_with('/')) {
                    continue;
                }
                let mut body = match store.open(&dataset.source, key).await? {
                    Ok(body) => body,
                    Err(why) => {
                        left_out.insert((bucket.to_owned(), key.to_owned()), why);
                        continue;
                    }
                };
                self.start(&format!("files/{}/{}", dataset.name, document.contents.scrubber.text(key.to_owned())))?;

                while let Some(chunk) = body.try_next().await? {
                    self.write(&chunk).await?;
                }
            }
        }
        Ok(())
    }

    async fn add_page(&mut self, document: &Document<'_>, left_out: &LeftOut) -> Result<()> {
        let templates = &document.app.templates;
        self.write(
            templates.render("export/start.html", &json!({"exported_at": readable(document.exported_at)}))?.as_bytes(),
        )
        .await?;
        for dataset in document.contents.datasets() {
            let mut pages = document.contents.rows(dataset)?;
            let mut heading = Some(dataset.name.replace('_', " "));
            while let Some(page) = pages.next_page(left_out).await? {
                let mut rows = Vec::new();
                for row in page {
                    rows.push(
                        row.into_iter().map(|(name, value)| Ok((name, shown(value)?))).collect::<Result<Vec<_>>>()?,
                    );
                }
                if !rows.is_empty() {
                    self.write(
                        templates
                            .render("export/rows.html", &json!({"heading": heading.take(), "rows": rows}))?
                            .as_bytes(),
                    )
                    .await?;
                }
            }
        }
        Ok(())
    }
}

impl Sink for Archive<'_> {
    fn write<'a>(&'a mut self, bytes: &'a [u8]) -> BoxFuture<'a, Result<()>> {
        async move {
            self.zip.write_all(bytes)?;
            self.sink.write(&self.pipe.drain()).await
        }
        .boxed()
    }
}

impl Pipe {
    fn drain(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn shown(value: Value) -> Result<String> {
    match value {
        Value::S(text) => Ok(text),
        other => Ok(serde_json::to_string(&Json(&other))?),
    }
}

fn broken(error: zip::result::ZipError) -> Error {
    Error::Incomplete(format!("the ZIP could not be written: {error}"))
}

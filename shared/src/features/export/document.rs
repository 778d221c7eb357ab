//! The export as JSON, written a page at a time.

use std::collections::BTreeSet;

use serde_json::json;

use super::sink::Sink;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::{Time, rfc3339};
use crate::base::value::{Item, Json, Value};
use crate::engine::{Page, Parents, Walk};
use crate::features::subjects::SubjectState;
use crate::outside::processors::{self, Connected};
use crate::policy::{Dataset, ExportRule, FILE_KEY, Source};
use crate::rules::{Cursor, Identity, redact};
use crate::stores::{file_key, file_size};

const FORMAT: &str = "offramp-export/1";

pub struct Document<'a> {
    pub app: &'a Offramp,
    identity: &'a Identity,
    parents: Parents,
    pub exported_at: Time,
}

/// What went wrong with files between listing and fetching them: the bucket and the key.
pub type Vanished = BTreeSet<(String, String)>;

impl<'a> Document<'a> {
    pub fn new(state: &SubjectState<'a>, identity: &'a Identity) -> Self {
        Self { app: state.app, identity, parents: state.parents(), exported_at: state.now }
    }

    pub fn datasets(&self) -> Vec<&'a Dataset> {
        let mut datasets = self.app.policy.datasets_of(&self.identity.subject.kind);
        datasets.retain(|dataset| dataset.export != ExportRule::Nothing);
        datasets
    }

    pub fn walk(&self, dataset: &'a Dataset) -> Result<Walk<'a>> {
        Walk::through(self.app.engine(), dataset, self.identity, &self.parents, Cursor::default())
    }

    /// The page as the subject may see it. A file is its key, with its size or that it is missing.
    pub fn rows(dataset: &Dataset, page: Page, vanished: &Vanished, withheld: &mut BTreeSet<String>) -> Vec<Item> {
        let Source::Files { bucket } = &dataset.source else {
            return page.found.into_iter().map(|found| redact(dataset, found.row, withheld)).collect();
        };
        let current = page.found.iter().filter_map(|file| Some((file_key(&file.row), Some(file_size(&file.row)?))));
        let files = current.chain(page.missing.iter().map(|key| (key.as_str(), None))).map(|(key, size)| {
            let fact = match size.filter(|_| !vanished.contains(&(bucket.clone(), key.to_owned()))) {
                Some(size) => ("size".to_owned(), Value::N(size.to_string())),
                None => ("missing".to_owned(), Value::Bool(true)),
            };
            Item::from([(FILE_KEY.to_owned(), Value::text(key)), fact])
        });
        files.collect()
    }

    pub async fn write_json(&self, sink: &mut dyn Sink, vanished: &Vanished) -> Result<()> {
        let (subject, exported_at) = (json!(self.identity.subject.to_string()), rfc3339(self.exported_at));
        let mut out =
            format!(r#"{{"format":"{FORMAT}","subject":{subject},"exported_at":"{exported_at}","datasets":{{"#)
                .into_bytes();
        let mut withheld = BTreeSet::new();
        for (position, dataset) in self.datasets().into_iter().enumerate() {
            out.extend(format!("{}\n{}:[", if position == 0 { "" } else { "," }, json!(dataset.name)).bytes());
            let (mut walk, mut separator) = (self.walk(dataset)?, "\n");
            while let Some(page) = walk.next_page().await? {
                for row in Self::rows(dataset, page, vanished, &mut withheld) {
                    out.extend(std::mem::replace(&mut separator, ",\n").bytes());
                    serde_json::to_writer(&mut out, &Json(&row))?;
                }
                sink.write(&out).await?;
                out.clear();
            }
            out.push(b']');
        }
        out.extend(b"}");
        let replies = self.replies().await?;
        if !replies.is_empty() {
            out.extend(format!(",\n\"processors\":{}", serde_json::to_string(&replies)?).bytes());
        }
        out.extend(format!(",\n\"withheld\":{}}}\n", json!(withheld)).bytes());
        sink.write(&out).await
    }

    /// If a processor fails, so does the export: it would not be everything.
    async fn replies(&self) -> Result<indexmap::IndexMap<&str, Box<serde_json::value::RawValue>>> {
        let mut replies = indexmap::IndexMap::new();
        let subject = &self.identity.subject;
        for Connected { endpoint, adapter, .. } in processors::serving(&self.app.policy_file, &subject.kind) {
            let reply = adapter.export(endpoint, self.app.clients(), subject).await?;
            replies.extend(reply.map(|reply| (endpoint.name, reply)));
        }
        Ok(replies)
    }
}

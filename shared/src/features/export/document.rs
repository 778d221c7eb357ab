//! Writes an export as JSON, one page of rows at a time.

use serde_json::json;

use super::contents::{Contents, LeftOut};
use super::large_objects::RowWriter;
use super::sink::Sink;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::time::{Time, rfc3339};
use crate::base::value::{Json, Value};
use crate::engine::Scans;
use crate::features::subjects::SubjectState;
use crate::outside::processors::{self, Connected, Connection};
use crate::rules::Identity;

const FORMAT: &str = "offramp-export/1";

pub struct Document<'a> {
    pub app: &'a Offramp,
    pub contents: Contents<'a>,
    pub exported_at: Time,
}

impl<'a> Document<'a> {
    pub async fn read(state: &SubjectState<'a>, identity: &'a Identity, must_be_small: bool) -> Result<Self> {
        let contents = Contents::read(state.data(identity, &Scans::default()), must_be_small).await?;
        Ok(Self { app: state.app, contents, exported_at: state.now })
    }

    pub async fn write_json(&self, sink: &mut dyn Sink, left_out: &LeftOut) -> Result<()> {
        let subject = json!(self.contents.data.identity.subject.to_string());
        let exported_at = rfc3339(self.exported_at);
        let mut out =
            format!(r#"{{"format":"{FORMAT}","subject":{subject},"exported_at":"{exported_at}","datasets":{{"#)
                .into_bytes();

        for (position, dataset) in self.contents.datasets().into_iter().enumerate() {
            out.extend(format!("{}\n{}:[", if position == 0 { "" } else { "," }, json!(dataset.name)).bytes());
            let mut rows = self.contents.rows(dataset)?;
            let mut separator = "\n";
            while let Some(page) = rows.next_page(left_out).await? {
                let objects = match dataset.source.table().filter(|_| !page.is_empty()) {
                    Some(table) => self.app.databases.large_objects(table).await?,
                    None => None,
                };
                for row in page {
                    out.extend(std::mem::replace(&mut separator, ",\n").bytes());
                    match &objects {
                        Some(objects) => {
                            let scrubber = &self.contents.scrubber;
                            RowWriter { objects, scrubber, sink, out: &mut out }.write(&row).await?
                        }
                        None => serde_json::to_writer(&mut out, &Json(&row))?,
                    }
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
        out.extend(
            format!(
                ",\n\"withheld\":{}}}\n",
                json!(Vec::from_iter(
                    self.contents.withheld_names.iter().map(|name| self.contents.scrubber.text(name.clone()))
                ))
            )
            .bytes(),
        );
        sink.write(&out).await
    }

    /// Asks each processor for its data on the subject. If a processor fails, the export fails rather than omit data.
    async fn replies(&self) -> Result<indexmap::IndexMap<&str, Box<serde_json::value::RawValue>>> {
        let mut replies = indexmap::IndexMap::new();
        let subject = &self.contents.data.identity.subject;
        for Connected { endpoint, adapter, .. } in processors::serving(&self.app.policy, &subject.kind) {
            let reply = adapter.export(&Connection::hurried(self.app.clients(), endpoint), subject).await?;
            let scrubbed = reply.map(|reply| match self.contents.scrubber.value(Value::text(reply.get())) {
                Value::S(text) if text != reply.get() => serde_json::value::RawValue::from_string(text),
                _ => Ok(reply),
            });
            replies.extend(scrubbed.transpose()?.map(|reply| (endpoint.name, reply)));
        }
        Ok(replies)
    }
}

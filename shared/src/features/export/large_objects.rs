//! Writes a row as JSON with the content of its large objects, which goes to the sink a piece at a time.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::sink::Sink;
use crate::base::Result;
use crate::base::value::{Item, Json, Value};
use crate::rules::{Scrubber, WITHHELD};
use crate::stores::postgres::large_objects::{LargeObjects, oids_in};

pub struct RowWriter<'a> {
    pub objects: &'a LargeObjects<'a>,
    pub scrubber: &'a Scrubber,
    pub sink: &'a mut dyn Sink,
    /// The JSON that has not yet gone to the sink.
    pub out: &'a mut Vec<u8>,
}

impl RowWriter<'_> {
    pub async fn write(&mut self, row: &Item) -> Result<()> {
        self.out.push(b'{');
        for (position, (name, value)) in row.iter().enumerate() {
            self.out.extend((position > 0).then_some(b','));
            serde_json::to_writer(&mut *self.out, name)?;
            self.out.push(b':');
            match value {
                _ if !self.objects.are_in(name) => serde_json::to_writer(&mut *self.out, &Json(value))?,
                Value::L(list) => self.write_list(list).await?,
                // An array with several dimensions is read as text.
                Value::S(text) if text.ends_with('}') => {
                    let list = Vec::from_iter(oids_in(value).iter().map(|oid| Value::S(oid.to_string())));
                    self.write_list(&list).await?
                }
                _ => self.write_object(value).await?,
            }
        }
        self.out.push(b'}');
        Ok(())
    }

    async fn write_list(&mut self, list: &[Value]) -> Result<()> {
        self.out.push(b'[');
        for (position, element) in list.iter().enumerate() {
            self.out.extend((position > 0).then_some(b','));
            self.write_object(element).await?;
        }
        self.out.push(b']');
        Ok(())
    }

    /// Writes `{"oid": …, "base64": …}`, or the value itself if it names no large object.
    async fn write_object(&mut self, value: &Value) -> Result<()> {
        let [oid] = oids_in(value)[..] else {
            return Ok(serde_json::to_writer(&mut *self.out, &Json(value))?);
        };
        if has_withheld_value(self.objects, oid, self.scrubber).await? {
            return Ok(serde_json::to_writer(&mut *self.out, WITHHELD)?);
        }
        let mut pieces = self.objects.pieces(oid, 0);
        let Some(mut piece) = pieces.next().await? else {
            return Ok(serde_json::to_writer(&mut *self.out, &Json(value))?);
        };
        self.out.extend(format!(r#"{{"oid":{oid},"base64":""#).bytes());
        loop {
            self.out.extend(BASE64_STANDARD.encode(piece).as_bytes());
            self.sink.write(self.out).await?;
            self.out.clear();
            match pieces.next().await? {
                Some(next) => piece = next,
                None => break,
            }
        }
        self.out.extend(b"\"}");
        Ok(())
    }
}

/// Reads the object once before it is written, because what has gone to the sink cannot be taken back.
async fn has_withheld_value(objects: &LargeObjects<'_>, oid: u32, scrubber: &Scrubber) -> Result<bool> {
    let Some(longest) = scrubber.longest() else {
        return Ok(false);
    };
    let mut pieces = objects.pieces(oid, longest);
    while let Some(piece) = pieces.next().await? {
        if scrubber.is_in(&piece) {
            return Ok(true);
        }
    }
    Ok(false)
}

//! Converts values to and from plain JSON.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Item, Value};

/// The limit on nesting. JSON text that is nested more deeply is treated as ordinary text.
const DEEPEST: usize = 32;

/// Serialises a value or a row as plain JSON. Numbers keep all their digits, binary is base64, and sets are arrays.
pub struct Json<'a, T>(pub &'a T);

impl Serialize for Json<'_, Item> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, Json(value))))
    }
}

impl Serialize for Json<'_, Value> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::S(text) => text.serialize(serializer),
            Value::N(digits) => RawValue::from_string(digits.clone()).map_err(S::Error::custom)?.serialize(serializer),
            Value::B(bytes) => bytes.serialize(serializer),
            Value::Bool(flag) => flag.serialize(serializer),
            Value::Null => serializer.serialize_none(),
            Value::L(list) => serializer.collect_seq(list.iter().map(Json)),
            Value::M(map) => Json(map).serialize(serializer),
            Value::Ss(set) => set.serialize(serializer),
            Value::Ns(_) => serializer.collect_seq(self.0.identifiers().iter().map(Json)),
            Value::Bs(set) => set.serialize(serializer),
        }
    }
}

impl Value {
    /// Parses text that holds a JSON object or array. Numbers stay as they are written.
    pub(crate) fn from_json_text(text: &str) -> Option<Self> {
        text.trim_start().starts_with(['{', '[']).then(|| Self::from_json(text))?
    }

    /// Parses any JSON value, including a bare string or number.
    pub(crate) fn from_json(text: &str) -> Option<Self> {
        Self::from_raw(serde_json::from_str(text).ok()?, 0)
    }

    fn from_raw(raw: &RawValue, depth: usize) -> Option<Self> {
        let text = raw.get();
        let inner = |raw| Self::from_raw(raw, depth + 1);
        Some(match text.bytes().next().filter(|_| depth < DEEPEST)? {
            b'{' => {
                let fields: BTreeMap<String, &RawValue> = serde_json::from_str(text).ok()?;
                Self::M(fields.into_iter().map(|(name, raw)| Some((name, inner(raw)?))).collect::<Option<_>>()?)
            }
            b'[' => Self::L(
                serde_json::from_str::<Vec<&RawValue>>(text).ok()?.into_iter().map(inner).collect::<Option<_>>()?,
            ),
            b'"' => Self::S(serde_json::from_str(text).ok()?),
            b't' | b'f' => Self::Bool(text == "true"),
            b'n' => Self::Null,
            _ => Self::N(text.to_owned()),
        })
    }

    pub(crate) fn to_json_text(&self) -> String {
        // Writing a stored value to memory cannot fail.
        serde_json::to_string(&Json(self)).unwrap_or_default()
    }

    /// Writes the value as JSON that stays close to the text `earlier`. Keys keep their order, and each unchanged part
    /// keeps its exact spelling.
    pub(super) fn to_json_text_like(&self, earlier: &str) -> String {
        let like = |value: &Self, raw: Option<&&RawValue>| {
            raw.map_or_else(|| value.to_json_text(), |raw| value.to_json_text_like(raw.get()))
        };
        if Self::from_json(earlier).as_ref() == Some(self) {
            return earlier.to_owned();
        }
        match self {
            Self::M(map) => {
                let fields: IndexMap<String, &RawValue> = serde_json::from_str(earlier).unwrap_or_default();
                let names = fields.keys().chain(map.keys().filter(|name| !fields.contains_key(*name)));
                let entry = |name: &String| {
                    Some(format!("{}:{}", Self::text(name).to_json_text(), like(map.get(name)?, fields.get(name))))
                };
                format!("{{{}}}", Vec::from_iter(names.filter_map(entry)).join(","))
            }
            Self::L(list) => {
                let elements: Vec<&RawValue> = serde_json::from_str(earlier).unwrap_or_default();
                let unchanged: HashMap<Self, &RawValue> =
                    elements.iter().filter_map(|raw| Some((Self::from_raw(raw, 0)?, *raw))).collect();
                let texts = list
                    .iter()
                    .enumerate()
                    .map(|(at, element)| like(element, unchanged.get(element).or(elements.get(at))));
                format!("[{}]", Vec::from_iter(texts).join(","))
            }
            _ => self.to_json_text(),
        }
    }
}

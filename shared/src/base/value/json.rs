//! Values as plain JSON.

use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Item, Value};

/// A value or a row as plain JSON: numbers with all their digits, binary as base64, sets as arrays.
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

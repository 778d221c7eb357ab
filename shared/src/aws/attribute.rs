//! Values to and from the SDK's type, and to plain JSON.

use std::collections::HashMap;

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::base::value::{Binary, Item, Value, canonical_number};
use crate::base::{Error, Result};

pub type SdkItem = HashMap<String, AttributeValue>;

pub fn from_sdk(item: SdkItem) -> Result<Item> {
    item.into_iter().map(|(name, value)| Ok((name, value.try_into()?))).collect()
}

pub fn to_sdk(item: &Item) -> SdkItem {
    item.iter().map(|(name, value)| (name.clone(), value.into())).collect()
}

impl TryFrom<AttributeValue> for Value {
    type Error = Error;

    fn try_from(value: AttributeValue) -> Result<Self> {
        let number = |text: String| canonical_number(&text).unwrap_or(text);
        let binary = |blob: Blob| Binary(blob.into_inner());
        Ok(match value {
            AttributeValue::S(text) => Self::S(text),
            AttributeValue::N(text) => Self::N(number(text)),
            AttributeValue::B(blob) => Self::B(binary(blob)),
            AttributeValue::Bool(flag) => Self::Bool(flag),
            AttributeValue::Null(_) => Self::Null,
            AttributeValue::L(list) => Self::L(list.into_iter().map(Self::try_from).collect::<Result<_>>()?),
            AttributeValue::M(map) => Self::M(from_sdk(map)?),
            AttributeValue::Ss(set) => Self::Ss(set.into_iter().collect()),
            AttributeValue::Ns(set) => Self::Ns(set.into_iter().map(number).collect()),
            AttributeValue::Bs(set) => Self::Bs(set.into_iter().map(binary).collect()),
            _ => return Err(Error::Unreadable("a row has a type that this release does not know".into())),
        })
    }
}

impl From<&Value> for AttributeValue {
    fn from(value: &Value) -> Self {
        let blob = |bytes: &Binary| Blob::new(bytes.0.clone());
        match value {
            Value::S(text) => Self::S(text.clone()),
            Value::N(text) => Self::N(text.clone()),
            Value::B(bytes) => Self::B(blob(bytes)),
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Null => Self::Null(true),
            Value::L(list) => Self::L(list.iter().map(Self::from).collect()),
            Value::M(map) => Self::M(to_sdk(map)),
            Value::Ss(set) => Self::Ss(set.iter().cloned().collect()),
            Value::Ns(set) => Self::Ns(set.iter().cloned().collect()),
            Value::Bs(set) => Self::Bs(set.iter().map(blob).collect()),
        }
    }
}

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

//! Converts values to and from the DynamoDB SDK's type.

use std::collections::HashMap;

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;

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

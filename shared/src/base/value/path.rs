//! Attribute paths such as `billing.address`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Item, Value};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Path(Vec<String>);

impl Path {
    /// A top-level attribute, even if its name has a dot.
    pub fn attribute(name: &str) -> Self {
        Self(vec![name.to_owned()])
    }

    pub(crate) fn join(&self, name: &str) -> Self {
        Self([&self.0[..], &[name.to_owned()]].concat())
    }

    pub fn segments(&self) -> &[String] {
        &self.0
    }

    pub fn root(&self) -> &str {
        self.0.first().map_or("", String::as_str)
    }

    /// Whether the two are the same, or one lies inside the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a == b)
    }

    pub fn get<'a>(&self, item: &'a Item) -> Option<&'a Value> {
        let (root, rest) = self.0.split_first()?;
        rest.iter().try_fold(item.get(root)?, |value, name| match value {
            Value::M(map) => map.get(name),
            _ => None,
        })
    }

    /// Like [`Self::get`], with NULL counted as absent.
    pub fn present<'a>(&self, item: &'a Item) -> Option<&'a Value> {
        self.get(item).filter(|value| **value != Value::Null)
    }

    /// Whether something that is no map stands in its way.
    pub(crate) fn is_blocked(&self, item: &Item) -> bool {
        let start = self.writable(item);
        start != *self && start.present(item).is_some()
    }

    /// The longest start of the path that DynamoDB can write to: it creates no maps on the way.
    pub fn writable(&self, item: &Item) -> Self {
        let starts = (1..self.0.len()).map(|length| Self(self.0[..length].to_vec()));
        let mut gaps = starts.filter(|start| !matches!(start.get(item), Some(Value::M(_))));
        gaps.next().unwrap_or_else(|| self.clone())
    }

    /// Sets or removes the attribute. Missing maps are made; any other value in the way is left.
    pub fn put(&self, mut item: &mut Item, value: Option<Value>) {
        let Some((last, parents)) = self.0.split_last() else {
            return;
        };
        for name in parents {
            if value.is_some() && matches!(item.get(name), None | Some(Value::Null)) {
                item.insert(name.clone(), Value::M(Item::new()));
            }
            let Some(Value::M(map)) = item.get_mut(name) else {
                return;
            };
            item = map;
        }
        match value {
            Some(value) => item.insert(last.clone(), value),
            None => item.remove(last),
        };
    }
}

impl FromStr for Path {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let segments: Vec<String> = text.trim().split('.').map(str::to_owned).collect();
        if segments.iter().any(String::is_empty) {
            return Err("write an attribute's name, or a path such as \"billing.address\"".to_owned());
        }
        if text.contains(['[', ']']) {
            return Err("a path cannot reach into a list: name the whole list".to_owned());
        }
        Ok(Self(segments))
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

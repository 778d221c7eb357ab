//! Plain JSON to DynamoDB values. It works on the text, so no digit is lost and errors have a line.

use std::collections::BTreeSet;
use std::fmt;

use offramp::value::{Binary, Item, Value, canonical_number};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// DynamoDB's limit.
const DEEPEST: usize = 32;

pub struct Fault {
    pub line: usize,
    pub message: String,
}

/// One value in a file that is known to be JSON.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    file: &'a str,
    json: &'a str,
}

impl<'a> Node<'a> {
    pub fn root(file: &'a str) -> Result<Self, Fault> {
        let raw: &RawValue = serde_json::from_str(file)
            .map_err(|error| Fault { line: error.line().max(1), message: format!("not valid JSON: {error}") })?;
        Ok(Self { file, json: raw.get() })
    }

    pub fn fault(self, message: impl Into<String>) -> Fault {
        let offset = self.json.as_ptr().addr() - self.file.as_ptr().addr();
        Fault { line: self.file[..offset].matches('\n').count() + 1, message: message.into() }
    }

    pub fn entries(self) -> Result<Vec<(String, Self)>, Fault> {
        let Entries(entries) = self.read("an object, in { }")?;
        let entries: Vec<_> = entries.into_iter().map(|(name, raw)| (name, self.child(raw))).collect();
        let mut seen = BTreeSet::new();
        match entries.iter().find(|(name, _)| !seen.insert(name)) {
            Some((name, node)) => Err(node.fault(format!("`{name}` is given twice"))),
            None => Ok(entries),
        }
    }

    pub fn elements(self) -> Result<Vec<Self>, Fault> {
        let elements: Vec<&RawValue> = self.read("a list, in [ ]")?;
        Ok(elements.into_iter().map(|raw| self.child(raw)).collect())
    }

    pub fn text(self) -> Result<String, Fault> {
        self.read("a string, in quotes")
    }

    pub fn item(self, depth: usize) -> Result<Item, Fault> {
        self.entries()?.into_iter().map(|(name, node)| Ok((name, node.value(depth + 1)?))).collect()
    }

    pub fn check_depth(self, depth: usize) -> Result<(), Fault> {
        if depth > DEEPEST { Err(self.fault(format!("DynamoDB nests values at most {DEEPEST} deep"))) } else { Ok(()) }
    }

    /// One of the types that plain JSON lacks, by DynamoDB's name for it.
    pub fn tagged(self, tag: &str) -> Result<Option<Value>, Fault> {
        Ok(Some(match tag {
            "B" => Value::B(self.binary()?),
            "SS" => Value::Ss(self.set(Self::text)?),
            "NS" => Value::Ns(self.set(Self::number)?),
            "BS" => Value::Bs(self.set(Self::binary)?),
            _ => return Ok(None),
        }))
    }

    fn value(self, depth: usize) -> Result<Value, Fault> {
        self.check_depth(depth)?;
        Ok(match self.json.as_bytes() {
            b"null" => Value::Null,
            b"true" => Value::Bool(true),
            b"false" => Value::Bool(false),
            [b'"', ..] => Value::S(self.text()?),
            [b'[', ..] => {
                Value::L(self.elements()?.into_iter().map(|node| node.value(depth + 1)).collect::<Result<_, _>>()?)
            }
            [b'{', ..] => match self.entries()?.as_slice() {
                [(name, node)]
                    if let Some(tag) = name.strip_prefix('$')
                        && let Some(value) = node.tagged(tag)? =>
                {
                    value
                }
                _ => Value::M(self.item(depth)?),
            },
            _ => Value::N(self.number()?),
        })
    }

    /// In a set a number may be quoted, as DynamoDB itself writes it.
    pub fn number(self) -> Result<String, Fault> {
        canonical_number(self.json.trim_matches('"'))
            .ok_or_else(|| self.fault("expected a number that DynamoDB can hold: up to 38 digits, below 1e126"))
    }

    fn binary(self) -> Result<Binary, Fault> {
        self.read("base64, in quotes")
    }

    fn set<T: Ord>(self, read: fn(Self) -> Result<T, Fault>) -> Result<BTreeSet<T>, Fault> {
        let set: BTreeSet<T> = self.elements()?.into_iter().map(read).collect::<Result<_, _>>()?;
        if set.is_empty() { Err(self.fault("DynamoDB has no empty sets; leave the attribute out")) } else { Ok(set) }
    }

    fn child(self, raw: &'a RawValue) -> Self {
        Self { json: raw.get(), ..self }
    }

    pub fn read<T: Deserialize<'a>>(self, expected: &str) -> Result<T, Fault> {
        serde_json::from_str(self.json).map_err(|_| self.fault(format!("expected {expected}")))
    }
}

/// An object's entries in order. A map would drop one of two with the same name in silence.
struct Entries<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

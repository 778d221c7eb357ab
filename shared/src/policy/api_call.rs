//! A processor that the policy describes call by call.

use serde_json::Value;

use super::call_text::{Body, CallText};
use super::selector::Selector;
use crate::base::json_path::{put, values_at};

#[derive(Debug, Clone)]
pub struct Api {
    pub headers: Vec<(String, CallText)>,
    /// The user and the password.
    pub basic_auth: Option<(CallText, CallText)>,
    pub on_delete: Option<Operation>,
    pub on_erase: Option<Operation>,
}

/// What is done at one event.
#[derive(Debug, Clone)]
pub struct Operation {
    pub lookup: Option<Lookup>,
    pub call: ApiCall,
    /// Has each of the subject's values that either call uses, for the ownership check.
    pub values: Selector,
}

#[derive(Debug, Clone)]
pub struct Lookup {
    pub call: ApiCall,
    /// Where the records are in the reply, and where a record has its id.
    pub records: String,
    pub id: String,
    /// What a record must have to be the subject's.
    pub matching: Vec<(String, CallText)>,
    /// More ids than this means that the service did not search as the policy means.
    pub most: usize,
}

#[derive(Debug, Clone)]
pub struct ApiCall {
    pub method: reqwest::Method,
    pub url: CallText,
    pub body: Option<Body>,
    /// Any 2xx, if the policy says no more.
    pub ok: Expected,
    pub gone: Option<Expected>,
}

/// A test on a reply.
#[derive(Debug, Clone, Default)]
pub struct Expected {
    pub status: Option<u16>,
    /// By path.
    pub body: Vec<(String, Wanted)>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Wanted {
    Equal(Value),
    /// Whether it is absent, null, or an empty text, list or object.
    Empty(bool),
}

impl Api {
    pub fn operations(&self) -> impl Iterator<Item = (&'static str, &Operation)> {
        let named = [("on_delete", &self.on_delete), ("on_erase", &self.on_erase)];
        named.into_iter().filter_map(|(key, operation)| Some((key, operation.as_ref()?)))
    }
}

impl Expected {
    /// `json` is null for a body that is no JSON, which passes no test.
    pub fn is_met_by(&self, status: u16, json: &Value) -> bool {
        self.status.map_or((200..300).contains(&status), |wanted| wanted == status)
            && self
                .body
                .iter()
                .all(|(path, wanted)| !json.is_null() && wanted.is_met_by(&values_at(json, path).unwrap_or_default()))
    }

    /// A reply that passes.
    pub fn example(&self) -> (u16, Value) {
        let mut json = serde_json::json!({});
        for (path, wanted) in &self.body {
            match wanted {
                Wanted::Equal(value) => put(&mut json, path, value.clone()),
                Wanted::Empty(false) => put(&mut json, path, "example".into()),
                Wanted::Empty(true) => {}
            }
        }
        (self.status.unwrap_or(200), json)
    }
}

impl Wanted {
    fn is_met_by(&self, values: &[&Value]) -> bool {
        let is_empty = |value: &&Value| match value {
            Value::Array(list) => list.is_empty(),
            Value::Object(map) => map.is_empty(),
            other => other.is_null() || *other == "",
        };
        match self {
            Self::Equal(wanted) => values.contains(&wanted),
            Self::Empty(wanted) => values.iter().all(is_empty) == *wanted,
        }
    }
}

//! Models a processor with `kind = "http"`, whose API calls are described in the policy.

use serde_json::Value;

use super::call_text::{Body, CallText};
use super::selector::Selector;
use crate::base::json_path::{put, values_at};

#[derive(Debug, Clone)]
pub struct Api {
    pub headers: Vec<(String, CallText)>,
    /// The user name and the password.
    pub basic_auth: Option<(CallText, CallText)>,
    pub on_delete: Option<EventCalls>,
    pub on_erase: Option<EventCalls>,
}

/// The calls to make for one event, which is either day 0 or erasure.
#[derive(Debug, Clone)]
pub struct EventCalls {
    pub lookup: Option<IdSearch>,
    pub call: ApiCall,
    /// A selector that lists the subject's values that the lookup or the call uses. The ownership check reads it.
    pub values: Selector,
}

/// A call that is made first, to find the ids of the subject's records in the service.
#[derive(Debug, Clone)]
pub struct IdSearch {
    pub call: ApiCall,
    /// The path to the records in the reply.
    pub records: String,
    /// The path to the id within one record.
    pub id: String,
    /// The values that a record must have, by path, to count as the subject's record.
    pub matching: Vec<(String, CallText)>,
    /// The most ids that a reply may have. With more, the service may be listing other people's records too.
    pub most: usize,
}

#[derive(Debug, Clone)]
pub struct ApiCall {
    pub method: reqwest::Method,
    pub url: CallText,
    pub body: Option<Body>,
    /// The reply that means success. By default, any 2xx does.
    pub ok: Expected,
    /// The reply that means that the service has no such record.
    pub gone: Option<Expected>,
}

/// The conditions that a reply must meet.
#[derive(Debug, Clone, Default)]
pub struct Expected {
    pub status: Option<u16>,
    /// What the JSON body must have at each path.
    pub body: Vec<(String, Wanted)>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Wanted {
    Equal(Value),
    /// Tests whether the value is empty. An absent value, null, and an empty string, list or object count as empty.
    Empty(bool),
}

impl Api {
    pub fn operations(&self) -> impl Iterator<Item = (&'static str, &EventCalls)> {
        let named = [("on_delete", &self.on_delete), ("on_erase", &self.on_erase)];
        named.into_iter().filter_map(|(key, operation)| Some((key, operation.as_ref()?)))
    }
}

impl Expected {
    /// Returns whether a reply meets the conditions. If the body is not JSON, pass null as `json`: every condition on
    /// the body then fails.
    pub fn is_met_by(&self, status: u16, json: &Value) -> bool {
        self.status.map_or((200..300).contains(&status), |wanted| wanted == status)
            && self
                .body
                .iter()
                .all(|(path, wanted)| !json.is_null() && wanted.is_met_by(&values_at(json, path).unwrap_or_default()))
    }

    /// Returns the status and body of a reply that meets the conditions.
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

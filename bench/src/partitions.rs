//! DynamoDB's limit of 1,000 write units a second on each partition key.

use std::collections::HashMap;
use std::time::Instant;

use serde_json::{Value, json};

pub const UNITS_PER_SECOND: f64 = 1000.0;
/// So little may be saved up that no average can owe much to a burst.
const MOST_SAVED: f64 = UNITS_PER_SECOND / 4.0;

/// What each key has left, and as of when.
#[derive(Default)]
pub struct Partitions(HashMap<String, (f64, Instant)>);

impl Partitions {
    /// Takes out of a batch what does not fit, and gives that by table. `None` if nothing of the call fits.
    pub fn admit(&mut self, request: &mut Value) -> Option<Value> {
        let mut unprocessed = json!({});
        let Some(tables) = request.get_mut("RequestItems").and_then(Value::as_object_mut) else {
            let fits = match request["TransactItems"].as_array() {
                Some(actions) => self.take(actions.iter().filter_map(inside), 2.0),
                None => self.take([&*request], 1.0),
            };
            return fits.then_some(unprocessed);
        };
        for (table, writes) in tables.iter_mut() {
            let left = Vec::from_iter(writes.as_array_mut()?.extract_if(.., |write| !self.take(inside(write), 1.0)));
            if !left.is_empty() {
                unprocessed[table] = left.into();
            }
        }
        tables.retain(|_, writes| *writes != json!([]));
        (!tables.is_empty()).then_some(unprocessed)
    }

    /// All of the writes or none. Every row that is measured takes one unit.
    fn take<'a>(&mut self, writes: impl IntoIterator<Item = &'a Value>, units_each: f64) -> bool {
        let mut needed: HashMap<String, f64> = HashMap::new();
        for write in writes {
            *needed.entry(write.get("Key").unwrap_or(&write["Item"])["pk"].to_string()).or_default() += units_each;
        }
        let fits = needed.iter().all(|(key, units)| *self.left(key) >= *units);
        if fits {
            needed.iter().for_each(|(key, units)| *self.left(key) -= units);
        }
        fits
    }

    fn left(&mut self, key: &str) -> &mut f64 {
        let now = Instant::now();
        let (left, since) = self.0.entry(key.to_owned()).or_insert((MOST_SAVED, now));
        *left = (*left + (now - std::mem::replace(since, now)).as_secs_f64() * UNITS_PER_SECOND).min(MOST_SAVED);
        left
    }
}

/// What `{"Delete": …}` and its like wrap.
fn inside(action: &Value) -> Option<&Value> {
    action.as_object()?.values().next()
}

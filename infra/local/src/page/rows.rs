//! The app's rows and files, marked with what changed last.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use offramp::Offramp;
use offramp::policy::{Policy, USER};
use offramp::unstable::sql::SqlName;
use offramp::value::{Item, Json, Value};
use serde::Serialize;

use super::account::Account;
use crate::Storage;

/// From each table and bucket.
const MOST_ROWS: usize = 300;
const LONGEST_VALUE: usize = 48;

/// The rows by key, for each table (by its name in the policy) and bucket.
pub type Contents = BTreeMap<String, Listing>;

#[derive(Clone, PartialEq)]
pub struct Listing {
    rows: BTreeMap<String, Item>,
    /// Whether these are all of the rows or files. A table of very large rows is cut off before [`MOST_ROWS`].
    is_whole: bool,
}

#[derive(Default)]
pub struct History {
    before: Contents,
    now: Option<Contents>,
    /// Everyone ever seen, so that an erased account can still be chosen.
    accounts: BTreeMap<String, Option<String>>,
}

#[derive(Serialize)]
pub struct Place {
    name: String,
    count: String,
    rows: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    key: String,
    is_gone: bool,
    attributes: Vec<Attribute>,
}

#[derive(Serialize)]
struct Attribute {
    name: String,
    value: Option<String>,
    /// Only if it differs.
    was: Option<String>,
    is_changed: bool,
}

pub async fn read(storage: &Storage, app: &Offramp) -> Result<Contents> {
    let policy = &app.policy;
    let mut contents = Contents::new();
    for table in policy.tables.values() {
        let key = |row: &Item| {
            let values = table.primary_key().filter_map(|attribute| row.get(&attribute.name));
            values.map(spelled).collect::<Vec<_>>().join(" · ")
        };
        let (rows, is_whole) = match SqlName::of(&table.name) {
            Some(_) => app.catalog().sample(table, MOST_ROWS).await?,
            None => {
                let rows = storage.rows(&table.name, MOST_ROWS).await?;
                let is_whole = rows.len() < MOST_ROWS;
                (rows, is_whole)
            }
        };
        let rows = rows.into_iter().map(|row| (key(&row), row)).collect();
        contents.insert(table.label.clone(), Listing { rows, is_whole });
    }
    for bucket in policy.buckets() {
        let file = |(key, size): (String, i64)| (key, Item::from([("bytes".to_owned(), Value::N(size.to_string()))]));
        let rows = BTreeMap::from_iter(storage.listing(bucket).await?.into_iter().take(MOST_ROWS).map(file));
        contents.insert(format!("s3://{bucket}"), Listing { is_whole: rows.len() < MOST_ROWS, rows });
    }
    Ok(contents)
}

impl History {
    pub fn observe(&mut self, fresh: Contents, policy: &Policy) {
        if let (Ok(kind), Ok(profile)) = (policy.kind(USER), policy.profile(USER))
            && let Some(Listing { rows, .. }) = profile.source.table().and_then(|table| fresh.get(&table.label))
        {
            for row in rows.values() {
                if let Some(id) = profile.selector.owner_of(row) {
                    let email = || kind.email.first()?.present(row)?.as_text().map(str::to_owned);
                    self.accounts.entry(id).or_insert_with(email);
                }
            }
        }
        if self.now.as_ref() != Some(&fresh) {
            self.before = self.now.replace(fresh.clone()).unwrap_or(fresh);
        }
    }

    pub fn accounts(&self) -> Vec<Account> {
        self.accounts.iter().map(|(id, email)| Account { id: id.clone(), email: email.clone() }).collect()
    }

    /// In each place, the rows that changed come first.
    pub fn changes(&self, policy: &Policy) -> Vec<Place> {
        let none = BTreeMap::new();
        let place = |(name, Listing { rows: now, is_whole }): (&String, &Listing)| {
            let before = self.before.get(name).map_or(&none, |listing| &listing.rows);
            let table = policy.tables.get(name);
            let in_key = |name: &String| table.is_some_and(|table| table.primary_key().any(|key| key.name == *name));
            let mut keys: Vec<&String> = before.keys().chain(now.keys()).collect::<BTreeSet<_>>().into_iter().collect();
            keys.sort_by_key(|key| before.get(*key) == now.get(*key));
            let rows = keys.into_iter().map(|key| compare(key, before.get(key), now.get(key), &in_key)).collect();
            let count = offramp::text::counted(now.len() as u64, if table.is_some() { "row" } else { "file" });
            let count = if *is_whole { count } else { format!("the first {count}") };
            Place { name: name.clone(), count, rows }
        };
        self.now.iter().flatten().map(place).collect()
    }
}

fn compare(key: &str, before: Option<&Item>, now: Option<&Item>, in_key: &dyn Fn(&String) -> bool) -> Row {
    let names: BTreeSet<&String> = now.iter().chain(&before).flat_map(|row| row.keys()).collect();
    let attribute = |name: &String| {
        let was = before.and_then(|row| row.get(name));
        let value = now.and_then(|row| row.get(name));
        let is_changed = was != value;
        Attribute {
            name: name.clone(),
            value: value.map(short),
            was: was.filter(|_| is_changed).map(short),
            is_changed,
        }
    };
    let attributes = names.into_iter().filter(|name| now.is_some() && !in_key(name)).map(attribute).collect();
    Row { key: key.to_owned(), is_gone: now.is_none(), attributes }
}

fn spelled(value: &Value) -> String {
    match value {
        Value::S(text) => text.clone(),
        other => serde_json::to_string(&Json(other)).unwrap_or_else(|_| format!("{other:?}")),
    }
}

fn short(value: &Value) -> String {
    let mut text = spelled(value);
    if let Some((end, _)) = text.char_indices().nth(LONGEST_VALUE) {
        text.replace_range(end.., "…");
    }
    text
}

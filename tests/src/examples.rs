//! The example policies under `policies/`, and what their tests have in common.

use std::collections::BTreeMap;
use std::io::{Cursor, read_to_string};
use std::path::Path;

use offramp_local::stand_ins::{StandIns, Vendor};
use serde_json::Value;

use crate::{Builder, Reply, Store, TestApp};

/// To compare a list with.
pub const NOTHING: [&str; 0] = [];

/// The text of a file such as `statutory/policy.toml`.
pub fn example_file(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../policies").join(name);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// One of the five, with its sample data.
pub fn example(name: &str) -> Builder {
    Store::DynamoDb.example(name)
}

/// The same, with one passage of its policy replaced.
pub fn example_with(name: &str, passage: &str, replacement: &str) -> Builder {
    example(name).policy(&crate::with(&example_file(&format!("{name}/policy.toml")), passage, replacement))
}

/// Each entry's text, by name.
pub fn unzip(archive: &[u8]) -> BTreeMap<String, String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(archive)).expect("a ZIP file");
    let entries = 0..archive.len();
    let entry = |index| {
        let entry = archive.by_index(index).expect("an entry");
        (entry.name().expect("a name").into_owned(), read_to_string(entry).expect("text"))
    };
    entries.map(entry).collect()
}

/// One attribute of each row.
pub fn column<'a>(rows: impl IntoIterator<Item = &'a Value>, attribute: &str) -> Vec<Value> {
    rows.into_iter().map(|row| row[attribute].clone()).collect()
}

impl TestApp {
    pub fn vendors(&self) -> &StandIns {
        self.stack.stand_ins()
    }

    /// A vendor's user, subscription or contact. Null if there is none.
    pub fn at(&self, vendor: Vendor, id: &str) -> Value {
        self.vendors().record(vendor, id).unwrap_or_default()
    }

    /// Runs `offramp --json --yes`, which must succeed.
    pub async fn operate(&self, arguments: &[&str]) -> Value {
        self.cli(&[&["--json", "--yes"], arguments].concat()).await.expect(0).json()
    }

    /// The subject's audit events of one kind.
    pub async fn events(&self, id: &str, kind: &str) -> Vec<Value> {
        let trail = self.operate(&["audit", id]).await;
        trail["events"].as_array().expect("events").iter().filter(|event| event["event"] == kind).cloned().collect()
    }

    /// Approves the list that waits for a retention rule.
    pub async fn approve(&self, rule: &str) {
        self.cli(&["--yes", "review", "approve", rule]).await.expect(0);
    }

    /// The rules that have a list waiting.
    pub async fn waiting_reviews(&self) -> Vec<String> {
        let lists = self.operate(&["review", "list"]).await;
        lists.as_array().expect("lists").iter().map(|list| list["rule"].as_str().expect("a rule").to_owned()).collect()
    }

    /// Each as its day, its values and its count: `2026-05-20 search 2`.
    pub async fn tallies(&self, rule: &str) -> Vec<String> {
        let line = |tally: &Value| {
            let by = tally["by"].as_object().expect("values").values();
            let words: Vec<&str> = [&tally["day"]].into_iter().chain(by).filter_map(Value::as_str).collect();
            format!("{} {}", words.join(" "), tally["rows"])
        };
        self.operate(&["retention", "tally", rule]).await.as_array().expect("tallies").iter().map(line).collect()
    }

    /// The export that `reply` holds, or has promised to the address.
    pub async fn exported(&self, address: &str, reply: Reply) -> Reply {
        if reply.status != 202 {
            return reply.expect(200);
        }
        self.settle().await;
        self.download(&self.link(address, "export")).await.expect(200)
    }

    /// Whether a [`Snapshot`](crate::Snapshot) has a row or a file under `key`.
    pub async fn has(&self, key: &str) -> bool {
        self.snapshot().await.keys().contains(&key)
    }

    /// Moves the clock, and gives the keys of the rows and files that changed or went.
    pub async fn changes_until(&self, time: &str) -> Vec<String> {
        let before = self.snapshot().await;
        self.travel(time).await;
        before.changed_in(&self.snapshot().await)
    }
}

//! Reads and writes tables and buckets through the AWS SDK, as the app itself would.

use std::collections::BTreeMap;

use offramp::unstable::sql::SqlName;
use offramp::value::{Item, Json, to_sdk};
use offramp_local::data;
use serde_json::Value;

use crate::TestApp;

/// The app's data, exactly. Each row is under `TABLE KEY` and each file under `BUCKET KEY`, with
/// the table's name in the policy and the key's values apart by spaces: `app USER#7 PROFILE`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub rows: BTreeMap<String, Item>,
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Snapshot {
    /// The rows and files that have `text` in their key or in any value.
    pub fn mentioning(&self, text: &str) -> Self {
        self.filtered(|key, content| key.contains(text) || content.contains(text))
    }

    pub fn not_mentioning(&self, text: &str) -> Self {
        self.filtered(|key, content| !key.contains(text) && !content.contains(text))
    }

    /// The keys of the rows and files that are not in `later` just as they are here.
    pub fn changed_in(&self, later: &Self) -> Vec<String> {
        let rows = self.rows.iter().filter(|(key, row)| later.rows.get(*key) != Some(row)).map(|(key, _)| key);
        let files = self.files.iter().filter(|(key, file)| later.files.get(*key) != Some(file)).map(|(key, _)| key);
        rows.chain(files).cloned().collect()
    }

    pub fn keys(&self) -> Vec<&str> {
        self.rows.keys().chain(self.files.keys()).map(String::as_str).collect()
    }

    pub fn len(&self) -> usize {
        self.rows.len() + self.files.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[track_caller]
    pub fn row(&self, key: &str) -> Value {
        plain(self.rows.get(key).unwrap_or_else(|| panic!("no row `{key}` among {:#?}", self.keys())))
    }

    fn filtered(&self, keep: impl Fn(&str, &str) -> bool) -> Self {
        let mut kept = self.clone();
        kept.rows.retain(|key, row| keep(key, &plain(row).to_string()));
        kept.files.retain(|key, file| keep(key, &String::from_utf8_lossy(file)));
        kept
    }
}

impl TestApp {
    /// Every table and bucket that the policy names.
    pub async fn snapshot(&self) -> Snapshot {
        let mut snapshot = self.snapshot_of_rows_and_names().await;
        for (name, content) in &mut snapshot.files {
            let (bucket, key) = name.split_once(' ').expect("a bucket and a key");
            *content = self.stack.storage().file(bucket, key).await.expect("the file");
        }
        snapshot
    }

    /// Quicker, since every file is left empty.
    pub async fn snapshot_of_rows_and_names(&self) -> Snapshot {
        let policy = self.stack.policy();
        let mut snapshot = Snapshot::default();
        for (label, table) in &policy.tables {
            if self.is_sql(label) {
                snapshot.rows.extend(self.sql_rows(label, "true").await);
                continue;
            }
            for row in self.items(label).await {
                let parts = table.key.attributes().map(|attribute| match &row[&attribute.name] {
                    offramp::value::Value::S(text) => text.clone(),
                    other => serde_json::to_string(&Json(other)).expect("JSON"),
                });
                snapshot.rows.insert(format!("{label} {}", parts.collect::<Vec<_>>().join(" ")), row);
            }
        }
        for bucket in policy.buckets() {
            let keys = self.stack.storage().listing(bucket).await.expect("the bucket's keys").into_keys();
            snapshot.files.extend(keys.map(|key| (format!("{bucket} {key}"), Vec::new())));
        }
        snapshot
    }

    /// A table's rows, exactly, in key order. The table goes by its name in the policy.
    pub async fn items(&self, table: &str) -> Vec<Item> {
        let table = self.stack.policy().table(table).expect("a table of the policy").clone();
        let mut rows = match self.is_sql(&table.label) {
            true => self.sql_rows(&table.label, "true").await.into_iter().map(|(_, row)| row).collect(),
            false => self.stack.storage().rows(&table.name, usize::MAX).await.expect("the table's rows"),
        };
        rows.sort_by_cached_key(|row| table.primary_key().map(|key| row.get(&key.name).cloned()).collect::<Vec<_>>());
        rows
    }

    /// The same as plain JSON, which is handier and rounds long numbers.
    pub async fn rows(&self, table: &str) -> Vec<Value> {
        self.items(table).await.iter().map(plain).collect()
    }

    pub async fn files(&self, bucket: &str) -> BTreeMap<String, Vec<u8>> {
        let storage = self.stack.storage();
        let mut files = BTreeMap::new();
        for key in storage.listing(bucket).await.expect("the bucket's keys").into_keys() {
            files.insert(key.clone(), storage.file(bucket, &key).await.expect("the file"));
        }
        files
    }

    /// Offramp's own table, as plain JSON in key order.
    pub async fn state(&self) -> Vec<Value> {
        let items = self.stack.storage().rows(self.var("OFFRAMP_TABLE"), usize::MAX).await.expect("the state table");
        let mut items: Vec<Value> = items.iter().map(plain).collect();
        items.sort_by_cached_key(|item| (item["pk"].to_string(), item["sk"].to_string()));
        items
    }

    /// Offramp's own bucket.
    pub async fn exports(&self) -> BTreeMap<String, Vec<u8>> {
        self.files(self.var("OFFRAMP_BUCKET")).await
    }

    /// Writes a row, given as in a data file: text, or a `json!` value.
    pub async fn put(&self, table: &str, row: impl ToString) {
        self.put_all(table, [row]).await;
    }

    pub async fn put_all(&self, table: &str, rows: impl IntoIterator<Item = impl ToString>) {
        let rows: Vec<Item> = rows.into_iter().map(|row| data::row(&row.to_string()).expect("a row")).collect();
        self.put_items(table, &rows).await;
    }

    pub async fn put_items(&self, table: &str, rows: &[Item]) {
        if !self.is_sql(table) {
            return self.stack.storage().put_rows(&self.table_name(table), rows).await.expect("the rows are written");
        }
        for row in rows {
            self.put_sql(table, row).await;
        }
    }

    /// Sets some attributes of the row that a [`Snapshot`] has under `key`.
    pub async fn update(&self, key: &str, attributes: impl ToString) {
        let ((table, mut row), attributes) =
            (self.find(key).await, data::row(&attributes.to_string()).expect("attributes"));
        if self.is_sql(&table) {
            return self.change_sql(&table, key, Some(&attributes)).await;
        }
        row.extend(attributes);
        self.put_items(&table, &[row]).await;
    }

    /// Deletes the row that a [`Snapshot`] has under `key`.
    pub async fn remove(&self, key: &str) {
        let (table, row) = self.find(key).await;
        if self.is_sql(&table) {
            return self.change_sql(&table, key, None).await;
        }
        let table = self.stack.policy().tables[&table].clone();
        let request = self.stack.storage().dynamodb.delete_item().table_name(&table.name);
        request.set_key(Some(to_sdk(&table.key_of(&row)))).send().await.expect("the row is deleted");
    }

    pub async fn put_file(&self, bucket: &str, key: &str, content: impl Into<Vec<u8>>) {
        self.stack.storage().put_file(bucket, key, content.into()).await.expect("the file is written");
    }

    /// The row, and the name of its table.
    async fn find(&self, key: &str) -> (String, Item) {
        let row = self.snapshot().await.rows.remove(key).unwrap_or_else(|| panic!("there is no row `{key}`"));
        for (label, _) in &self.row_names {
            if self.sql_rows(label, "true").await.iter().any(|(name, _)| name == key) {
                return (label.clone(), row);
            }
        }
        (key.split(' ').next().unwrap_or(key).to_owned(), row)
    }

    fn is_sql(&self, table: &str) -> bool {
        SqlName::of(&self.table_name(table)).is_some()
    }

    fn table_name(&self, table: &str) -> String {
        self.stack.policy().table(table).expect("a table of the policy").name.clone()
    }
}

pub(crate) fn plain(row: &Item) -> Value {
    serde_json::to_value(Json(row)).expect("a row is JSON")
}

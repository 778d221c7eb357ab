//! The data that every account starts with, and what the policy should make of it.

use std::collections::BTreeMap;

use aws_sdk_dynamodb::types::{AttributeValue, KeysAndAttributes};
use offramp::time::{Time, rfc3339};
use offramp::value::{Item, Json, from_sdk};
use offramp_tests::{Store, *};

/// One account's rows and file, by name, with `ID` for its id and `hmac` for any hash.
#[derive(Debug, Clone, PartialEq)]
pub struct Data(pub BTreeMap<&'static str, Value>);

const UPLOAD: &str = "upload";

impl Data {
    pub fn fresh() -> Self {
        Self(BTreeMap::from([
            (
                "profile",
                json!({"pk": "USER#ID", "sk": "PROFILE", "email": "ID@example.com", "name": "Ana", "plan": "pro"}),
            ),
            ("session", json!({"pk": "USER#ID", "sk": "SESSION#1"})),
            ("note", json!({"pk": "USER#ID", "sk": "NOTE#1", "id": "n-ID", "deleted_at": "2026-01-01T00:00:00Z"})),
            ("draft", json!({"pk": "NOTE#n-ID", "sk": "DRAFT#1"})),
            ("comment", json!({"id": "c-ID", "author_id": "ID", "author_name": "Ana", "ip": "192.0.2.1"})),
            (UPLOAD, json!("users/ID/photo")),
        ]))
    }

    pub fn erased() -> Self {
        Self(BTreeMap::from([("comment", json!({"id": "c-ID", "author_name": "Former member", "ip": "hmac"}))]))
    }

    pub fn deleted(self, at: Time) -> Self {
        self.without("session")
            .with("profile", "name", "Deleted user")
            .with("profile", "deleted_at", rfc3339(at))
            .with("note", "deleted_at", rfc3339(at))
            .with("draft", "hidden", true)
            .with("comment", "author_name", "Former member")
    }

    pub fn restored(self) -> Self {
        self.without("session").with("profile", "plan", "free")
    }

    pub fn with(mut self, row: &str, attribute: &str, value: impl Into<Value>) -> Self {
        self.0.get_mut(row).expect("a row of the account")[attribute] = value.into();
        self
    }

    pub fn without(mut self, row: &str) -> Self {
        self.0.remove(row);
        self
    }

    /// The names of the rows that are not in `later` as they are here.
    pub fn changed_in(&self, later: &Self) -> Vec<&'static str> {
        self.0.iter().filter(|(name, row)| later.0.get(*name) != Some(row)).map(|(name, _)| *name).collect()
    }

    pub async fn write(&self, app: &TestApp, id: &str) {
        for table in ["app", "comments"] {
            let rows = self.0.values().filter(|row| table_of(row) == Some(table));
            app.put_all(table, rows.map(|row| row.to_string().replace("ID", id))).await;
        }
        if let Some(Value::String(key)) = self.0.get(UPLOAD) {
            app.put_file("uploads", &key.replace("ID", id), "pixels").await;
        }
    }

    /// By key, so that it costs the same however many accounts share the stack.
    pub async fn read(app: &TestApp, store: Store, id: &str) -> Self {
        let (storage, fresh) = (app.stack.storage(), Self::fresh());
        let mut data = BTreeMap::new();
        let items = match store {
            Store::DynamoDb => fresh.in_dynamodb(app, id).await,
            Store::Postgres => in_postgres(app, id).await,
        };
        for item in items {
            let text = serde_json::to_string(&Json(&item)).unwrap();
            let mut row: Value = serde_json::from_str(&text.replace(id, "ID")).unwrap();
            if row["ip"].as_str().is_some_and(|ip| ip.starts_with("hmac:")) {
                row["ip"] = json!("hmac");
            }
            let (name, _) = fresh.0.iter().find(|(_, known)| key_of(known) == key_of(&row)).unwrap();
            data.insert(*name, row);
        }
        match storage.s3.get_object().bucket("uploads").key(format!("users/{id}/photo")).send().await {
            Ok(_) => data.extend([(UPLOAD, fresh.0[UPLOAD].clone())]),
            Err(error) => assert!(error.into_service_error().is_no_such_key()),
        }
        Self(data)
    }

    async fn in_dynamodb(&self, app: &TestApp, id: &str) -> Vec<Item> {
        let mut request = app.stack.storage().dynamodb.batch_get_item();
        for table in ["app", "comments"] {
            let keys = self.0.values().filter(|row| table_of(row) == Some(table)).map(|row| {
                let parts = key_of(row).into_iter();
                parts.map(|(name, part)| (name.to_owned(), AttributeValue::S(part.replace("ID", id)))).collect()
            });
            let wanted = KeysAndAttributes::builder().set_keys(Some(keys.collect())).build().unwrap();
            request = request.request_items(table, wanted);
        }
        request
            .send()
            .await
            .unwrap()
            .responses
            .unwrap()
            .into_values()
            .flatten()
            .map(|item| from_sdk(item).unwrap())
            .collect()
    }
}

async fn in_postgres(app: &TestApp, id: &str) -> Vec<Item> {
    let own = [
        app.sql_rows("app", &format!("pk IN ('USER#{id}', 'NOTE#n-{id}')")).await,
        app.sql_rows("comments", &format!("id = 'c-{id}'")).await,
    ];
    own.concat().into_iter().map(|(_, row)| row).collect()
}

fn table_of(row: &Value) -> Option<&'static str> {
    Some(if row.as_object()?.contains_key("pk") { "app" } else { "comments" })
}

fn key_of(row: &Value) -> Vec<(&'static str, &str)> {
    let names: &[&'static str] = if table_of(row) == Some("app") { &["pk", "sk"] } else { &["id"] };
    names.iter().filter_map(|name| Some((*name, row[name].as_str()?))).collect()
}

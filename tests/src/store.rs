//! Running one test on each store. A test that needs a server has `postgres` in its name.

use serde_json::Value;

use crate::sql::RowNames;
use crate::{Builder, TestApp, example_file};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Store {
    DynamoDb,
    Postgres,
}

/// Makes two tests of each function, which takes a [`Store`].
#[macro_export]
macro_rules! on_both_stores {
    ($($test:ident),* $(,)?) => {
        mod dynamodb {
            $(#[tokio::test] async fn $test() { super::$test($crate::Store::DynamoDb).await })*
        }
        mod postgres {
            $(#[tokio::test] async fn $test() { super::$test($crate::Store::Postgres).await })*
        }
    };
}

impl Store {
    pub fn either<T>(self, in_dynamodb: T, in_postgres: T) -> T {
        if self == Self::DynamoDb { in_dynamodb } else { in_postgres }
    }

    /// The text of one of an example's files.
    pub fn example_file(self, name: &str, file: &str) -> String {
        example_file(&format!("{name}/{}{file}", self.either("", "postgres/")))
    }

    /// One of the five, with its sample data.
    pub fn example(self, name: &str) -> Builder {
        let builder = TestApp::builder()
            .policy(&self.example_file(name, "policy.toml"))
            .data(self.example_file(name, "data.json"));
        match self {
            Self::DynamoDb => builder,
            Self::Postgres => builder
                .sql(&self.example_file(name, "schema.sql"))
                .sql(&self.example_file(name, "data.sql"))
                .row_names(row_names(name)),
        }
    }

    /// `policy` is written for DynamoDB. In PostgreSQL its tables are those of `schema`.
    pub fn app(self, policy: &str, schema: &str) -> Builder {
        let builder = TestApp::builder().policy(&self.policy(policy));
        if self == Self::Postgres { builder.sql(schema) } else { builder }
    }

    /// A policy for DynamoDB, as it is written for this store.
    pub fn policy(self, text: &str) -> String {
        if self == Self::DynamoDb {
            return text.to_owned();
        }
        let mut policy: Value = toml::from_str(text).expect("TOML");
        policy["databases"]["main"]["url"] = "${DATABASE_URL}".into();
        for table in policy["tables"].as_object_mut().expect("tables").values_mut() {
            table.as_object_mut().expect("a table").insert("database".to_owned(), "main".into());
            table.as_object_mut().expect("a table").remove("indexes");
        }
        policy.pointer_mut("/subjects/user/by_email").and_then(Value::as_object_mut).map(|it| it.remove("index"));
        for dataset in
            policy["datasets"].as_object_mut().expect("datasets").values_mut().filter_map(Value::as_object_mut)
        {
            dataset.remove("index");
            let conditions = dataset.remove("scan").and_then(|_| dataset.remove("where"));
            dataset.extend(conditions.map(|it| ("find".to_owned(), it)));
        }
        toml::to_string(&policy).expect("TOML")
    }

    /// The row as a snapshot has it: a column that is NULL is absent.
    pub fn stored(self, mut row: Value) -> Value {
        row.as_object_mut().expect("a row").retain(|_, value| self == Self::DynamoDb || !value.is_null());
        row
    }
}

/// An example's rows go by their keys in DynamoDB, so that one test serves both stores.
fn row_names(example: &str) -> RowNames {
    let named = |table: &str, form: &str, values: &str| (table.to_owned(), format!("format('{form}', {values})"));
    let each = |tables: &str, partition: &str, column: &str| {
        let one = |entry: &str| {
            let (table, kind) = entry
                .split_once('=')
                .map_or((entry, entry.trim_end_matches('s').to_uppercase()), |(a, b)| (a, b.to_owned()));
            named(table, &format!("{partition}%s {kind}#%s"), &format!("\"{column}\", id"))
        };
        Vec::from_iter(tables.split_whitespace().map(one))
    };
    let in_workspace = "members todos comments invitations chats projects labels fields workflows teams cycles settings=SETTINGS counters presence";
    match example {
        "immediate" => [
            each("projects reports experiments pipelines datasets", "content ", "owner_id"),
            vec![
                named("api_keys", "api_keys %s %s", "user_id, id"),
                named("activity_logs", "activity_logs %s %sZ", "user_id, to_json(at AT TIME ZONE 'UTC') #>> '{}'"),
                named("usage_logs", "usage_logs %s %s", "user_id, extract(epoch FROM at)::bigint"),
            ],
        ]
        .concat(),
        "ninety-day" => [
            vec![named("profiles", "app USER#%s PROFILE", "id")],
            each("products", "app USER#", "user_id"),
            each("formulations labels evidence", "app PRODUCT#", "product_id"),
            each("ingredients", "app FORMULATION#", "formulation_id"),
        ]
        .concat(),
        "workspace" => [
            vec![named("workspaces", "content WS#%s WORKSPACE", "id")],
            each("sessions passkeys oauth_links=OAUTH", "credentials ", "userId"),
            each(in_workspace, "content WS#", "workspaceId"),
            each("messages stream_tokens=TOKEN actions attachments", "content CHAT#", "chatId"),
        ]
        .concat(),
        _ => Vec::new(),
    }
}

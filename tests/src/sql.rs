//! Reads and writes PostgreSQL on a connection of its own, as the app itself would.

use offramp::policy::Table;
use offramp::unstable::sql::{SqlName, quoted};
use offramp::value::{Item, Value as Stored};
use offramp_local::data;
use serde_json::Value;
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};

use crate::TestApp;

pub const DATABASE_URL: &str = "DATABASE_URL";

/// For a table: SQL for what a [`Snapshot`](crate::Snapshot) calls each of its rows.
pub type RowNames = Vec<(String, String)>;

/// Each row as its columns' texts, with `|` between them.
pub async fn execute(client: &Client, statements: &str) -> Vec<String> {
    let answer = client.simple_query(statements).await.unwrap_or_else(|error| panic!("{error:?} in:\n{statements}"));
    let text = |message| match message {
        SimpleQueryMessage::Row(row) => {
            Some(Vec::from_iter((0..row.len()).map(|at| row.get(at).unwrap_or("NULL"))).join("|"))
        }
        _ => None,
    };
    answer.into_iter().filter_map(text).collect()
}

impl TestApp {
    /// One more, such as for holding a lock.
    pub async fn sql_connection(&self) -> Client {
        let (client, connection) =
            tokio_postgres::connect(self.var(DATABASE_URL), NoTls).await.expect("the private server answers");
        tokio::spawn(connection);
        execute(&client, "SET TimeZone = 'UTC'").await;
        client
    }

    pub async fn sql(&self, statements: &str) -> Vec<String> {
        execute(self.database.get_or_init(|| self.sql_connection()).await, statements).await
    }

    /// By the names that a snapshot has for them. A column that is NULL is absent.
    pub async fn sql_rows(&self, label: &str, condition: &str) -> Vec<(String, Item)> {
        let (table, name) = self.sql_table(label);
        let lines = self
            .sql(&format!(
                "SELECT jsonb_build_array({}, to_jsonb(t)::text) FROM {name} t WHERE {condition}",
                self.row_name(&table)
            ))
            .await;
        let row = |line: &String| {
            let (name, json): (String, String) = serde_json::from_str(line).expect("a name and a row");
            let mut row = data::row(&json.replace("+00:00\"", "Z\"")).expect("a row");
            row.retain(|_, value| *value != Stored::Null);
            (name, row)
        };
        lines.iter().map(row).collect()
    }

    /// In place of any row with the same key.
    pub(crate) async fn put_sql(&self, label: &str, row: &Item) {
        let ((table, name), (columns, values)) = (self.sql_table(label), self.sql_values(label, row));
        let key = Vec::from_iter(table.primary_key().map(|key| quoted(&key.name))).join(", ");
        let all = format!(
            "SELECT format('%I = EXCLUDED.%1$I', attname) FROM pg_attribute WHERE attrelid = '{name}'::regclass AND attnum > 0"
        );
        let replaced = self.sql(&all).await.join(", ");
        self.sql(&format!("INSERT INTO {name} ({columns}) {values} ON CONFLICT ({key}) DO UPDATE SET {replaced}"))
            .await;
    }

    /// `None` deletes the row.
    pub(crate) async fn change_sql(&self, label: &str, row_name: &str, attributes: Option<&Item>) {
        let (table, name) = self.sql_table(label);
        let verb = match attributes.map(|attributes| self.sql_values(label, attributes)) {
            Some((columns, values)) => format!("UPDATE {name} t SET ({columns}) = ({values})"),
            None => format!("DELETE FROM {name} t"),
        };
        self.sql(&format!("{verb} WHERE {} = $text${row_name}$text$", self.row_name(&table))).await;
    }

    /// The columns, and a query that gives their values.
    fn sql_values(&self, label: &str, row: &Item) -> (String, String) {
        let (columns, json) = (
            Vec::from_iter(row.keys().map(|name| quoted(name))).join(", "),
            Value::to_string(&crate::stored::plain(row)),
        );
        let values = format!(
            "SELECT {columns} FROM jsonb_populate_record(NULL::{}, $json${json}$json$)",
            self.sql_table(label).1
        );
        (columns, values)
    }

    fn sql_table(&self, label: &str) -> (Table, String) {
        let table = Table::clone(self.stack.policy().table(label).expect("a table of the policy"));
        let name = SqlName::of(&table.name).expect("a table in PostgreSQL").quoted();
        (table, name)
    }

    fn row_name(&self, table: &Table) -> String {
        let key = Vec::from_iter(table.primary_key().map(|key| format!("t.{}", quoted(&key.name)))).join(", ");
        let own = self.row_names.iter().find(|(label, _)| *label == table.label);
        own.map_or_else(|| format!("concat_ws(' ', '{}', {key})", table.label), |(_, name)| name.clone())
    }
}

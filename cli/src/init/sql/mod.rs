//! Drafts a policy from a PostgreSQL database, using its foreign keys, its column names and sampled values.

mod draft;
mod guess;
mod links;
mod schema;
mod users;

use std::path::PathBuf;

use anyhow::Result;
use offramp::Refusal;
use offramp::unstable::model::Secret;
use offramp::unstable::sql::{Database, Databases};
use schema::{DATABASE, Schema};
use serde_json::json;
use users::Users;

use super::drafted::Drafted;

pub async fn draft(url: String, ca: Option<PathBuf>, only: &[String], size: usize) -> Result<Drafted> {
    let database = Database { name: DATABASE.to_owned(), url: Secret(url), ca: ca.clone(), time_zone: None };
    let schema = Schema::read(&Databases::new(vec![database]), only, size).await?;
    let none = || {
        Refusal::NotFound
            .because("No table that this role can read has a single-column key, so none can be the table of users.")
    };
    let map = guess::Map::of(&schema, Users::among(&schema).ok_or_else(none)?);

    let text = draft::write(&map, ca.as_deref());
    let datasets = map.datasets.iter().map(|it| it.name.clone()).collect();
    let unmapped = map.unmapped().map(|table| json!({"table": table.name().qualified(), "pattern": "*"})).collect();
    Ok(Drafted { text, datasets, unmapped, samples: schema.tables.into_iter().map(|table| table.sample).collect() })
}

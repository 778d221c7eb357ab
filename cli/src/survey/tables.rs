//! What DynamoDB says it has.

use std::sync::Arc;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{self as sdk, KeySchemaElement, ScalarAttributeType, TableDescription};
use offramp::aws::{failed, retrying};
use offramp::data::{Reading, Search};
use offramp::policy::{KeyAttribute, KeySchema, KeyType, Lookup, Source, Table};
use offramp::value::Item;
use offramp::{Error, Offramp, Result};

pub async fn table_names(client: &Client) -> Result<Vec<String>> {
    let (mut names, mut request) = (Vec::new(), client.list_tables());
    loop {
        let reply = retrying(|| async { request.clone().send().await.map_err(|it| failed("ListTables", it)) }).await?;
        names.extend(reply.table_names.into_iter().flatten());
        match reply.last_evaluated_table_name {
            Some(last) => request = request.exclusive_start_table_name(last),
            None => return Ok(names),
        }
    }
}

/// The table as a policy would declare it, and as DynamoDB describes it.
pub async fn describe(client: &Client, name: &str) -> Result<(Table, TableDescription)> {
    let (call, request) = (format!("DescribeTable on {name}"), client.describe_table().table_name(name));
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
    let declared = reply.table.and_then(|description| Some((declared(name, &description)?, description)));
    declared.ok_or_else(|| Error::Unreadable(format!("{call} gave no usable keys")))
}

fn declared(name: &str, description: &TableDescription) -> Option<Table> {
    let schema = |elements: &[KeySchemaElement]| {
        let attribute = |role: sdk::KeyType| {
            let name = &elements.iter().find(|element| element.key_type == role)?.attribute_name;
            let definition = description.attribute_definitions().iter().find(|it| it.attribute_name == *name)?;
            let kind = match definition.attribute_type {
                ScalarAttributeType::N => KeyType::Number,
                ScalarAttributeType::B => KeyType::Binary,
                _ => KeyType::String,
            };
            Some(KeyAttribute { name: name.clone(), kind })
        };
        Some(KeySchema { partition: attribute(sdk::KeyType::Hash)?, sort: attribute(sdk::KeyType::Range) })
    };
    let global = description.global_secondary_indexes().iter().map(|it| (it.index_name(), it.key_schema()));
    let local = description.local_secondary_indexes().iter().map(|it| (it.index_name(), it.key_schema()));
    let indexes = global.chain(local).map(|(name, key)| Some((name?.to_owned(), schema(key)?)));
    let (key, indexes) = (schema(description.key_schema())?, indexes.collect::<Option<_>>()?);
    Some(Table { label: name.to_owned(), name: name.to_owned(), key, indexes })
}

/// Hands every page of the table to `visit`.
pub async fn scan(
    app: &Offramp,
    table: &Arc<Table>,
    reading: &Reading,
    mut visit: impl AsyncFnMut(Vec<Item>) -> Result<()>,
) -> Result<()> {
    let (search, source) = (Search::scan(Lookup::default()), Source::Rows { table: table.clone(), index: None });
    let mut after = None;
    loop {
        let slice = search.read(app, &source, after.as_ref(), reading).await?;
        visit(slice.found.into_iter().map(|found| found.row).collect()).await?;
        after = slice.more;
        if after.is_none() {
            return Ok(());
        }
    }
}

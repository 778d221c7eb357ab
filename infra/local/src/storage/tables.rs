//! Makes tables as a policy declares them.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{
    self as sdk, AttributeDefinition, BillingMode, GlobalSecondaryIndex, KeySchemaElement, Projection, ProjectionType,
    ScalarAttributeType, TableDescription,
};
use offramp::policy::{KeyAttribute, KeySchema, KeyType, Table};

pub async fn provide(client: &Client, table: &Table) -> Result<()> {
    let name = &table.name;
    match client.describe_table().table_name(name).send().await.map_err(aws_sdk_dynamodb::Error::from) {
        Ok(found) => {
            ensure!(
                found.table.is_some_and(|found| serves(&found, table).unwrap_or(false)),
                "the table {name} is already there, with other keys or indexes than the policy gives it; \
                 remove the stack's folder, or choose another with --dir"
            );
            Ok(())
        }
        Err(aws_sdk_dynamodb::Error::ResourceNotFoundException(_)) => create(client, table).await,
        Err(error) => Err(error.into()),
    }
    .with_context(|| format!("cannot make the table {name}"))
}

/// Indexes hold keys only, so that nothing here can come to depend on what a real one may not project.
async fn create(client: &Client, table: &Table) -> Result<()> {
    let mut request = client
        .create_table()
        .table_name(&table.name)
        .billing_mode(BillingMode::PayPerRequest)
        .set_key_schema(Some(elements(&table.key)?))
        .set_attribute_definitions(Some(definitions(table)?));
    for (name, schema) in &table.indexes {
        let index = GlobalSecondaryIndex::builder()
            .index_name(name)
            .set_key_schema(Some(elements(schema)?))
            .projection(Projection::builder().projection_type(ProjectionType::KeysOnly).build());
        request = request.global_secondary_indexes(index.build()?);
    }
    request.send().await.map_err(aws_sdk_dynamodb::Error::from)?;
    Ok(())
}

fn serves(found: &TableDescription, table: &Table) -> Result<bool> {
    let mut serves = found.key_schema() == elements(&table.key)?
        && definitions(table)?.iter().all(|definition| found.attribute_definitions().contains(definition));
    for (name, schema) in &table.indexes {
        let key = elements(schema)?;
        let indexes = found.global_secondary_indexes();
        serves &= indexes.iter().any(|index| index.index_name() == Some(name) && index.key_schema() == key);
    }
    Ok(serves)
}

fn elements(schema: &KeySchema) -> Result<Vec<KeySchemaElement>> {
    let element = |(attribute, role): (&KeyAttribute, _)| {
        Ok(KeySchemaElement::builder().attribute_name(&attribute.name).key_type(role).build()?)
    };
    schema.attributes().zip([sdk::KeyType::Hash, sdk::KeyType::Range]).map(element).collect()
}

fn definitions(table: &Table) -> Result<Vec<AttributeDefinition>> {
    let kinds: BTreeMap<_, _> = table.key_attributes().map(|attribute| (&attribute.name, attribute.kind)).collect();
    let definition = |(name, kind): (&String, KeyType)| {
        let kind = match kind {
            KeyType::String => ScalarAttributeType::S,
            KeyType::Number => ScalarAttributeType::N,
            KeyType::Binary => ScalarAttributeType::B,
        };
        Ok(AttributeDefinition::builder().attribute_name(name).attribute_type(kind).build()?)
    };
    kinds.into_iter().map(definition).collect()
}

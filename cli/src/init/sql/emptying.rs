//! Works out the edit that takes a user's data out of a row which must stay.

use anyhow::Result;
use offramp::unstable::Personal;
use offramp::unstable::sql::{Column, ColumnKind, HASHED, Transaction};
use offramp::value::Value;

use super::doubt::Doubt;
use super::draft::{Draft, Edit, Erasing};
use super::schema::Schema;

/// The columns of Supabase's `auth.users` that are about the person. Supabase needs the others to stay as they are.
const SUPABASE_PERSONAL: [&str; 4] = ["email", "phone", "encrypted_password", "raw_user_meta_data"];
const NO_KEY: &str = "Other people's records need these rows";
const UUID: &str = "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001";

/// A way to empty one column.
enum Blank {
    Null,
    Hash,
    /// The value as TOML, and an example of what it gives.
    Set(&'static str, Value),
}

/// Adds the user's own columns to the edit of each of their rows that stays.
pub async fn complete(schema: &Schema<'_>, transaction: &Transaction<'_>, draft: &mut Draft) -> Result<()> {
    for at in 0..draft.datasets.len() {
        let table = draft.datasets[at].table;
        let Erasing::Edit(mut edit) = draft.datasets[at].erasure.clone() else { continue };
        if !draft.datasets[at].is_own {
            continue;
        }
        let has_key = !schema.graph.tables[table].relation.natural_key().is_empty();
        let mut examples = Vec::new();
        for column in own_columns(schema, table) {
            let is_editable = has_key && !schema.graph.is_structure(table, &column.name);
            let is_emptied =
                is_editable && empty(schema, transaction, (table, column), &mut edit, &mut examples).await?;
            if !is_emptied && Personal::of_column(&column.name, &column.type_name).is_some() {
                draft.doubt(
                    Doubt::Left,
                    table,
                    format!("{}.{}, which the table lets no edit empty", schema.labels[table], column.name),
                );
            }
        }
        draft.datasets[at].erasure =
            if edit.paths().next().is_some() { Erasing::Edit(edit) } else { Erasing::Keep(NO_KEY) };
    }
    Ok(())
}

/// Returns the columns that hold what the user wrote, or that look personal.
fn own_columns<'g>(schema: &Schema<'g>, table: usize) -> Vec<&'g Column> {
    let content = Vec::from_iter(schema.graph.content_of(table).map(|column| &column.name));
    let is_own = |column: &&Column| match schema.graph.tables[table].relation.is_supabase_auth {
        true => SUPABASE_PERSONAL.contains(&column.name.as_str()),
        false => content.contains(&&column.name) || Personal::of_column(&column.name, &column.type_name).is_some(),
    };
    schema
        .columns(table)
        .filter(|it| !it.is_generated && !schema.graph.is_link(table, &it.name))
        .filter(is_own)
        .collect()
}

/// Adds the first way of emptying the column that the table accepts. Returns whether there is one.
///
/// `examples` has the values of the columns that are emptied already, since one CHECK may read several columns.
async fn empty(
    schema: &Schema<'_>,
    transaction: &Transaction<'_>,
    (table, column): (usize, &Column),
    edit: &mut Edit,
    examples: &mut Vec<(Column, Option<Value>)>,
) -> Result<bool> {
    let name = column.name.clone();
    for blank in blanks(schema, table, column) {
        let example = match &blank {
            Blank::Null => None,
            Blank::Hash => Some(Value::S(format!("{HASHED}{}", "a".repeat(64)))),
            Blank::Set(_, example) => Some(example.clone()),
        };
        examples.push((column.clone(), example));
        if transaction.objections(&schema.graph.tables[table].relation, examples).await?.is_empty() {
            match blank {
                Blank::Null => edit.null.push(name),
                Blank::Hash => edit.hash.push(name),
                Blank::Set(toml, _) => edit.set.push((name, toml.to_owned())),
            }
            return Ok(true);
        }
        examples.pop();
    }
    Ok(false)
}

fn blanks(schema: &Schema, table: usize, column: &Column) -> Vec<Blank> {
    // An index on an expression, or on some rows only, may be unique too, so any index counts.
    let mut indexed = schema.graph.tables[table].relation.indexes.iter().flat_map(|index| &index.columns);
    let may_be_unique = indexed.any(|name| name.is_empty() || *name == column.name);
    let is_address = schema.address_columns(table).iter().any(|it| it.name == column.name);
    let is_about_person =
        schema.roles.classes[table].is_person() || Personal::of_column(&column.name, &column.type_name).is_some();
    let others = match column.kind {
        _ if column.is_array => vec![Blank::Set("[]", Value::L(Vec::new()))],
        ColumnKind::Text if is_address => vec![no_address(), Blank::Hash],
        ColumnKind::Text if may_be_unique => vec![Blank::Set(r#""{uuid}""#, Value::text(UUID)), Blank::Hash],
        ColumnKind::Text => {
            vec![Blank::Set(r#""Deleted""#, Value::text("Deleted")), Blank::Set(r#""""#, Value::text(""))]
        }
        ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Hstore => {
            vec![Blank::Set("{}", Value::M(Default::default()))]
        }
        ColumnKind::Address => vec![Blank::Hash],
        ColumnKind::Bytes if !may_be_unique => vec![Blank::Set(r#""""#, Value::text(""))],
        // Other people's records may rest on an amount or a date, unless it describes the person.
        ColumnKind::Number if is_about_person && !may_be_unique => vec![Blank::Set("0", Value::N("0".to_owned()))],
        _ if column.type_name == "date" && is_about_person && !may_be_unique => {
            vec![Blank::Set(r#""1970-01-01""#, Value::text("1970-01-01"))]
        }
        _ if column.type_name == "tsvector" => vec![Blank::Set(r#""""#, Value::text(""))],
        _ => Vec::new(),
    };
    [Blank::Null].into_iter().chain(others).collect()
}

/// An address that differs for each row, and that no mail can reach.
pub const NO_ADDRESS: &str = r#""{uuid}@deleted.invalid""#;

fn no_address() -> Blank {
    Blank::Set(NO_ADDRESS, Value::S(format!("{UUID}@deleted.invalid")))
}

//! Drafts datasets for the files of Rails' Active Storage and of Supabase Storage.

use std::collections::BTreeSet;

use anyhow::Result;
use offramp::unstable::graph::{Class, is_any_of};
use offramp::unstable::sql::{SqlName, Transaction};
use offramp::value::Value;

use super::doubt::Doubt;
use super::draft::{Draft, Erasing, Guess, Wanted};
use super::schema::Schema;
use crate::init::toml::constant;
use crate::words::words_in;

const LISTED_BY_STORAGE: &str = "Supabase Storage removes this row when its file is deleted";
const MOST_BUCKETS: usize = 200;

pub fn draft_active_storage(schema: &Schema, draft: &mut Draft) {
    for at in 0..draft.datasets.len() {
        let Guess { table, team, name, .. } = draft.datasets[at].clone();
        let node = &schema.graph.tables[table];
        if node.singular == "active_storage_blob" && node.column("key").is_some() && draft.datasets[at].is_own {
            let bucket = Some(r#""${ACTIVE_STORAGE_BUCKET}""#.to_owned());
            let find = vec![("object".to_owned(), Wanted::Column(at, "key".to_owned()))];
            let names = [name.replacen("active_storage_blobs", "files", 1)];
            draft.add(&names, Guess { table, team, bucket, find, is_own: true, is_by_key: true, ..Guess::default() });
        }
    }
}

pub async fn draft_supabase_storage(
    schema: &Schema<'_>,
    transaction: &Transaction<'_>,
    draft: &mut Draft,
) -> Result<()> {
    let Some(table) = schema.graph.tables.iter().position(|it| it.lists_files() && it.is_readable) else {
        return Ok(());
    };
    let node = &schema.graph.tables[table];
    let Some(owner) = ["owner_id", "owner"].into_iter().find(|name| node.column(name).is_some()) else { return Ok(()) };
    draft.buckets = buckets(schema, transaction, table).await?;
    for bucket in draft.buckets.clone() {
        let name = words_in(&bucket).join("_");
        let mut files = Guess { table, bucket: Some(constant(&bucket)), is_own: true, ..Guess::default() };
        match team_with_folders(schema, transaction, table, &bucket).await? {
            None => {
                let find = vec![
                    (owner.to_owned(), Wanted::Id),
                    ("bucket_id".to_owned(), Wanted::Constant(Value::text(&bucket))),
                ];
                let rows = Guess { table, find, erasure: Erasing::Keep(LISTED_BY_STORAGE), ..Guess::default() };
                let rows = draft.add(&[format!("{name}_objects")], rows);
                files.find = vec![("object".to_owned(), Wanted::Column(rows, "name".to_owned()))];
                files.is_by_key = true;
                draft.doubt(Doubt::Files, table, format!("the user's uploads in {bucket}"));
            }
            Some(teams) => {
                files.team = draft.teams.iter().position(|team| team.table == teams);
                files.find = vec![("prefix".to_owned(), Wanted::Folder)];
                if files.team.is_none() {
                    draft.doubt(
                        Doubt::Left,
                        table,
                        format!("the bucket {bucket}, whose folders belong to {}", schema.labels[teams]),
                    );
                    continue;
                }
            }
        }
        draft.add(&[format!("{name}_files")], files);
    }
    Ok(())
}

/// Returns the names of the buckets, including those that have no file yet.
async fn buckets(schema: &Schema<'_>, transaction: &Transaction<'_>, objects: usize) -> Result<Vec<String>> {
    let objects = &schema.graph.tables[objects].relation;
    let listing = SqlName::new(&objects.name.database, "storage.buckets");
    let (relation, column) =
        match transaction.find_relation(&listing).await?.filter(|it| it.rights.may_select && !it.hides_rows) {
            Some(buckets) => (buckets, "id"),
            None => (objects.clone(), "bucket_id"),
        };
    let names = transaction.distinct_values(&relation, &[relation.column(column)?], MOST_BUCKETS).await?;
    Ok(Vec::from_iter(BTreeSet::from_iter(names.concat())))
}

/// Returns the table of teams whose ids name the bucket's folders, if there is one. Such files are not the uploader's.
async fn team_with_folders(
    schema: &Schema<'_>,
    transaction: &Transaction<'_>,
    objects: usize,
    bucket: &str,
) -> Result<Option<usize>> {
    let rows = schema.samples[objects].iter().flat_map(|sample| &sample.rows);
    let rows = rows.filter(|row| row.get("bucket_id").and_then(Value::as_text) == Some(bucket));
    let folders = BTreeSet::from_iter(rows.filter_map(|row| Some(row.get("name")?.as_text()?.split_once('/')?.0)));
    for (table, node) in schema.graph.tables.iter().enumerate() {
        if let (Class::Team | Class::Group, Some(id), true) = (schema.roles.classes[table], node.id(), node.is_readable)
        {
            let find = [is_any_of(&id.name, &folders)];
            if !transaction.some_rows(&node.relation, &find, std::slice::from_ref(id), 1).await?.is_empty() {
                return Ok(Some(table));
            }
        }
    }
    Ok(None)
}

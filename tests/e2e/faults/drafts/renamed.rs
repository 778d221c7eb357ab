//! Takes a schema from the generator in `schemas/`, and gives each of its links a name that says what the link means.

use fastrand::Rng;

use super::super::schemas::rows::{self, Row, Rows, USERS, User};
use super::super::schemas::schema::{Found, ID, Link, PROFILES, Schema, TENANT};
use super::super::schemas::{kinds, shapes};
use super::truth::{Known, Truth};

/// The kinds that concern a schema's shape, and not the steps that are taken on it.
const KINDS: &str = "composite-keys,partitions,cascades,updates,refusals,self-references,nullable-cycles,\
    composite-cycles,deferred-cycles,pointed-at,shared";
/// The names for a table's extra links to users, and the words that mark its extra links to other tables.
const MENTIONS: [&str; 6] = ["reviewer_id", "approver_id", "assignee_id", "editor_id", "moderator_id", "inviter_id"];
const PREFIXES: [&str; 6] = ["related", "linked", "similar", "pinned", "featured", "previous"];
const ADDRESSES: &str = "ALTER TABLE users ADD email text; UPDATE users SET email = handle || '@example.org';";

pub fn generate(rng: &mut Rng) -> Truth {
    let kinds = kinds::draw(rng, &kinds::allowed(Some(KINDS)));
    let mut schema = shapes::generate(rng, &kinds);
    rename(&mut schema);
    let mut truth = rows::generate(rng, &schema);
    let her = rng.choice(USERS).unwrap();
    // A table with no dataset comes after its parent, so the parent's row has its owners by then.
    for (id, row) in &truth.rows {
        if !truth.owners.contains_key(id) {
            let parent = targets(&schema, &truth.rows, row).next();
            let owners: Vec<User> = parent.map(|(_, parent)| truth.owners[&parent].clone()).unwrap_or_default();
            truth.owners.insert(*id, owners);
        }
    }
    let known = |id: &u32, row: &Row| {
        let links = targets(&schema, &truth.rows, row).flat_map(|(link, target)| {
            let columns = link.tenant.into_iter().chain([link.column]);
            let name = name_of(&schema, &truth.rows[&target]);
            columns
                .map(|column| schema.tables[link.child].columns[column].name.clone())
                .map(move |it| (it, name.clone()))
        });
        let is_hers_alone = truth.owners[id] == [her];
        Known {
            is_hers_alone,
            is_tie: false,
            is_of_team: false,
            content: vec!["note".to_owned()],
            links: links.collect(),
        }
    };
    let key = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect();
    Truth {
        sql: schema.tables_sql() + &rows::insertions(&schema, &truth.rows) + &schema.keys_sql() + ADDRESSES,
        tables: schema.tables.iter().map(|table| (table.name.clone(), key(table.key()))).collect(),
        rows: truth.rows.iter().map(|(id, row)| (name_of(&schema, row), known(id, row))).collect(),
        her_id: her.to_string(),
    }
}

fn rename(schema: &mut Schema) {
    let mut extras = vec![0; schema.tables.len()];
    for (at, link) in schema.links.iter().enumerate().filter(|(_, link)| link.referred == ID) {
        let parent = &schema.tables[link.parent];
        let usual = if link.parent == PROFILES { "user_id".to_owned() } else { format!("{}_id", parent.name) };
        let finds_rows = [Found::ByParent(at), Found::Never].contains(&schema.tables[link.child].found)
            || parent.found == Found::ByPointer(at);
        let extra = extras[link.child];
        let name = match link.parent {
            _ if finds_rows => usual,
            PROFILES => MENTIONS[extra].to_owned(),
            _ => format!("{}_{usual}", PREFIXES[extra]),
        };
        extras[link.child] += usize::from(!finds_rows);
        let columns = &mut schema.tables[link.child].columns;
        if let Some(tenant) = link.tenant.filter(|tenant| *tenant != TENANT) {
            columns[tenant].name = name.replace("_id", "_tenant");
        }
        columns[link.column].name = name;
    }
}

/// Returns each link of the row that is not NULL, with the id of the row that it leads to.
fn targets<'a>(schema: &'a Schema, rows: &'a Rows, row: &'a Row) -> impl Iterator<Item = (&'a Link, u32)> {
    schema.links.iter().filter(|link| link.child == row.table && row.values[link.column].is_some()).map(|link| {
        let is_target = |it: &Row| it.table == link.parent && it.values[link.referred] == row.values[link.column];
        (link, *rows.iter().find(|(_, it)| is_target(it)).unwrap().0)
    })
}

fn name_of(schema: &Schema, row: &Row) -> String {
    let table = &schema.tables[row.table];
    let key = table.is_composite.then_some(TENANT).into_iter().chain([ID]).filter_map(|at| row.values[at].as_deref());
    format!("{} {}", table.name, Vec::from_iter(key).join(" "))
}

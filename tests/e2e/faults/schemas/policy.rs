//! Writes the policy for a schema, under the names that the schema has now.

use super::rows::User;
use super::schema::{Found, HANDLE, ID, Link, NOTE, PROFILES, Schema, Table};

const HEAD: &str = r#"version = 1
app = { name = "Model", support_email = "help@example.com", mail_from = "model@example.com" }
auth = { issuer = "model", audience = "model", secret = "${JWT_SECRET}" }
deletion = { grace = "1d", confirm = "flag", backup_window = "90d" }
databases.main.url = "${DATABASE_URL}"
subjects.user.profile = "d0"
"#;
const MASKED_HANDLE: &str = "gone-{user.id}";

/// Returns what day 0 writes into any column but the handle.
pub fn mask(column: usize) -> Option<String> {
    (column == NOTE).then(|| "Former".to_owned())
}

pub fn masked_handle(user: User) -> String {
    MASKED_HANDLE.replace("{user.id}", &user.to_string())
}

pub fn text(schema: &Schema) -> String {
    let mut text = HEAD.to_owned();
    for (at, table) in schema.tables.iter().enumerate() {
        let Some((column, placeholder)) = lookup(schema, table) else { continue };
        let name = &table.name;
        let cascades = |link: &Link| link.is_enforced && !(link.on_delete.refuses() && link.on_update.refuses());
        let listed = schema.referring_to(at, cascades).into_iter().filter(|child| schema.unlisted != Some(*child));
        let listed = Vec::from_iter(listed.map(|child| &schema.tables[child].name));
        text += &format!("\n[tables.{name}]\ndatabase = 'main'\nkey = {:?}\n", table.key());
        if !listed.is_empty() {
            text += &format!("cascade = {listed:?}\n");
        }
        text += &format!("[datasets.d{at}]\ntable = '{name}'\n");
        text += &format!("find.{} = '{{{placeholder}}}'\n", table.columns[column].name);
        text += &actions(schema, at);
        if table.shared != "leave" {
            text += &format!("shared = '{}'\n", table.shared);
        }
    }
    text
}

/// Returns the column by which the table's dataset finds rows, and the placeholder that the column must match.
fn lookup(schema: &Schema, table: &Table) -> Option<(usize, String)> {
    let attribute = |table: usize, column: usize| match (table, column) {
        (PROFILES, ID) => "user.id".to_owned(),
        _ => format!("d{table}.{}", schema.tables[table].columns[column].name),
    };
    match table.found {
        Found::AsProfile => Some((ID, attribute(PROFILES, ID))),
        Found::ByParent(link) => Some((schema.links[link].column, attribute(schema.links[link].parent, ID))),
        Found::ByPointer(link) => Some((ID, attribute(schema.links[link].child, schema.links[link].column))),
        Found::Never => None,
    }
}

fn actions(schema: &Schema, at: usize) -> String {
    let table = &schema.tables[at];
    let mut text = String::new();
    let mut cleared = Vec::new();
    for column in table.masks.iter().filter(|column| !table.columns[**column].is_dropped) {
        let name = &table.columns[*column].name;
        match if (at, *column) == (PROFILES, HANDLE) { Some(MASKED_HANDLE.to_owned()) } else { mask(*column) } {
            Some(value) => text += &format!("on_delete.set.{name} = '{value}'\n"),
            None => cleared.push(name),
        }
    }
    if !cleared.is_empty() {
        text += &format!("on_delete.null = {cleared:?}\n");
    }
    if at == PROFILES && schema.keeps_profile {
        let handle = &table.columns[HANDLE].name;
        text + &format!("on_erase.set.{handle} = '{MASKED_HANDLE}'\nbasis = 'An empty profile stays'\n")
    } else {
        text + "on_erase = 'delete'\n"
    }
}

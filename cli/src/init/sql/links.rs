//! Finds the columns that name users, and guesses whether a row belongs to that user or only mentions them.

use offramp::unstable::sql::{Column, ColumnKind};
use offramp::value::Value;

use super::schema::{Schema, Table};
use super::users::{Users, holds_addresses};
use crate::init::links::{AUTHORS, MENTIONS};
use crate::init::naming::has_word;
use crate::survey::names::{lists_people, means_person};
use crate::words::words_in;

/// Words that surely mean the app's own users. Other words for people may be a vendor's, as in `stripe_customer_id`.
const SURELY_USERS: &str = "user owner author creator by";
const CREDENTIALS: &str = "session token otp verification";

pub struct Link<'a> {
    pub column: &'a Column,
    /// The column's name, followed by a path into the column if it holds an array or JSON.
    pub path: String,
    pub is_address: bool,
    pub is_own: bool,
    /// Whether the only evidence for the link is a vague name and numeric ids, which may match by chance.
    pub is_guessed: bool,
}

impl Link<'_> {
    /// Returns the name of the link's role, such as `invited_by` for `invited_by`, or `resolver` for `resolverId`.
    pub fn role(&self) -> String {
        let mut words = words_in(&self.path);
        let is_long = words.len() > 1;
        words.pop_if(|word| is_long && matches!(word.as_str(), "id" | "ids"));
        words.join("_")
    }
}

pub fn is_credential(table: &Table) -> bool {
    table.singular().rsplit('_').next().is_some_and(|last| has_word(last, CREDENTIALS))
}

pub fn links<'a>(schema: &Schema, users: &Users, table: &'a Table) -> Vec<Link<'a>> {
    let is_profile = schema.position(table.name()) == Some(users.profile);
    let mut links = Vec::from_iter(well_known(schema, table));
    for column in
        table.columns().filter(|it| !(table.is_view || it.is_generated || is_profile && it.name == users.id.name))
    {
        let is_declared = schema.key_on(table, &column.name).is_some_and(|key| !key.name.is_empty());
        let is_guessed =
            !is_declared && users.id.kind == ColumnKind::Number && words_in(&column.name) != ["user", "id"];
        let link =
            |path, is_address, is_own| Link { column, path, is_address, is_own, is_guessed: is_guessed && !is_address };
        if links.iter().any(|it| it.column.name == column.name) {
            continue;
        } else if holds_ids(schema, users, table, column) {
            let path = if column.is_array { format!("{}[]", column.name) } else { column.name.clone() };
            let is_own = !is_profile
                && !column.is_array
                && is_author(table, column).unwrap_or(!column.is_nullable && links.is_empty());
            links.push(link(path, false, is_own));
        } else if !is_profile && users.address.is_some() && holds_addresses(table, column) {
            links.push(link(column.name.clone(), true, is_credential(table)));
        }
    }
    links
}

/// Returns the known links in tables of Supabase Auth, Better Auth and Auth.js. These tables name a user without a
/// foreign key and are often empty, so their links cannot be guessed.
fn well_known<'a>(schema: &Schema, table: &'a Table) -> Vec<Link<'a>> {
    let paths: &[(&str, bool)] = match table.singular().as_str() {
        "audit_log_entry" if schema.is_supabase => &[("payload.actor_id", false), ("payload.traits.user_id", false)],
        "refresh_token" | "flow_state" if schema.is_supabase && table.name().schema == "auth" => &[("user_id", false)],
        "verification" => &[("identifier", true), ("value", false)],
        "verification_token" if table.columns().count() <= 4 => &[("identifier", true)],
        _ => &[],
    };
    let link = |(path, is_address): &(&str, bool)| {
        Some(Link {
            column: table.column(path.split('.').next()?)?,
            path: (*path).to_owned(),
            is_address: *is_address,
            is_own: true,
            is_guessed: false,
        })
    };
    paths.iter().filter_map(link).collect()
}

fn holds_ids(schema: &Schema, users: &Users, table: &Table, column: &Column) -> bool {
    if let Some(key) = schema.key_on(table, &column.name).filter(|key| key.columns.len() == 1) {
        return users.is_named_by(key);
    }
    if !(column.kind == users.id.kind || column.kind == ColumnKind::Text) {
        return false;
    }
    let values =
        Vec::from_iter(table.sample.rows.iter().filter_map(|row| row.get(&column.name)).flat_map(Value::identifiers));
    let known = Vec::from_iter(values.iter().filter_map(Value::as_text).filter(|value| users.ids.contains(value)));
    let words = words_in(&column.name);
    let says_id = words.last().is_some_and(|last| ["id", "ids", "by", "uid"].contains(&last.as_str()));
    let is_its_own_id = words.split_last().is_some_and(|(_, stem)| stem.join("_") == table.singular());
    let is_named = says_id
        && !is_its_own_id
        && (means_person(&column.name) || lists_people(&column.name) || has_word(&column.name, MENTIONS));
    let is_sure =
        is_named && column.kind == users.id.kind && means_person(&column.name) && has_word(&column.name, SURELY_USERS);
    // Small numbers occur as ids in many tables, so a match on them counts only if the column's name agrees. Samples
    // of large tables hardly overlap, so a very clear name counts without any match.
    2 * known.iter().filter(|value| value.parse::<u32>().is_err()).count() > values.len()
        || (is_named && 2 * known.len() > values.len())
        || (is_sure && (values.is_empty() || !users.is_everyone))
}

/// Returns whether the row belongs to the user in this column, or `None` if neither the key nor the name says.
fn is_author(table: &Table, column: &Column) -> Option<bool> {
    let is_by = words_in(&column.name).contains(&"by".to_owned()) && !has_word(&column.name, "created posted written");
    match table.relation.natural_key().contains(&column.name) {
        true => Some(true),
        false if is_by || has_word(&column.name, MENTIONS) => Some(false),
        false => has_word(&column.name, AUTHORS).then_some(true),
    }
}

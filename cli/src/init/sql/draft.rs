//! Writes the guesses about a SQL schema as a TOML policy, and marks with `DECIDE` what a person must still settle.

use std::path::Path;

use offramp::text::counted;
use offramp::unstable::sql::SqlName;

use super::guess::{Guess, Map};
use super::links::is_credential;
use super::schema::{DATABASE, Table};
use crate::init::drafted::SETTINGS;
use crate::init::naming::has_word;
use crate::init::toml::{inline_table, list, quoted};
use crate::survey::names::looks_personal;

/// The columns of Supabase's `auth.users` that are exported. The others hold Supabase's own bookkeeping and tokens.
const SUPABASE_EXPORT: [&str; 6] = ["id", "email", "phone", "raw_user_meta_data", "created_at", "last_sign_in_at"];
const SUPABASE_PROCESSOR: &str = r#"# DECIDE: this stops the user from signing in during the grace period. Uncomment these lines to turn it on.
# [processors.identity]
# kind = "supabase"
# url = "${SUPABASE_AUTH_URL}"
# secret = "${SUPABASE_SECRET_KEY}"
# on_delete = "suspend""#;

pub fn write(map: &Map, ca: Option<&Path>) -> String {
    let ca = ca.map(|path| format!("\nca = {}", quoted(&path.to_string_lossy()))).unwrap_or_default();
    let mut sections =
        vec![SETTINGS.trim_end().to_owned(), format!("[databases.{DATABASE}]\nurl = \"${{DATABASE_URL}}\"{ca}")];
    sections.extend(map.schema.tables.iter().enumerate().map(|(at, it)| table(map, at, it)));
    sections.push(user(map));
    sections.extend(map.datasets.iter().map(|guess| dataset(map, guess)));
    sections.extend(map.schema.is_supabase.then(|| SUPABASE_PROCESSOR.to_owned()));

    let unreached = map
        .unmapped()
        .filter_map(|it| Some(format!("no way from a user was found to {}, which has {}", it.label, personal(it)?)));
    let unreadable = map.schema.unreadable.iter().map(|name| format!("this role cannot read {}", name.qualified()));
    let keys = map
        .undecided
        .iter()
        .map(|name| format!("the foreign key `{name}` can stop a deletion, and no dataset could be drafted for it"));
    let notes =
        Vec::from_iter(unreached.chain(unreadable).chain(keys).map(|note| format!("# DECIDE: {}.", one_line(&note))));
    sections.extend((!notes.is_empty()).then(|| notes.join("\n")));
    sections.join("\n\n") + "\n"
}

fn table(map: &Map, at: usize, table: &Table) -> String {
    let label = &table.label;
    let read = counted(table.sample.rows.len() as u64, "row");
    let mut lines = vec![format!(
        "[tables.{label}]   # {}",
        if table.sample.is_whole { read } else { format!("a sample of {read}") }
    )];
    lines.push(format!("database = \"{DATABASE}\""));
    lines.extend((*label != written(table.name())).then(|| format!("name = {}", quoted(&written(table.name())))));
    lines.push(format!("key = {}", list(table.relation.natural_key())));
    if let Some(cascades) = map.cascades.get(&at) {
        let others =
            Vec::from_iter(cascades.iter().filter(|(_, has_people)| **has_people).map(|(name, _)| written(name)));
        let doubt = (!others.is_empty())
            .then(|| format!("   # DECIDE: other people's rows in {} go too", one_line(&others.join(", "))));
        lines.push(format!("cascade = {}{}", list(cascades.keys().map(written)), doubt.unwrap_or_default()));
    }
    lines.join("\n")
}

fn user(map: &Map) -> String {
    let profile = &map.schema.tables[map.users.profile];
    let id = &map.users.id.name;
    let mut lines =
        vec![format!("# DECIDE: is {} the user's own row?\n[subjects.user]\nprofile = \"profile\"", profile.label)];
    let Some(address) = map.users.address.map(|column| &column.name) else {
        lines.push("email = \"email\"   # DECIDE: no column with an address was found\nemail_verified = true\nby_email = false".to_owned());
        return lines.join("\n");
    };
    let marks = profile
        .columns()
        .map(|it| &it.name)
        .filter(|name| has_word(name, "verified confirmed") && !has_word(name, "phone"));
    lines.push(format!("email = {}", quoted(address)));
    lines.push(match marks.max_by_key(|name| name.to_lowercase().contains("mail")) {
        Some(name) if name == "emailVerified" && profile.column(name).is_some_and(|it| it.type_name != "boolean") => {
            format!("email_verified = {}   # DECIDE: Auth.js leaves it empty after OAuth; write true if your providers verify addresses", quoted(name))
        }
        Some(name) => format!("email_verified = {}", quoted(name)),
        None => "email_verified = \"email_verified\"   # DECIDE: not found; write true if every stored address is verified".to_owned(),
    });
    lines.push(format!(
        "by_email = {{ find = {}, id = {} }}",
        inline_table(&[(address.clone(), quoted("{email}"))]),
        quoted(id)
    ));
    lines.join("\n")
}

fn dataset(map: &Map, Guess { name, table, find, edit, doubt, is_own, parent }: &Guess) -> String {
    let table = &map.schema.tables[*table];
    let is_supabases = map.schema.is_supabase && table.name().schema == "auth";
    let mut lines = Vec::from_iter(
        personal(table).filter(|_| !is_supabases).map(|columns| format!("# Likely personal: {columns}.")),
    );
    lines.push(format!("[datasets.{name}]\ntable = {}\nfind = {}", quoted(&table.label), inline_table(find)));
    lines.extend(parent.map(|_| "shared = \"never\"   # it is the key of one row".to_owned()));
    let is_sign_in = is_credential(table) && *is_own && parent.is_none() && name != "profile";
    let signs_in =
        is_supabases || table.columns().any(|it| has_word(&it.name, "token secret hash expires expiry expire"));
    let unsure =
        if signs_in { "" } else { "   # DECIDE: only if these sign a user in; a restore does not bring them back" };
    lines.extend(is_sign_in.then(|| format!("on_delete = \"delete\"{unsure}")));
    let doubt = doubt.map(|doubt| format!("   # DECIDE: {doubt}")).unwrap_or_default();
    lines.push(format!("on_erase = {}{doubt}", edit.as_deref().unwrap_or("\"delete\"")));
    if is_supabases && name == "profile" {
        lines.push(format!(
            "export = {{ only = {} }}",
            list(SUPABASE_EXPORT.iter().filter(|name| table.column(name).is_some()))
        ));
    } else if is_sign_in || is_supabases || !is_own {
        lines.push("export = false".to_owned());
    }
    lines.join("\n")
}

/// Lists the columns that look personal. Nearly every table has a `name`, so that column alone does not count.
fn personal(table: &Table) -> Option<String> {
    let columns = Vec::from_iter(table.columns().map(|it| it.name.as_str()).filter(|name| looks_personal(name)));
    columns.iter().any(|name| *name != "name").then(|| one_line(&columns.join(", ")))
}

fn written(name: &SqlName) -> String {
    if name.schema == "public" && !name.table.contains('.') { name.table.clone() } else { name.qualified() }
}

/// Replaces control characters with spaces. A SQL name may hold a line break, which would end a TOML comment.
fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

//! Drafts the tables of sessions and tokens, including those of Supabase Auth, Better Auth and Auth.js.
//!
//! Several of those tables name a user with no foreign key and are often empty, so their links cannot be guessed.

use offramp::unstable::graph::TableNode;
use offramp::unstable::sql::Consequence;

use super::doubt::Doubt;
use super::draft::{Draft, Erasing, Guess, Wanted};
use super::schema::Schema;
use crate::init::naming::has_word;
use crate::survey::names::ends_in;
use crate::words::words_in;

/// One of these lasts for hours or days, so a user who comes back does not miss it.
const SHORT_LIVED: &str = "session verification otp reset challenge";
const SHORT_LIVED_TOKENS: &str = "session verification reset refresh confirmation login magic";
const SIGNS_OF_A_SESSION: &str = "token secret hash expires expiry expire ip agent payload";
const CREDENTIALS: &str = "token key credential passkey";

/// Returns the paths by which a known table names a user.
fn known_paths(table: &TableNode) -> Vec<(&'static str, Wanted)> {
    match (table.relation.is_supabase_auth, table.singular.as_str()) {
        (true, "audit_log_entry") => vec![("payload.actor_id", Wanted::Id), ("payload.traits.user_id", Wanted::Id)],
        // Newer refresh tokens have no row of their own, and stop working only when their session goes.
        (true, "session" | "refresh_token" | "flow_state") => vec![("user_id", Wanted::Id)],
        (false, "verification") => vec![("identifier", Wanted::Address), ("value", Wanted::Id)],
        (false, "verification_token") if table.relation.columns.len() <= 4 => vec![("identifier", Wanted::Address)],
        _ => Vec::new(),
    }
}

pub fn draft_known_tables(schema: &Schema, has_addresses: bool, draft: &mut Draft) {
    let graph = schema.graph;
    let is_profile_kept = !matches!(draft.datasets[0].erasure, Erasing::Delete);
    for (table, node) in graph.tables.iter().enumerate().filter(|(_, it)| it.is_readable && !it.is_view) {
        let mut paths = known_paths(node);
        // Supabase's cascades empty its other tables, but only if the user's row is deleted.
        if node.relation.is_supabase_auth && is_profile_kept && paths.is_empty() {
            paths.push(("user_id", Wanted::Id));
        }
        for (path, wanted) in paths {
            let is_drafted =
                draft.datasets.iter().any(|it| it.table == table && it.find.iter().any(|(own, _)| own == path));
            let is_there = node.column(path.split('.').next().unwrap_or(path)).is_some();
            if is_there && !is_drafted && (has_addresses || wanted != Wanted::Address) {
                let plural = words_in(&schema.labels[table]).join("_");
                let names = [plural.clone(), format!("{plural}_by_{}", words_in(path).join("_"))];
                let ends_on_day_zero = is_short_lived(node);
                draft.add(
                    &names,
                    Guess { table, find: vec![(path.to_owned(), wanted)], ends_on_day_zero, ..Guess::default() },
                );
            }
        }
    }
    list_supabases_cascades(schema, draft);
}

/// Lists, for each of Supabase's tables that the draft deletes from, those of its tables that the deletion cascades to.
fn list_supabases_cascades(schema: &Schema, draft: &mut Draft) {
    let graph = schema.graph;
    let is_supabases = |table: usize| graph.tables[table].relation.is_supabase_auth;
    let deleted = draft.datasets.iter().filter(|it| matches!(it.erasure, Erasing::Delete) && is_supabases(it.table));
    for table in deleted.map(|it| it.table) {
        let mut pending = vec![table];
        while let Some(parent) = pending.pop() {
            for key in graph.links_into(parent).filter(|(_, link)| is_supabases(link.child)).map(|(_, link)| link) {
                let cascades = key.foreign_key().is_some_and(|it| it.on_delete != Consequence::Refuses);
                if cascades && draft.cascades.entry(table).or_default().insert(key.child) {
                    pending.push(key.child);
                }
            }
        }
    }
}

/// Ends the user's sessions on day 0, and asks about their other credentials. No export has either.
pub fn mark_credentials(schema: &Schema, draft: &mut Draft) {
    for at in 1..draft.datasets.len() {
        let guess = &draft.datasets[at];
        let table = guess.table;
        let node = &schema.graph.tables[table];
        let is_direct = guess.team.is_none() && !guess.has_parent() && matches!(guess.erasure, Erasing::Delete);
        let has_children = schema.graph.links_into(table).next().is_some();
        let has_sign = node.relation.columns.iter().any(|column| has_word(&column.name, SIGNS_OF_A_SESSION));
        let is_session = is_short_lived(node) && has_sign && !has_children;
        if is_direct && !node.is_hosts() && (is_session || ends_in(&node.singular, CREDENTIALS)) {
            draft.datasets[at].is_own = false;
            draft.datasets[at].ends_on_day_zero |= is_session;
            if !draft.datasets[at].ends_on_day_zero {
                draft.doubt(Doubt::Tokens, table, &schema.labels[table]);
            }
        }
    }
}

fn is_short_lived(table: &TableNode) -> bool {
    let name = &table.singular;
    ends_in(name, SHORT_LIVED) || (ends_in(name, "token code") && has_word(name, SHORT_LIVED_TOKENS))
}

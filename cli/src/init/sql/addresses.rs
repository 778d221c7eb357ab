//! Finds the user's address in the profile, and drafts datasets for the rows that name a user by address.

use offramp::unstable::Personal;
use offramp::unstable::graph::Class;
use offramp::unstable::graph::vocabulary::BY_VISITORS;
use offramp::unstable::sql::Column;

use super::doubt::Doubt;
use super::draft::{Draft, Edit, Erasing, Guess, Wanted};
use super::emptying::NO_ADDRESS;
use super::schema::Schema;
use crate::init::naming::has_word;
use crate::survey::names::ends_in;
use crate::words::words_in;

pub fn of_profile<'g>(schema: &Schema<'g>) -> Option<&'g Column> {
    schema.address_columns(schema.roles.users).into_iter().min_by_key(|column| column.name.len())
}

/// Returns the profile's column that says whether its address is verified. `phone_verified` is not that column.
pub fn verification<'g>(schema: &Schema<'g>) -> Option<&'g Column> {
    let is_mark = |column: &&Column| {
        let words = words_in(&column.name);
        has_word(&column.name, "verified confirmed")
            && words.iter().all(|word| has_word(word, "verified confirmed email mail address at on is has"))
    };
    schema.columns(schema.roles.users).filter(is_mark).max_by_key(|column| has_word(&column.name, "email mail"))
}

pub fn draft(schema: &Schema, draft: &mut Draft) {
    let Schema { graph, roles, labels, .. } = schema;
    if of_profile(schema).is_none() {
        return;
    }
    match verification(schema) {
        None => {
            draft.doubt(Doubt::Verification, roles.users, "No such column was found, so the draft assumes that it is")
        }
        Some(mark) if mark.name == "emailVerified" && mark.type_name != "boolean" => {
            let item =
                "Auth.js leaves emailVerified empty after OAuth, so write true if your providers verify addresses";
            draft.doubt(Doubt::Verification, roles.users, item);
        }
        Some(_) => {}
    }
    // An address in a person's own row, such as a linked identity, is theirs and goes with that row.
    let is_own = |table: usize| {
        roles.classes[table].is_person()
            || (roles.is_personal(table) && roles.person_links(table).any(|(_, it)| !graph.is_optional(it)))
    };
    for table in (0..graph.tables.len()).filter(|table| schema.is_open(*table) && !is_own(*table)) {
        let columns = schema.address_columns(table);
        let is_linked = graph.links_from(table).next().is_some() || graph.links_into(table).next().is_some();
        let is_theirs = columns.len() == 1 && !is_linked && roles.classes[table] == Class::Unrelated;
        for column in columns {
            let is_drafted = |it: &Guess| it.table == table && it.find.iter().any(|(name, _)| *name == column.name);
            if draft.datasets.iter().any(is_drafted) {
                continue;
            }
            let place = format!("{}.{}", labels[table], column.name);
            let Some(erasure) = is_theirs.then_some(Erasing::Delete).or_else(|| clearing(schema, table, column)) else {
                draft.doubt(Doubt::Left, table, format!("{place}, which the table lets no edit empty"));
                continue;
            };
            let plural = words_in(&labels[table]).join("_");
            let name = format!("{}_in_{plural}", words_in(&column.name).join("_"));
            let find = vec![(column.name.clone(), Wanted::Address)];
            let guess = Guess { table, find, erasure, ..Guess::default() };
            if is_theirs {
                draft.doubt(Doubt::Guessed, table, format!("{place} to the user's address"));
                draft.add(&[plural], guess);
            } else {
                draft_clearing(schema, draft, name, guess);
            }
        }
    }
}

/// Adds the dataset that clears the user's address. In a row that the user made as a guest, such as an order, it clears
/// the other personal columns too.
fn draft_clearing(schema: &Schema, draft: &mut Draft, name: String, mut guess: Guess) {
    let Schema { graph, roles, labels, .. } = schema;
    let table = guess.table;
    let is_personal = |it: &&Column| Personal::of_column(&it.name, &it.type_name).is_some();
    let is_other =
        |it: &&Column| !graph.is_structure(table, &it.name) && guess.find.iter().all(|(by, _)| *by != it.name);
    let others = Vec::from_iter(schema.columns(table).filter(is_personal).filter(is_other));
    let owners = Vec::from_iter(roles.person_links(table).map(|(_, link)| link));
    let takes_guests = ends_in(&graph.tables[table].singular, BY_VISITORS)
        && schema.address_columns(table).len() == 1
        && matches!(owners[..], [] | [_])
        && owners.iter().all(|link| link.columns.len() == 1 && graph.is_optional(link) && schema.can_follow(link));
    let (cleared, left): (Vec<&Column>, _) =
        others.into_iter().partition(|it| takes_guests && it.is_nullable && !it.is_generated);
    if left.iter().any(|it| takes_guests || it.name != "name") {
        let names = Vec::from_iter(left.iter().map(|it| it.name.as_str())).join(", ");
        draft.doubt(Doubt::Left, table, format!("{} ({names}) in rows that have the user's address", labels[table]));
    }
    if let (Erasing::Edit(edit), false) = (&guess.erasure, cleared.is_empty()) {
        let mut edit = edit.clone();
        edit.null.extend(cleared.iter().map(|it| it.name.clone()));
        let exists = |is_set| Vec::from_iter(owners.iter().map(|link| (link.column().to_owned(), is_set)));
        let as_guest = Guess { erasure: Erasing::Edit(edit), exists: exists(false), is_own: true, ..guess.clone() };
        draft.add(&[format!("{}_as_guest", words_in(&labels[table]).join("_"))], as_guest);
        if owners.is_empty() {
            return;
        }
        guess.exists = exists(true);
    }
    guess.comment = Some("Other columns of these rows may be about the user too.".to_owned());
    draft.add(&[name], guess);
}

fn clearing(schema: &Schema, table: usize, column: &Column) -> Option<Erasing> {
    let has_key = !schema.graph.tables[table].relation.natural_key().is_empty();
    let name = column.name.clone();
    let edit = match column.is_nullable {
        true => Edit::nulling(vec![name]),
        false => Edit { set: vec![(name, NO_ADDRESS.to_owned())], ..Edit::default() },
    };
    (has_key && !schema.graph.is_structure(table, &column.name)).then_some(Erasing::Edit(edit))
}

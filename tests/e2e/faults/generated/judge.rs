//! The promises, in terms of true owners alone.

use std::collections::BTreeMap;

use offramp::proof::{self, Depth};
use offramp::state::{NoteKind, State};
use offramp_tests::{run, *};

use super::super::rig::user;
use super::boards::Kind;
use super::world::{Owned, Seen, Step, World, file_of};

pub async fn judge(world: &mut World, before: &Seen, step: Step) {
    for owned in world.truth.values_mut() {
        let is_free = |who: usize| !world.users[who].is_held;
        let is_erasing = world.users[owned.owner].state == State::Erasing;
        owned.was_unprotected |= is_erasing && owned.also_held_by.is_some_and(is_free);
        owned.was_left_to_others |= is_erasing && is_free(owned.owner) && owned.is_under_shared_slug(&world.slugs);
    }
    for (who, (was, _)) in before.users.iter().enumerate() {
        match (was, world.users[who].state) {
            (State::Deleted | State::Erasing, State::Active) => forget_what_a_restore_cannot_bring_back(world, who),
            (State::Active | State::Deleted | State::Erasing, State::Erased) => {
                all_that_remains_is_named(world, before, who).await
            }
            _ => {}
        }
    }
    world.truth.retain(|_, owned| world.users[owned.owner].state != State::Erased);
    for (key, owned) in &world.truth {
        nobody_elses_work_has_touched(world, key, owned);
        no_held_value_is_lost(world, before, step, key, owned);
    }
    each_element_goes_with_its_owner_alone(world);
    if let Step::Export(who) = step {
        the_export_has_nobody_elses_rows(world, who).await;
    }
}

/// For a user who has just been restored, this is also the promise that a restore is exact.
fn nobody_elses_work_has_touched(world: &World, key: &str, owned: &Owned) {
    let (data, state) = (&world.seen.data, world.users[owned.owner].state);
    match state {
        State::Active => assert_eq!(data.row(key), owned.row, "{key}"),
        State::Deleted if !is_deleted_on_day_zero(world, key) => {
            assert!(data.rows.contains_key(key), "{key} went early")
        }
        _ => return,
    }
    if let Some(file) = file_of(&owned.row) {
        assert!(data.files.contains_key(&format!("media {file}")), "{file} of {key} has gone");
    }
}

fn each_element_goes_with_its_owner_alone(world: &mut World) {
    let boards = world.seen.data.rows.keys().filter(|key| key.starts_with("boards "));
    let boards: BTreeMap<&str, Value> = boards.map(|key| (&key["boards ".len()..], world.seen.data.row(key))).collect();
    for element in &world.elements {
        let row = &boards[element.board.as_str()];
        match world.users[element.owner].state {
            State::Active => assert!(element.is_whole_in(row), "{element:?} is not in {row}"),
            State::Erased => assert!(!element.shows_in(&row.to_string()), "{element:?} is still in {row}"),
            _ => {}
        }
    }
    world.elements.retain(|element| world.users[element.owner].state != State::Erased);
}

/// Day 0 and a restore may change a held row, since the journal keeps its values.
fn no_held_value_is_lost(world: &World, before: &Seen, step: Step, key: &str, owned: &Owned) {
    let is_held = |who: usize| before.users.get(who).is_some_and(|(_, was_held)| *was_held) && world.users[who].is_held;
    let is_journalled = match step {
        Step::Delete(who) | Step::Restore(who) => who == owned.owner,
        Step::Erase(who) => who == owned.owner && before.users[who].0 == State::Active,
        _ => false,
    };
    if is_held(owned.owner) && !is_journalled && !owned.was_left_to_others && before.data.rows.contains_key(key) {
        assert_eq!(world.seen.data.rows.get(key), before.data.rows.get(key), "{key} is held");
    }
}

/// What day 0 deleted stays deleted, and a value that someone else has now is not given back. Nothing leads from the
/// user to the rows behind either any more.
fn forget_what_a_restore_cannot_bring_back(world: &mut World, who: usize) {
    let profile = format!("users {}", world.users[who].id);
    for (attribute, table) in [("email", "orders "), ("handle", "inbox ")] {
        let (now, was) =
            (world.seen.data.row(&profile).get(attribute).cloned(), world.truth[&profile].row.get(attribute).cloned());
        if now == was {
            continue;
        }
        let is_same = |value: &Value| value.to_string().eq_ignore_ascii_case(&json!(was).to_string());
        let is_taken = world
            .truth
            .iter()
            .any(|(key, it)| key.starts_with("users ") && it.owner != who && is_same(&it.row[attribute]));
        assert!(is_taken, "{profile} came back without its {attribute}");
        let row = world.truth.get_mut(&profile).unwrap().row.as_object_mut().unwrap();
        row.remove(attribute);
        row.extend(now.map(|mask| (attribute.to_owned(), mask)));
        world.truth.retain(|key, it| it.owner != who || !key.starts_with(table));
    }
    if world.policy.deletes_sites_on_day_zero {
        world.truth.retain(|key, it| it.owner != who || !(key.starts_with("sites ") || key.starts_with("pages ")));
    }
}

async fn all_that_remains_is_named(world: &World, before: &Seen, who: usize) {
    let (subject, data) = (user(&world.users[who].id), &world.seen.data);
    let found = proof::examine(&world.operator, &subject, Depth::Full(None)).await.unwrap();
    let receipt = proof::receipt(&world.operator, &world.operator.reference(&subject)).await.unwrap().unwrap();
    let caveats = [receipt.caveats().unwrap(), found.caveats].concat().into_iter().filter_map(|caveat| caveat.about);
    let mut named = Vec::from_iter(
        caveats.chain(found.traces.into_iter().map(|trace| trace.table)).chain(found.by_policy.left.into_keys()),
    );
    named
        .extend(found.notes.iter().filter(|it| it.note == NoteKind::AddressHasOtherOwner).map(|_| "orders".to_owned()));
    let is_named = |name: &str| named.iter().any(|it| it == name);

    assert!(!world.users[who].is_held || !before.users[who].1, "{subject} is held");
    for (key, owned) in world.truth.iter().filter(|(_, owned)| owned.owner == who) {
        let table = key.split(' ').next().unwrap();
        let has_text = data.rows.contains_key(key) && !data.row(key)["text"].is_null();
        if let Some(recipient) = owned.also_held_by {
            let is_held = before.users[recipient].1 && world.users[recipient].is_held && !owned.was_unprotected;
            assert!(!(is_held && world.policy.masks_messages), "the only copy of {key} went, though it is held");
        } else {
            assert!(!has_text || is_named(table), "{key} is left, and only {named:?} are named");
        }
        // A page under a shared slug goes with its last holder, whose receipt then names the file that it has left.
        let went_with_another = !data.rows.contains_key(key) && owned.is_under_shared_slug(&world.slugs);
        let is_still_needed =
            |file: &str| world.truth.values().any(|it| it.owner != who && file_of(&it.row) == Some(file));
        let is_ignored = |file: &&str| {
            world.policy.text.contains(&format!("ignore = '{file}'")) || (went_with_another && is_still_needed(file))
        };
        if let Some(file) =
            file_of(&owned.row).filter(|file| !is_ignored(file) && data.files.contains_key(&format!("media {file}")))
        {
            assert!(
                is_named(file.split('/').next().unwrap()) || is_named(table),
                "{file} is left, and only {named:?} are named"
            );
        }
    }
}

async fn the_export_has_nobody_elses_rows(world: &World, who: usize) {
    let export = run(world.app.command("offramp").args(["export", &world.users[who].id])).await.expect(0).stdout;
    for element in &world.elements {
        assert_eq!(
            element.has_text_in(&export),
            element.owner == who && element.kind == Kind::Reply,
            "{element:?} in the export"
        );
    }
    for (key, owned) in &world.truth {
        let is_exported = export.contains(&owned.row["text"].to_string());
        let is_theirs = owned.owner == who || owned.also_held_by == Some(who);
        assert!(
            is_theirs || !is_exported || world.users[owned.owner].state == State::Erasing,
            "{key} is in the export"
        );
        assert!(
            is_exported || owned.owner != who || !(key.starts_with("sites ") || key.starts_with("users ")),
            "{key} is not in the export"
        );
    }
}

fn is_deleted_on_day_zero(world: &World, key: &str) -> bool {
    world.policy.deletes_sites_on_day_zero && key.starts_with("sites ")
}

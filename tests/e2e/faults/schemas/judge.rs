//! The promises, in terms of true owners and of the test's own dump of the database.

use std::collections::BTreeMap;

use offramp::state::State;

use super::rows::{self, Row, Rows, USERS, User};
use super::steps::Step;
use super::truth::Outlook;
use super::world::World;

/// A failure lists at most this many wrong rows.
const MOST_SHOWN: usize = 8;

/// Judges the step that was just taken, and returns how it ended.
pub async fn judge(world: &mut World<'_>, step: Step, status: Option<u16>, before: &BTreeMap<User, State>) -> String {
    let outlook = match step {
        Step::Erase(user) => Some(outlook_of_erasure(world, user)),
        _ => None,
    };
    let seen = rows::dump(&world.site.app, &world.schema).await;
    let is_newly_erased = |user: &User| world.states[user] == State::Erased && !world.truth.erased.contains(user);
    let erased = Vec::from_iter(USERS.into_iter().filter(is_newly_erased));
    let consequences = world.truth.erase(&world.schema, &erased, &seen);

    every_row_is_as_it_should_be(world, &seen);
    assert!(!consequences.reaches_unlisted, "an erasure cascaded into a table that is not listed");
    only_the_expected_states_changed(world, step, before);
    match (step, status, outlook) {
        (Step::Delete(user), Some(status), _) => day_zero_finishes(world, user, status),
        (Step::Restore(user), Some(status), _) => a_restore_finishes_or_says_that_it_has_not(world, user, status),
        (Step::Erase(user), Some(status), Some(outlook)) => {
            an_erasure_finishes_or_is_refused(user, status, outlook, before[&user], world.states[&user]);
            a_shared_row_that_stays_is_noted(world, user).await;
        }
        (Step::Purge | Step::AddLines | Step::Migrate { has_line: true }, ..) => only_obstructed_work_is_left(world),
        (Step::PutCopyBack, Some(code), _) => {
            let is_settled = |user: &User| match world.states[user] {
                State::Deleted => world.masked.contains(user),
                state => matches!(state, State::Active | State::Erased),
            };
            assert!(code == 0 || !USERS.iter().all(is_settled), "the replay failed, though nothing obstructs it");
        }
        _ => {}
    }
    let name = String::from_iter(format!("{step:?}").chars().take_while(char::is_ascii_alphabetic));
    match (status, outlook) {
        (Some(status), Some(outlook)) => format!("{name}: {status}, foreseen as {outlook:?}"),
        (Some(status), None) => format!("{name}: {status}"),
        _ if world.states.values().any(|state| *state == State::Erasing) => format!("{name}, with an erasure refused"),
        _ => name,
    }
}

fn outlook_of_erasure(world: &World, user: User) -> Outlook {
    match world.truth.outlook_of_erasure(&world.schema, user) {
        Outlook::MustFinish if world.outdated.contains(&user) => Outlook::Open,
        outlook => outlook,
    }
}

/// This one comparison holds most of the promises. An active user's rows are exact, whether or not they were restored.
/// An erased user's rows are gone. A user whose erasure has not finished has lost nothing. Any other change must be
/// one that a cascade had to make.
fn every_row_is_as_it_should_be(world: &World, seen: &Rows) {
    let World { schema, truth, .. } = world;
    // While day 0 or a restore is unfinished, each value may be masked or not.
    let least = truth.masked(schema, |id, user| world.masked.contains(&user) && !truth.cut_off.contains(&id));
    let most = truth.masked(schema, |_, user| world.states[&user] != State::Active);
    let describe = |id: u32, row: &Row| {
        let owners = truth.owners_of(id).iter().map(|user| format!("user {user} ({:?})", world.states[user]));
        format!("{} {id} of [{}]", schema.tables[row.table].name, Vec::from_iter(owners).join(", "))
    };
    let mut faults = Vec::new();
    for (id, row) in seen.iter().filter(|(id, _)| !least.contains_key(id)) {
        faults.push(format!("{} is still there", describe(*id, row)));
    }
    for (id, wanted) in &least {
        let Some(row) = seen.get(id) else {
            faults.push(format!("{} has gone", describe(*id, wanted)));
            continue;
        };
        for (at, column) in schema.tables[row.table].columns.iter().enumerate().filter(|(_, it)| !it.is_dropped) {
            let value = &row.values[at];
            if *value != wanted.values[at] && *value != most[id].values[at] {
                faults.push(format!(
                    "{} has {value:?} in {}, not {:?}",
                    describe(*id, row),
                    column.name,
                    wanted.values[at]
                ));
            }
        }
    }
    let shown = faults[..faults.len().min(MOST_SHOWN)].join("\n");
    assert!(faults.is_empty(), "the dump has {} faults:\n{shown}", faults.len());
}

fn only_the_expected_states_changed(world: &World, step: Step, before: &BTreeMap<User, State>) {
    for (user, now) in &world.states {
        let is_allowed = match (before[user], *now, step) {
            (_, _, Step::Delete(acted_on) | Step::Restore(acted_on) | Step::Erase(acted_on)) if acted_on == *user => {
                true
            }
            (State::Deleted, now, Step::Purge) => matches!(now, State::Erasing | State::Erased),
            (State::Erasing, State::Erased, _) | (State::Restoring, State::Active, _) => true,
            (was, now, _) => was == now,
        };
        assert!(is_allowed, "user {user} was {:?}, and is {now:?}", before[user]);
    }
}

fn day_zero_finishes(world: &World, user: User, status: u16) {
    assert_eq!(world.states[&user], State::Deleted, "user {user} is not deleted");
    let wanted = if world.truth.allows_day_zero(&world.schema, user) { 200 } else { 202 };
    assert_eq!(status, wanted, "the deletion of user {user} has the wrong status");
}

fn a_restore_finishes_or_says_that_it_has_not(world: &World, user: User, status: u16) {
    let is_right = match (status, world.states[&user]) {
        (200, State::Active) => true,
        (202, State::Restoring) => world.outdated.contains(&user),
        _ => false,
    };
    assert!(is_right, "the restore of user {user} answered {status}, and left them {:?}", world.states[&user]);
}

fn an_erasure_finishes_or_is_refused(user: User, status: u16, outlook: Outlook, was: State, now: State) {
    let is_right = match (status, now) {
        (200, State::Erased) => outlook != Outlook::MustBeRefused,
        (409, now) => outlook != Outlook::MustFinish && now == was,
        (202, State::Erasing) => outlook == Outlook::Open,
        _ => false,
    };
    assert!(
        is_right,
        "the erasure of user {user} was foreseen as {outlook:?}, but answered {status} and left them {now:?}"
    );
}

async fn a_shared_row_that_stays_is_noted(world: &World<'_>, user: User) {
    let truth = &world.truth;
    let is_shared = |id: &u32| truth.owners_of(*id).len() > 1 && truth.owners_of(*id).contains(&user);
    if truth.erased.contains(&user) && truth.cut_off.is_empty() && truth.rows.keys().any(is_shared) {
        let receipt = world.site.receipt(user).await;
        assert!(receipt.contains("left_as_shared"), "the receipt of user {user} omits a shared row: {receipt}");
    }
}

fn only_obstructed_work_is_left(world: &World) {
    for (user, state) in &world.states {
        let is_stuck = match state {
            State::Erasing => outlook_of_erasure(world, *user) == Outlook::MustFinish,
            State::Restoring => !world.outdated.contains(user),
            _ => false,
        };
        assert!(!is_stuck, "user {user} is still {state:?}, though nothing obstructs that work");
    }
}

//! Chooses the next step among those that make sense now.

use offramp::state::State;

use super::kinds::Kind;
use super::rows::{USERS, User};
use super::schema::Found;
use super::truth::Outlook;
use super::world::{OlderCopy, World};

const MOST_MIGRATIONS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Delete(User),
    Restore(User),
    /// An operator erases the user at once.
    Erase(User),
    /// Every grace period ends, and the purge runs.
    Purge,
    Migrate {
        has_line: bool,
    },
    /// The policy gets the `[migrations]` lines that it lacks, and failed jobs are retried.
    AddLines,
    TakeCopy,
    /// The copy replaces the rows, and an operator runs `replay`.
    PutCopyBack,
}

impl Step {
    pub fn choose(world: &mut World) -> Option<Self> {
        let mut choices = Vec::new();
        let mut offer = |step: Self, weight: usize| choices.extend(std::iter::repeat_n(step, weight));
        // The last user never leaves, so every schema has a bystander to the end.
        for user in USERS[..USERS.len() - 1].iter().copied() {
            match world.states[&user] {
                State::Active => {
                    offer(Self::Delete(user), 2);
                    offer(Self::Erase(user), 1);
                }
                State::Deleted => {
                    // A copy that has the masks matters most once the user has come back.
                    let is_masked_in_copy = world.copy.as_ref().is_some_and(|it| it.states[&user] == State::Deleted);
                    offer(Self::Restore(user), if is_masked_in_copy { 20 } else { 4 });
                    offer(Self::Erase(user), 1);
                    offer(Self::Purge, 3);
                }
                State::Erasing => offer(Self::Restore(user), 4),
                State::Restoring | State::Erased => {}
            }
        }
        let is_in_grace = world.states.values().any(|state| *state == State::Deleted);
        let writes_lines = world.kinds.contains(&Kind::MigrationLines);
        if is_in_grace && world.migrations.len() < MOST_MIGRATIONS {
            let weight = if world.migrations.is_empty() { 8 } else { 1 };
            if writes_lines {
                offer(Self::Migrate { has_line: true }, weight);
            }
            if writes_lines || world.kinds.contains(&Kind::Migrations) {
                offer(Self::Migrate { has_line: false }, weight);
            }
        }
        if writes_lines && world.lacks_lines() {
            offer(Self::AddLines, 2);
        }
        match &world.copy {
            None if world.kinds.contains(&Kind::OlderCopies) => offer(Self::TakeCopy, if is_in_grace { 16 } else { 3 }),
            Some(copy) if can_replay(world, copy) => offer(Self::PutCopyBack, 10),
            _ => {}
        }
        world.rng.choice(choices)
    }

    /// Returns the next of the last steps. They show that every refused erasure can be taken back, that every unfinished
    /// restore can finish, and that a replay repeats those restores.
    pub fn closing(world: &World) -> Option<Self> {
        let open = world.states.iter().find(|(_, state)| matches!(state, State::Deleted | State::Erasing));
        if let Some((user, _)) = open {
            Some(Self::Restore(*user))
        } else if world.kinds.contains(&Kind::MigrationLines) && world.lacks_lines() {
            Some(Self::AddLines)
        } else {
            world.copy.as_ref().filter(|copy| can_replay(world, copy)).map(|_| Self::PutCopyBack)
        }
    }
}

/// Returns whether a replay on this copy has work to do, and must reach the present state again.
fn can_replay(world: &World, copy: &OlderCopy) -> bool {
    let schema = &world.schema;
    let hides_rows = schema.tables.iter().any(|table| match table.found {
        Found::ByParent(link) => table.masks.contains(&schema.links[link].column),
        _ => false,
    });
    let mut to_erase = Vec::from_iter(&world.truth.erased - &copy.truth.erased);
    // An erasure discards the journal, and nothing else leads to a row that was hidden in the copy.
    if world.lacks_lines() || (hides_rows && to_erase.iter().any(|user| copy.states[user] != State::Active)) {
        return false;
    }
    let mut truth = copy.truth.clone();
    while let Some(at) = to_erase.iter().position(|it| truth.outlook_of_erasure(schema, *it) == Outlook::MustFinish) {
        truth.erase(schema, &[to_erase.remove(at)], &copy.truth.rows);
    }
    copy.states != world.states && to_erase.is_empty() && truth.cut_off.is_empty() && world.truth.cut_off.is_empty()
}

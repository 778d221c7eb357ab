//! Describes a finished restore, and decides whether a backup has brought its deletion's masks back.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::captured::CapturedIdentity;
use super::change::Edited;
use super::column::is_fitted_hash;
use super::tombstone::Deletion;
use crate::base::time::{Time, parse_stored};
use crate::base::value::{Item, Value};

const UUID_LENGTH: usize = 36;

/// What is needed, beside the journal, to make a restore or to repeat it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Restored {
    pub captured: CapturedIdentity,
    pub deletion: Deletion,
    /// The value of `{now}` in `on_restore`.
    pub at: Time,
}

/// The cycles of one subject whose restores a replay has yet to deal with. Their journals are kept until it has.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Replays {
    /// The cycles whose rows have not been looked at yet.
    pub asked: BTreeSet<u32>,
    /// The cycles whose masks were found. This is stored because the undo removes the signs of the masks.
    pub needed: BTreeSet<u32>,
}

impl Replays {
    pub const SORT_KEY: &str = "REPLAYS";

    pub fn has(&self, cycle: u32) -> bool {
        self.asked.contains(&cycle) || self.needed.contains(&cycle)
    }
}

/// Collects the signs that a restored subject's rows are from the time of the deletion.
///
/// One value that equals its mask is not enough. If day 0 emptied Ana's `bio`, and she empties it herself after her
/// restore, a replay must not bring the old text back. The rows count as masked in any of these cases:
///
/// - A row has a value that the app would not write: a time of the deletion, or a UUID or a hash that day 0 wrote.
/// - Day 0 edited the profile, and the profile has all of those edits.
/// - Day 0 did not edit the profile, and every row that it edited has all of its edits.
#[derive(Default)]
pub struct SignsOfDayZero {
    has_unmistakable_value: bool,
    is_profile_masked: Option<bool>,
    are_others_masked: Option<bool>,
}

impl SignsOfDayZero {
    /// Looks at a row that day 0 made `edits` to. `undo` is what a restore would change in the row now.
    pub fn add(&mut self, deletion: Deletion, is_profile: bool, row: &Item, edits: &[Edited], undo: &[Edited]) {
        let stands = |edit: &Edited| edit.path.get(row) == edit.new.as_ref();
        let undone = edits.iter().filter(|edit| stands(edit) && undo.iter().any(|it| it.path == edit.path));
        self.has_unmistakable_value |= undone.flat_map(|edit| &edit.new).any(|it| is_unmistakable(it, deletion));
        let is_masked = !undo.is_empty() && edits.iter().all(stands);
        match is_profile {
            _ if edits.is_empty() => {}
            true => *self.is_profile_masked.get_or_insert(false) |= is_masked,
            false => *self.are_others_masked.get_or_insert(true) &= is_masked,
        }
    }

    pub fn show_masks(&self) -> bool {
        self.has_unmistakable_value || self.is_profile_masked.or(self.are_others_masked) == Some(true)
    }
}

fn is_unmistakable(value: &Value, deletion: Deletion) -> bool {
    let times = [deletion.deleted_at, deletion.restore_by].map(|time| time.timestamp());
    let has_uuid = |text: &str| text.as_bytes().windows(UUID_LENGTH).any(|it| uuid::Uuid::try_parse_ascii(it).is_ok());
    // JSON text may hold other people's ids beside the part that day 0 changed.
    let text = value.as_text().filter(|_| value.opened().is_none());
    parse_stored(value).is_some_and(|time| times.contains(&time.timestamp()))
        || text.is_some_and(|text| is_fitted_hash(text) || has_uuid(text))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::base::value::Path;
    use crate::samples::{policy, row, time};

    /// Day 0 wrote `masks` over `name` and `bio`, and the row is now `now`.
    fn show_masks(is_profile: bool, masks: serde_json::Value, now: serde_json::Value) -> bool {
        let masks = row(masks);
        let now = row(now);
        let edit =
            |name| Edited { path: Path::attribute(name), old: Some(Value::text("x")), new: masks.get(name).cloned() };
        let edits = ["name", "bio"].map(edit);
        let deletion = Deletion::with_grace(time("2026-06-01 14:22"), &policy("").deletion);
        let mut signs = SignsOfDayZero::default();
        signs.add(deletion, is_profile, &now, &edits, &Edited::undo(&edits, &now));
        signs.show_masks()
    }

    #[test]
    fn a_value_that_the_user_emptied_is_no_sign_of_a_backup() {
        for is_profile in [true, false] {
            assert!(!show_masks(is_profile, json!({"name": "Gone"}), json!({"name": "Ana"})));
            assert!(show_masks(is_profile, json!({"name": "Gone"}), json!({"name": "Gone"})));
        }
    }

    #[test]
    fn one_value_that_only_day_zero_writes_is_enough() {
        for mask in ["2026-06-01T14:22:00Z", "gone-0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001", "hmac:0a"] {
            assert!(show_masks(true, json!({"name": mask}), json!({"name": mask, "bio": "New"})), "{mask}");
        }
    }
}

//! Decides whether an `[idle]` rule warns an account, deletes it, or leaves it alone.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::base::time::Time;
use crate::base::value::Item;
use crate::model::{Age, IdleRule};

/// How long a warning stays valid after its `delete_at`. After that, the user must be warned again.
const WARNING_LASTS: TimeDelta = TimeDelta::days(30);

/// The record that a user was warned.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// When the account was last used. A later use voids the warning.
    pub from: Time,
    /// The time of deletion that the mail announced. Nothing is deleted before this time.
    pub delete_at: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Idleness {
    NotYet,
    Unreadable,
    ToWarn(Warning),
    ToDelete,
}

impl Warning {
    pub const PREFIX: &str = "IDLE#";

    pub fn lasts_until(self) -> Time {
        self.delete_at + WARNING_LASTS
    }
}

/// Decides what to do with the account now. `came_back` is the time of its last restore, which counts as a use.
pub fn idleness(
    idle: &IdleRule,
    profile: &Item,
    lateness: TimeDelta,
    came_back: Option<Time>,
    warning: Option<Warning>,
    now: Time,
) -> Idleness {
    let after_warning = idle.warn.map_or(now, |warn| warn.after(now));
    let from = match idle.rule.age(profile, after_warning, lateness) {
        Age::Due { from } => came_back.map_or(from, |came_back| came_back.max(from)),
        Age::NotDue => return Idleness::NotYet,
        Age::Unreadable => return Idleness::Unreadable,
    };
    let due_at = idle.rule.keep_for.after(from);
    match warning.filter(|it| it.from == from && now < it.lasts_until()) {
        _ if after_warning <= due_at => Idleness::NotYet,
        _ if idle.warn.is_none() => Idleness::ToDelete,
        None => Idleness::ToWarn(Warning { from, delete_at: after_warning }),
        Some(warning) if now >= warning.delete_at && now > due_at => Idleness::ToDelete,
        Some(_) => Idleness::NotYet,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy, row, time};

    fn judged(warn: &str, came_back: Option<&str>, warning: Option<Warning>, now: &str) -> Idleness {
        let policy = policy(&format!("[idle.unused]\nfrom = 'seen'\nafter = '1y'\n{warn}"));
        idleness(
            &policy.idle[0],
            &row(json!({"seen": "2025-03-01"})),
            TimeDelta::zero(),
            came_back.map(time),
            warning,
            time(now),
        )
    }

    #[test]
    fn it_is_due_only_after_the_whole_period_since_the_last_use_or_restore() {
        assert_eq!(judged("", None, None, "2026-03-01"), Idleness::NotYet);
        assert_eq!(judged("", None, None, "2026-03-02"), Idleness::ToDelete);
        assert_eq!(judged("", Some("2026-01-01"), None, "2026-03-02"), Idleness::NotYet);
    }

    #[test]
    fn the_whole_warning_period_passes_however_old_the_account_is() {
        let warning = Warning { from: time("2025-03-01"), delete_at: time("2027-01-11") };
        let at = |warning, now| judged("warn = '10d'", None, warning, now);
        assert_eq!(at(None, "2026-02-19"), Idleness::NotYet);
        assert_eq!(at(None, "2027-01-01"), Idleness::ToWarn(warning));
        assert_eq!(
            [at(Some(warning), "2027-01-10"), at(Some(warning), "2027-01-11")],
            [Idleness::NotYet, Idleness::ToDelete]
        );
        assert!(matches!(at(Some(warning), "2027-06-01"), Idleness::ToWarn(_)));
        assert!(matches!(at(Some(Warning { from: time("2024-01-01"), ..warning }), "2027-01-11"), Idleness::ToWarn(_)));
    }
}

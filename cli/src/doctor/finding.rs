//! What one check can find.

use serde::Serialize;

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Fine,
    Warning,
    /// The call was denied, unsupported or unanswered. That says nothing either way.
    CouldNotCheck,
    Problem,
}

pub type Finding = (Verdict, String);

//! Describes what the graph has found wrong with a policy. A finding holds no value of any row.

use serde::Serialize;

/// The variants are ordered from worst to least bad.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FindingKind {
    /// An erasure would delete a row that also belongs to someone who stays.
    TakesFromOthers,
    /// A row that only the erased user's rows lead to would stay.
    LeavesBehind,
}

#[derive(Debug, Clone, Serialize)]
pub struct GraphFinding {
    pub kind: FindingKind,
    /// The table, as `SCHEMA.TABLE`.
    pub table: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dataset: Option<String>,
    /// The number of sampled rows. It is 0 if the finding follows from the schema alone.
    pub rows: u64,
    /// What would happen, and what to do about it.
    pub detail: String,
}

impl FindingKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::TakesFromOthers => "takes_from_others",
            Self::LeavesBehind => "leaves_behind",
        }
    }
}

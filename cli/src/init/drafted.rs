//! Defines the draft that `init` produces from either DynamoDB or PostgreSQL.

use crate::survey::Sample;

pub const SETTINGS: &str = include_str!("../../templates/draft.toml");

pub struct Drafted {
    pub text: String,
    pub samples: Vec<Sample>,
    /// The names of the drafted datasets.
    pub datasets: Vec<String>,
    pub unmapped: Vec<serde_json::Value>,
}

//! What either store's guesses come to.

use crate::survey::Sample;

pub const SETTINGS: &str = include_str!("../../templates/draft.toml");

pub struct Drafted {
    pub text: String,
    pub samples: Vec<Sample>,
    /// Their names.
    pub datasets: Vec<String>,
    pub unmapped: Vec<serde_json::Value>,
}

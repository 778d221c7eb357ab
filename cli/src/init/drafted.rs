//! Defines the draft that `init` produces from either DynamoDB or PostgreSQL.

use std::path::Path;

use anyhow::{Result, anyhow};
use offramp::unstable::model::Policy;

use crate::context::assumed_value;
use crate::coverage::finding::Finding;

pub const SETTINGS: &str = include_str!("../../templates/draft.toml");

pub struct Drafted {
    pub text: String,
    /// The names of the drafted datasets.
    pub datasets: Vec<String>,
    pub unmapped: Vec<serde_json::Value>,
    /// What is still wrong with the draft, in the rows that were read.
    pub findings: Vec<Finding>,
}

pub fn parse(text: &str) -> Result<Policy> {
    Policy::parse(text, Path::new("the draft"), &|name, key| Some(assumed_value(name, key)))
        .map_err(|errors| anyhow!("these tables give no valid draft; leave some out with --table\n{errors}"))
}

//! The demo app.

/// The policy of the demo app, which runs when no other is given.
pub const DEMO_POLICY: &str = include_str!("../demo/policy.toml");

pub const DEMO_DATA: &str = include_str!("../demo/data.json");

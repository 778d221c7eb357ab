//! Builds rows, times and small policies for unit tests.

use crate::base::time::{Time, parse_text};
use crate::base::value::{Item, Value};
use crate::model::Policy;

/// A minimal policy with one table, `app`, which holds the user's profile.
pub const POLICY: &str = r#"
version = 1
app = { name = "Test", support_email = "help@example.com", mail_from = "help@example.com" }
auth = { issuer = "test", audience = "test", secret = "a-secret-that-is-long-enough-to-pass" }
deletion = { grace = "30d", backup_window = "7d" }
tables.app = { key = ["pk", "sk"], indexes = { by_owner = ["owner"] } }
subjects.user = { profile = "profile", email = "email" }
datasets.profile = { table = "app", find = { pk = "USER#{user.id}", sk = "PROFILE" }, on_erase = "delete" }
"#;

/// Parses [`POLICY`] followed by `more`.
pub fn policy(more: &str) -> Policy {
    Policy::parse(&format!("{POLICY}{more}"), "test.toml".as_ref(), &|_, _| None).unwrap()
}

/// Parses [`POLICY`] with one more dataset, `notes`, which has these extra TOML keys.
pub fn policy_with_notes(keys: &str) -> Policy {
    policy(&format!("[datasets.notes]\ntable = 'app'\nfind = {{ pk = 'NOTES#{{user.id}}' }}\n{keys}"))
}

pub fn row(json: serde_json::Value) -> Item {
    let Some(Value::M(row)) = Value::from_json_text(&json.to_string()) else { panic!("{json} is no object") };
    row
}

pub fn time(text: &str) -> Time {
    parse_text(text).unwrap()
}

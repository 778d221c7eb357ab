//! The whole stack on one machine: the functions' own code, and loopback servers where AWS would be.
//!
//! [`Stack::start`] takes [`Options`] and gives a running [`Stack`]. One process can run many.

mod clock;
mod config;
pub mod data;
mod dev_routes;
mod directory;
mod functions;
mod gateway;
mod observer;
mod options;
mod page;
mod policy;
mod schedules;
mod servers;
mod services;
mod sessions;
mod stack;
pub mod stand_ins;
mod storage;

pub use config::{ACCESS_KEY_ID, OPERATOR_ARN, SECRET_ACCESS_KEY, operator_authorization};
pub use functions::{Function, NAMES as FUNCTIONS};
pub use observer::Observer;
pub use options::Options;
pub use services::mailbox::{Mail, Mailbox};
pub use services::queue::Queue;
pub use stack::Stack;
pub use storage::Storage;

/// The policy of the demo app, which runs when no other is given.
pub const DEMO_POLICY: &str = include_str!("../demo/policy.toml");
pub const DEMO_DATA: &str = include_str!("../demo/data.json");

/// No lock here guards anything that a panic could leave half changed.
fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

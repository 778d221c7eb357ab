//! The whole stack on one machine: the functions' own code, and loopback servers where AWS would be.
//!
//! [`Stack::start`] takes [`Options`] and gives a running [`Stack`]. One process can run many.

mod clock;
mod config;
pub mod data;
mod demo;
mod dev_routes;
mod directory;
mod functions;
mod gateway;
mod lock;
mod observer;
mod options;
mod page;
mod parts;
mod policy;
mod problem;
mod schedules;
mod servers;
mod services;
mod sessions;
mod stack;
pub mod stand_ins;
mod storage;

pub use config::{ACCESS_KEY_ID, OPERATOR_ARN, SECRET_ACCESS_KEY, operator_authorization};
pub use demo::{DEMO_DATA, DEMO_POLICY};
pub use functions::{Function, NAMES as FUNCTIONS};
pub use observer::Observer;
pub use options::Options;
pub use services::mailbox::{Mail, Mailbox};
#[doc(hidden)]
pub use services::postgres::programs as postgres_programs;
pub use services::queue::Queue;
pub use stack::Stack;
pub use storage::Storage;

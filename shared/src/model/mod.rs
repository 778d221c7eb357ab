//! Reads and checks the policy file, and models what it says.
//!
//! This is the crate's one model of a policy, and it is free to grow. `api/policy/` makes the released types from it.

pub(crate) mod action;
pub(crate) mod api_call;
pub(crate) mod auth;
mod binding;
mod borrowing;
pub(crate) mod call_text;
pub(crate) mod database;
mod dataset;
mod file;
mod filter;
pub(crate) mod idle;
mod literal;
mod locator;
mod migrations;
mod origin;
mod owner;
mod placeholder;
mod policy;
pub(crate) mod processor;
mod read;
mod rivals;
mod rule;
pub(crate) mod secret;
mod selector;
mod settings;
pub(crate) mod smtp;
mod subject;
mod table;
mod template;
pub(crate) mod usage;

pub use action::HASHED;
pub use action::{Action, Edit, Operation};
pub use auth::{Auth, Claims, SessionCheck, TokenRules};
pub use binding::{Binding, Prefixes};
pub use borrowing::Sharing;
pub use database::{Database, ROW_ADDRESS, SqlName, quoted};
pub use dataset::{Dataset, ExportRule, FILE_KEY, Place, Source};
pub use file::LARGEST_FILE;
pub use idle::IdleRule;
pub use literal::Literal;
pub use migrations::{Migration, Migrations};
pub use origin::{Origin, checked_files};
pub use placeholder::Placeholder;
pub use policy::{Policy, UNATTENDED_DELETIONS, unknown};
pub use processor::{Cancel, DayZero, Processor, Service, WebhookEvent};
pub use read::{Variables, keys};
pub use rule::{Age, FileReference, Rule, Timing};
pub use secret::Secret;
pub use selector::{Condition, Lookup, Selector, Term, Test};
pub use settings::{AcceptedFinding, App, Confirm, DeletionSettings, Export, FileStore, RestoreWay};
pub use subject::{ByEmail, Members, SubjectKind};
pub use table::{KeyAttribute, KeySchema, KeyType, SqlTable, Table, TableStore};
pub use template::Template;

//! The policy file: what it says, once it has been read and checked.

mod action;
mod additions;
mod binding;
mod borrowing;
mod dataset;
mod file;
mod model;
mod origin;
mod processor;
mod read;
mod rule;
pub(crate) mod secret;
mod selector;
mod settings;
mod subject;
mod table;
mod template;

pub use crate::base::{Diagnostic, Diagnostics, Severity, USER};
pub(crate) use action::HASHED;
pub use action::{Action, Edit, Operation};
pub(crate) use binding::{Binding, Prefixes};
pub use borrowing::Sharing;
pub use dataset::{Dataset, ExportRule, FILE_KEY, Place, Source};
pub use file::{LARGEST_FILE, PolicyFile};
pub use model::Policy;
pub(crate) use origin::{Origin, checked_files};
pub use processor::{Cancel, DayZero, Processor, Service, WebhookEvent};
pub use read::{Variables, keys};
pub use rule::{Age, FileReference, Rule, Timing};
pub use secret::Secret;
pub use selector::{Condition, Lookup, Selector, Term, Test};
pub use settings::{AcceptedFinding, App, Auth, Confirm, Deletion, Export, FileStore, RestoreWay, SessionKeys};
pub use subject::{ByEmail, Members, SubjectKind};
pub use table::{KeyAttribute, KeySchema, KeyType, Table};
pub use template::{Literal, Placeholder, Template};

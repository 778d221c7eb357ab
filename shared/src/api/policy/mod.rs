//! The policy file, as the releases have described it.
//!
//! The structs in this folder were released with public fields, so they cannot gain any. The crate itself works on its
//! own model, which is free to grow. Each type here is made from its counterpart in that model, and is converted back
//! when a program passes it to a released function.

mod auth;
mod dataset;
mod file;
mod processor;
mod root;
mod rule;
mod subject;
mod table;

pub use auth::{Auth, SessionKeys};
pub use dataset::{Dataset, Source};
pub use file::PolicyFile;
pub use processor::{Processor, Service};
pub use root::Policy;
pub use rule::Rule;
pub use subject::{ByEmail, SubjectKind};
pub use table::Table;

pub use crate::base::{Diagnostic, Diagnostics, Severity, USER};
pub use crate::model::{
    AcceptedFinding, Action, Age, App, Cancel, Condition, Confirm, DayZero, DeletionSettings as Deletion, Edit, Export,
    ExportRule, FILE_KEY, FileReference, FileStore, KeyAttribute, KeySchema, KeyType, LARGEST_FILE, Literal, Lookup,
    Members, Operation, Place, Placeholder, RestoreWay, Secret, Selector, Sharing, Template, Term, Test, Timing,
    Variables, WebhookEvent, keys,
};

//! The common crate of Offramp: all that the functions and the command line do.
//!
//! [`policy`] says what the data is. [`lifecycle`], [`export`] and [`retention`] commit a change to
//! [`state`] together with a job, [`jobs`] runs it, and [`data`] reads and writes the app's rows and
//! files behind the shield of [`holds`]. [`proof`] shows afterwards what happened.

mod app;
pub mod aws;
pub mod concurrent;
pub mod data;
mod deadline;
pub mod deployment;
mod environment;
mod error;
pub mod export;
pub mod holds;
mod identity;
pub mod jobs;
mod keys;
pub mod lambda;
pub mod lifecycle;
pub mod mail;
pub mod metrics;
pub mod policy;
pub mod processors;
pub mod proof;
pub mod requests;
pub mod retention;
pub mod schedules;
pub mod state;
mod subject;
pub mod templates;
pub mod text;
pub mod time;
pub mod value;
pub mod web;

pub use app::{Offramp, Settings};
pub use deadline::Deadline;
pub use environment::Environment;
pub use error::{Error, Fault, Refusal, Result};
pub use identity::Identity;
pub use subject::{Actor, Subject};

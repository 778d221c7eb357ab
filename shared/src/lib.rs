//! The common crate of Offramp.

mod error;
pub mod mail;
pub mod policy;
pub mod processors;
pub mod text;
pub mod time;
pub mod value;

pub use error::{Error, Fault, Refusal, Result};

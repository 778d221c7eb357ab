//! The common crate of Offramp: all that the functions and the command line do.
//!
//! Inside, it is layers that depend one way; `docs/architecture.md` shows them. The public modules here are a
//! selection from those layers, by topic.

mod api;
mod app;
pub mod aws;
mod base;
mod engine;
mod features;
pub mod lambda;
mod outside;
pub mod policy;
mod rules;
mod runner;
#[cfg(test)]
mod samples;
mod state_table;
mod stores;
pub mod web;
mod wiring;

pub use api::*;

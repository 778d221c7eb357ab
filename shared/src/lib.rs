//! This crate holds the logic of Offramp, which the Lambda functions and the command line share.
//!
//! It is built from private layers whose dependencies run one way, as `docs/architecture.md` shows. The public modules
//! re-export items from those layers, grouped by topic.

mod api;
mod app;
pub mod aws;
mod base;
mod engine;
mod features;
mod graph;
pub mod lambda;
mod model;
mod outside;
mod rules;
mod runner;
#[cfg(test)]
mod samples;
mod state_table;
mod stores;
pub mod web;
mod wiring;

pub use api::*;

//! Implements Offramp's features. Each feature commits a change to the state table together with its jobs.

pub mod export;
pub mod holds;
pub mod lifecycle;
pub mod mail;
pub mod notify;
pub mod proof;
pub mod requests;
pub mod retention;
pub mod subjects;
pub mod work;

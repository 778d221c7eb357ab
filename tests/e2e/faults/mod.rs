//! Crashes, races and a misbehaving database. `docs/guarantees.md` says what these show.

mod account;
mod crashes;
mod drafts;
mod dynamodb;
mod generated;
mod later_crashes;
mod model;
mod poison;
mod policy_changes;
mod races;
mod rig;
mod saboteur;
mod schemas;
mod simulation;
mod sql_proxy;

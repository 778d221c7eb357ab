//! Works out how the tables of a PostgreSQL database relate and whom their rows belong to, without asking the policy.
//!
//! ```text
//! catalog and sampled ids ──▶ Graph ──▶ Roles ──▶ Sample, with each row's owners ──▶ Habits, for a draft
//!                            (links)   (what each         │
//!                                       link means)       ▼
//!                                       policy ──────▶ Forecast ──▶ takes_from_others, leaves_behind
//! ```
//!
//! For example, `comments.post_id` and `comments.user_id` are two links. The roles say that the second names the owner.
//! The sample finds Ben's comment on Ana's post. If the forecast says that Ana's erasure deletes that comment, the
//! policy takes from others.

mod assessment;
mod finding;
mod forecast;
mod guess;
mod habits;
mod left;
mod links;
mod meaning;
mod owners;
mod read;
mod roles;
mod rows;
mod sample;
mod taken;
mod users;
pub mod vocabulary;

pub use assessment::Assessment;
pub use finding::{FindingKind, GraphFinding};
pub use habits::Habits;
pub use links::{Evidence, Graph, Referent, TableLink, TableNode, TypedId};
pub use meaning::Role;
pub use read::is_any_of;
pub use roles::{Class, Membership, Roles};

//! Defines the public modules. Everything named here keeps working in later releases, except what is in `unstable`.

mod functions;
pub mod jobs;
mod methods;
mod outside;
mod released;
mod sql;

pub use crate::app::{Offramp, Settings};
pub use crate::base::{Actor, Deadline, Environment, Error, Fault, Refusal, Result, Subject, concurrent, text, time};
pub use crate::rules::Identity;
pub use crate::wiring::schedules;

/// Descriptions of the tables, buckets and backups that the stores have.
pub mod catalog {
    pub use crate::stores::{Backup, Catalog, Description};
}

/// The app's rows and files: finding them, and working out a change.
pub mod data {
    pub use super::functions::get_rows;
    pub use crate::engine::{Page, Walk};
    pub use crate::rules::{Change, Cursor, Edited, Effect, Found, Lookups, Search};
    pub use crate::stores::{Bucket, Reading, Slice};
}

/// What a policy needs of an AWS account.
pub mod deployment {
    pub use crate::aws::deployment::{Account, Parameters};
}

/// Exports of one subject's data, as JSON or a ZIP.
pub mod export {
    pub use crate::features::export::{Delivery, EARLIER_EXPORTS, Sink, download_url, request, write};
    pub use crate::features::work::Format;
}

/// Legal holds: placing, lifting and listing them, and the check that enforces them.
pub mod holds {
    pub use super::functions::add_lookups;
    pub use super::released::Shield;
    pub use crate::engine::{FlaggedSubjects, HoldCheck};
    pub use crate::features::holds::{find, is_held, lift, list, place};
    pub use crate::rules::{Hold, Reason, Scope};
}

/// The life cycle of a subject: deletion, restore and erasure.
pub mod lifecycle {
    pub use crate::features::lifecycle::commands::{
        ask_by_address, ask_to_confirm, check_link, delete, deleted_rows, erase::erase, reopen, restore, skip, undelete,
    };
    pub use crate::features::lifecycle::{
        Standing, Status, caveats, notes, status, status_with_caveats, subject_behind,
    };
    pub use crate::features::subjects::members::require_owner;
    pub use crate::rules::Order;
    pub use crate::wiring::carry_out;

    /// The tokens in mailed links.
    pub mod links {
        pub use crate::rules::{Link, Purpose};
    }
}

/// Mail addresses, and the list of addresses that must get no more mail.
pub mod mail {
    pub use crate::base::address;

    pub mod suppression {
        pub use crate::api::functions::{is_suppressed, suppress};
        pub use crate::state_table::suppression::Cause;
    }
}

pub mod metrics {
    pub use crate::base::{Metric, NAMESPACE};
}

/// The policy file, once it has been read and checked.
pub mod policy {
    pub use crate::model::*;
}

/// Outside systems that hold data about a subject.
pub mod processors {
    pub use crate::outside::processors::{Event, Outcome, intent};

    pub mod webhook {
        pub use crate::model::secret::signing_key;
        pub use crate::outside::processors::webhook::signature;
    }
}

/// Plans of what will happen to a subject's data, and proof of what did happen.
pub mod proof {
    pub use crate::features::proof::{
        DatasetPlan, Depth, Examination, Plan, ProcessorPlan, Replayable, Trace, Verification, earlier_receipts,
        examine, plan, plan_with_caveats, public_key, queue_replay, receipt, replayable, verify,
    };
    pub use crate::rules::{DatasetLine, ProcessorLine, Receipt, SignedReceipt};
}

/// The register of requests, with their deadlines.
pub mod requests {
    pub use crate::features::requests::{Mark, add, closed, mark, open};
    pub use crate::rules::{Ending, Kind, Request};
}

/// Retention rules: starting their runs, and reading the results.
pub mod retention {
    pub use crate::features::retention::{
        LastRun, last_approval, last_run, partition, preview, start, start_on_schedule,
    };
    pub use crate::features::work::Task;

    /// Lists of due rows that wait for an operator.
    pub mod review {
        pub use crate::features::retention::review::{
            Decision, UNATTENDED, Verdict, Waiting, decide, decisions, listed_rows, waiting,
        };
        pub use crate::features::work::Review;
    }

    /// Counts of the rows that a rule has acted on.
    pub mod tally {
        pub use crate::api::functions::read_tallies as read;
        pub use crate::state_table::tally::Tally;
    }
}

/// Offramp's own table.
pub mod state {
    pub use super::functions::due;
    pub use super::released::Lane;
    pub use crate::rules::{Caveat, CaveatKind, Counts, Deletion, Erasure, Note, NoteKind, State, Tombstone};
    pub use crate::state_table::{
        DUE_AT, DUE_INDEX, Due, DueQueue, FORMAT, Key, LANE, PARTITION_KEY, SORT_KEY, TTL, partition_of, reference_in,
        table,
    };

    /// A subject's audit trail.
    pub mod audit {
        pub use crate::api::functions::trail;
        pub use crate::rules::Chain;
        pub use crate::state_table::audit::{Event, Trail};
    }

    /// Rate limits.
    pub mod limits {
        pub use crate::api::functions::prune;
        pub use crate::state_table::limits::Limit;
    }
}

/// Items for the `offramp` command of the same version. Any release may change them.
#[doc(hidden)]
pub mod unstable {
    pub use super::functions::{contents_of, idle_rules, row_value};
    pub use crate::base::words::words_in;
    pub use crate::features::lifecycle::commands::{delete_for, erase::erase_for};
    pub use crate::features::proof::{check_order, rehearse};
    pub use crate::features::subjects::Directory;
    pub use crate::model::idle::IdleRule;

    /// Sessions, mail and processors.
    pub mod outside {
        pub use crate::api::outside::*;
        pub use crate::base::json_path;
        pub use crate::model::api_call::{Api, ApiCall};
        pub use crate::model::auth::{Claims, SessionRules};
        pub use crate::model::processor::{AddedProcessor, AddedService};
        pub use crate::stores::Obstacle;
    }

    /// PostgreSQL.
    pub mod sql {
        pub use crate::api::sql::*;
        pub use crate::features::proof::trial::{Trial, try_out};
        pub use crate::model::action::HASHED;
        pub use crate::model::database::{Database, ROW_ADDRESS, SqlName, quoted};
        pub use crate::model::usage::Usage;
        pub use crate::stores::postgres::catalog::{Consequence, ForeignKey, Listed};
        pub use crate::stores::postgres::column::{Column, ColumnKind};
        pub use crate::stores::postgres::pool::{Access, Databases, Transaction};
        pub use crate::stores::postgres::relation::Relation;
    }
    pub use crate::rules::key_pattern::{KeyPattern, Pattern};
    pub use crate::rules::{DeletionCause, Matcher, Mention, names};
}

/// Pages and mails.
pub mod templates {
    pub use crate::outside::Templates;
}

/// The app's data as Offramp holds it: no number ever passes through a float.
pub mod value {
    pub use crate::aws::attribute::{SdkItem, from_sdk, to_sdk};
    pub use crate::base::value::{Binary, Item, Json, Path, Value, canonical_number, item_size};
}

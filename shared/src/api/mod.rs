//! Defines the public modules. Everything named here keeps working in later releases, except what is in `unstable`.
//!
//! The layers below know nothing of the released types. Where a layer's type has outgrown its released form, that form
//! is defined here and is made from the layer's type.

#[macro_use]
mod conversion;

mod app;
pub mod catalog;
mod functions;
pub mod jobs;
pub mod lifecycle;
mod methods;
pub mod metrics;
mod notes;
pub mod policy;
pub mod proof;
mod released;
#[doc(hidden)]
pub mod unstable;

pub use crate::app::{Offramp, Settings};
pub use crate::base::{Actor, Deadline, Environment, Error, Fault, Refusal, Result, Subject, concurrent, text, time};
pub use crate::rules::Identity;
pub use crate::wiring::schedules;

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

/// Mail addresses, and the list of addresses that must get no more mail.
pub mod mail {
    pub use crate::base::address;

    pub mod suppression {
        pub use crate::api::functions::{is_suppressed, suppress};
        pub use crate::state_table::suppression::Cause;
    }
}

/// Outside systems that hold data about a subject.
pub mod processors {
    pub use super::functions::intent;
    pub use crate::outside::processors::{Event, Outcome};

    pub mod webhook {
        pub use crate::model::secret::signing_key;
        pub use crate::outside::processors::webhook::signature;
    }
}

/// The register of requests, with their deadlines.
pub mod requests {
    pub use crate::features::requests::{Mark, add, closed, mark, open};
    pub use crate::rules::{Ending, Kind, Request};
}

/// Retention rules: starting their runs, and reading the results.
pub mod retention {
    pub use super::functions::{preview, start, start_on_schedule};
    pub use crate::features::retention::{LastRun, last_approval, last_run, partition};
    pub use crate::features::work::Task;

    /// Lists of due rows that wait for an operator.
    pub mod review {
        pub use crate::features::retention::review::{
            Decision, Verdict, Waiting, decide, decisions, listed_rows, waiting,
        };
        pub use crate::features::work::{Review, UNATTENDED};
    }

    /// Counts of the rows that a rule has acted on.
    pub mod tally {
        pub use crate::api::functions::read_tallies as read;
        pub use crate::state_table::tally::Tally;
    }
}

/// Offramp's own table.
pub mod state {
    pub use super::functions::{due, table};
    pub use super::notes::{Caveat, CaveatKind, Note, NoteKind};
    pub use super::released::Lane;
    pub use crate::rules::{Counts, Deletion, Erasure, State, Tombstone};
    pub use crate::state_table::{
        DUE_AT, DUE_INDEX, Due, DueQueue, FORMAT, Key, LANE, PARTITION_KEY, SORT_KEY, TTL, partition_of, reference_in,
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

/// Pages and mails.
pub mod templates {
    pub use crate::outside::Templates;
}

/// The app's data as Offramp holds it: no number ever passes through a float.
pub mod value {
    pub use crate::aws::attribute::{SdkItem, from_sdk, to_sdk};
    pub use crate::base::value::{Binary, Item, Json, Path, Value, canonical_number, item_size};
}

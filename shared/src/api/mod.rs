//! The public modules. Whatever is named here is promised to keep working.

mod released;

pub use crate::app::{Offramp, Settings};
pub use crate::base::{Actor, Deadline, Environment, Error, Fault, Refusal, Result, Subject, concurrent, text, time};
pub use crate::rules::Identity;
pub use crate::wiring::schedules;

/// The app's rows and files: finding them, and working out a change.
pub mod data {
    pub use crate::aws::batch::get_rows;
    pub use crate::engine::{Cursor, Page, Walk};
    pub use crate::rules::{Change, Edited, Effect};
    pub use crate::stores::{Bucket, Found, Lookups, Reading, Search, Slice};
}

/// What a policy needs of an AWS account.
pub mod deployment {
    pub use crate::aws::deployment::{Account, Parameters};
}

/// Everything about one subject, as JSON or a ZIP.
pub mod export {
    pub use crate::features::export::{Delivery, EARLIER_EXPORTS, Format, Sink, download_url, request, write};
}

/// Legal holds: placing, lifting and listing them, and the check that enforces them.
pub mod holds {
    pub use super::released::Shield;
    pub use crate::engine::{FlaggedSubjects, HoldCheck, add_lookups};
    pub use crate::features::holds::{Hold, Reason, Scope, find, is_held, lift, list, place};
}

/// Running the jobs that other modules have queued.
pub mod jobs {
    pub use super::released::Shift;
    pub use crate::runner::{
        Dispatched, Job, JobSummary, OnProgress, Reach, RunOptions, Status, nudge, run, run_all, run_due, stuck,
        wake_held,
    };
}

/// A subject's way from active to erased, and back while there is a way.
pub mod lifecycle {
    pub use crate::features::lifecycle::commands::{
        ask_by_address, ask_to_confirm, check_link, delete, deleted_rows, erase::erase, restore, undelete,
    };
    pub use crate::features::lifecycle::{Order, Standing, Status, carry_out, notes, status, subject_behind};
    pub use crate::features::subjects::members::require_owner;

    /// The tokens in mailed links.
    pub mod links {
        pub use crate::rules::{Link, Purpose};
    }
}

/// Addresses, and the list of those that must get no more mail.
pub mod mail {
    pub use crate::base::address;

    pub mod suppression {
        pub use crate::state_table::suppression::{Cause, is_suppressed, suppress};
    }
}

pub mod metrics {
    pub use crate::base::{Metric, NAMESPACE};
}

/// Outside systems that hold data about a subject.
pub mod processors {
    pub use crate::outside::processors::{Event, Outcome, intent};

    pub mod webhook {
        pub use crate::outside::processors::webhook::{signature, signing_key};
    }
}

/// Showing what will happen to a subject's data, and what did.
pub mod proof {
    pub use crate::features::proof::{
        DatasetPlan, Plan, ProcessorPlan, Replayable, Verification, plan, queue_replay, replayable, verify,
    };
    pub use crate::rules::{DatasetLine, ProcessorLine, Receipt, SignedReceipt, public_key, receipt};
}

/// The register of requests, with their deadlines.
pub mod requests {
    pub use crate::features::requests::{Ending, Kind, Mark, Request, add, closed, mark, open};
}

/// Retention rules: starting their runs, and what came of them.
pub mod retention {
    pub use crate::features::retention::{
        LastRun, Task, last_approval, last_run, partition, preview, start, start_on_schedule,
    };

    /// Lists of due rows that wait for an operator.
    pub mod review {
        pub use crate::features::retention::review::{
            Decision, Review, Verdict, Waiting, decide, decisions, listed_rows, waiting,
        };
    }

    /// Counts of the rows that a rule has acted on.
    pub mod tally {
        pub use crate::state_table::tally::{Tally, read};
    }
}

/// Offramp's own table.
pub mod state {
    pub use super::released::Lane;
    pub use crate::rules::{Counts, Deletion, Erasure, Note, NoteKind, State, Tombstone};
    pub use crate::state_table::{
        DUE_AT, DUE_INDEX, Due, DueQueue, FORMAT, Key, LANE, PARTITION_KEY, SORT_KEY, TTL, due, partition_of,
        reference_in, table,
    };

    /// A subject's audit trail.
    pub mod audit {
        pub use crate::state_table::audit::{Chain, Event, Trail, trail};
    }

    /// Rate limits.
    pub mod limits {
        pub use crate::state_table::limits::{Limit, prune};
    }
}

/// Pages and mails.
pub mod templates {
    pub use crate::outside::Templates;
}

/// The app's data as Offramp holds it: no number ever passes through a float.
pub mod value {
    pub use crate::aws::attribute::{Json, SdkItem, from_sdk, to_sdk};
    pub use crate::base::value::{Binary, Item, Path, Value, canonical_number, item_size};
}

//! Runs jobs so that they survive crashes, timeouts and competing workers.
//!
//! # Jobs
//!
//! A job is an item in a partition of the state table. The item says what to do, when to do it, and how far the work
//! has come. The runner knows the kinds of job only through the trait [`Jobs`].
//!
//! The table is the only record of work. A message on the queue merely names a partition to look at. If a message is
//! lost, the worker's timer finds the job through the index of due work.
//!
//! ```text
//!                 due: a worker takes the lease                 done
//!    Waiting ─────────────────────────────────────▶ Running ──────────▶ removed, or replaced
//!       ▲                                            │ │ │ ▲            by its successor
//!       └──────── out of time, or lost a race ───────┘ │ │ │
//!                                                      │ │ │
//!    Failed ◀──── an error ────────────────────────────┘ │ │
//!       │                                                │ │
//!       │   Held ◀──── a legal hold ─────────────────────┘ │
//!       │    └──────── after an hour, or when woken ───────┤
//!       └───────────── after the backoff ──────────────────┘
//! ```
//!
//! A job whose worker has died stays `Running`. It becomes due when its lease ends, and any worker may then take it.
//!
//! # Leases
//!
//! Each save of a job gives the item a new random revision, and succeeds only if the item still has the revision that
//! the worker last saw. To take the lease, a worker saves the job as `Running`, with `due_at` two minutes ahead. If two
//! workers try at once, only one save succeeds. One run of a job under a lease is an [`Attempt`].
//!
//! The time in `due_at` only tells other workers when to step in. Safety comes from the revision: a job saves itself
//! with or just before each change to the app's data, so a worker that has lost the job gets a conflict and stops.
//! A job that is protected in this way is called *fenced*. A mail or a call to a processor cannot be fenced, and may be
//! sent twice.
//!
//! For example, Ana restores her account while a worker is still running its day 0. The restore overwrites the day 0
//! job, which changes the revision. The worker's next save fails, and so does the batch of changes that depends on it.
//!
//! # Steps and checkpoints
//!
//! A job divides its work into named steps, such as one for each dataset. A checkpoint is a save of the job with the
//! steps that have ended, the cursor in the current step, and the counts. Each checkpoint also renews the lease. A job
//! saves one with each batch of changes, and about every three seconds while it only reads.
//!
//! The next attempt skips the steps that have ended, and resumes at the cursor. Work since the last checkpoint is done
//! again, so every step must be safe to repeat. If the policy has changed, all steps are done again.
//!
//! A step that fails or meets a legal hold is set aside, and the job goes on with its other steps.
//! [`Attempt::settle`] then stops the job as `Failed` or `Held`, and the next attempt repeats the steps set aside.
//!
//! # Backoff
//!
//! A failed job waits 30 seconds. The wait doubles with each attempt, up to an hour. A service that asks for a longer
//! pause gets it, up to a day. The runner never gives a job up. Running out of time does not count as an attempt, and
//! a job whose save conflicts with another write is retried at once. From its eighth attempt, it waits as a failed job
//! does.
//!
//! # Waves and hand-over
//!
//! Each kind of job has a *wave*, a number that says which jobs run first. The runner reads a partition, runs the ready
//! jobs of the lowest wave concurrently, and reads the partition again, until no job is ready. If time runs out, or a
//! ready job is one that this caller may not run (see [`Reach`]), the runner puts the partition on the queue.
//!
//! A job ends by removing itself or by handing over. To hand over, it writes its successor under its own key, in the
//! transaction that records its result. A crash therefore leaves exactly one of the two jobs. For example, a purge
//! hands over to an erasure. After a job that ran alone, the runner may skip the new read of the partition.
//! `state_table/own_writes.rs` explains when it does so, and why that is safe.

mod attempt;
mod contract;
mod dispatch;
mod job;
mod lease;
mod options;
mod queue;
mod sqs;
mod waves;

pub use attempt::{Attempt, Step, Stop};
pub use contract::{Jobs, Runner};
pub use dispatch::Dispatched;
pub use job::{JOB_PREFIX, Job, JobSummary, Status};
pub use options::{OnProgress, Reach, RunOptions};
pub use queue::WorkQueue;
pub use sqs::Sqs;

//! One try at one job: take the lease, do the work, and record how it ended.

use futures::FutureExt;
use futures::future::BoxFuture;

use super::RunOptions;
use super::attempt::{Run, Step, Stop};
use super::job::{Job, LEASE, LOOK_AT_HELD_EVERY, Progress, Status, Work};
use crate::app::Offramp;
use crate::base::{Error, Metric, Result};
use crate::features::lifecycle::{commands, steps};
use crate::features::subjects::members;
use crate::features::{export, mail, retention};
use crate::outside::processors;
use crate::state_table::{Partition, Stored};

/// After this many, a lost race is treated as a failure, and backs off.
const QUICK_RETRIES: u32 = 8;

/// Gives the job's new revision if it was left failed or held, so that the caller does not try it again.
pub async fn attempt(
    app: &Offramp,
    options: &RunOptions,
    partition: &Partition<'_>,
    mut job: Stored<Job>,
) -> Result<Option<String>> {
    job.status = Status::Running;
    job.due_at = app.clock.now() + LEASE;
    job.attempts += 1;
    if job.progress.policy != app.policy.hash {
        let Progress { counts, batches, .. } = std::mem::take(&mut job.progress);
        job.progress = Progress { policy: app.policy.hash.clone(), counts, batches, ..Progress::default() };
    }
    if !save(app, &mut job).await? {
        return Ok(None);
    }
    let mut run = Run::new(app, options, partition, job);
    let Err(stop) = work(&mut run).await else {
        return Ok(None);
    };

    let (mut job, now) = (run.job, app.clock.now());
    match stop {
        Stop::OutOfTime => (job.status, job.due_at, job.attempts) = (Status::Waiting, now, job.attempts - 1),
        Stop::Held => {
            (job.status, job.due_at) = (Status::Held, now + LOOK_AT_HELD_EVERY);
            (job.attempts, job.last_error) = (0, None);
        }
        Stop::Failed(Error::Conflict(_)) if job.attempts < QUICK_RETRIES => {
            (job.status, job.due_at) = (Status::Waiting, now)
        }
        Stop::Failed(error) => {
            tracing::error!(partition = partition.name, job = job.work.name(), attempts = job.attempts, %error, "a job failed");
            Metric::JobFailures.record(app, 1);
            (job.status, job.due_at, job.last_error) = (Status::Failed, now + job.backoff(), Some(error.to_string()));
        }
    }
    let is_saved = save(app, &mut job).await?;
    Ok(job.revision.clone().filter(|_| is_saved && job.status != Status::Waiting))
}

/// `false` if another worker or a change of state has taken the job.
pub async fn save(app: &Offramp, job: &mut Stored<Job>) -> Result<bool> {
    match app.state.save(job).await {
        Err(Error::Conflict(_)) => Ok(false),
        saved => saved.map(|()| true),
    }
}

/// Each of these ends by removing or replacing the job, in the transaction that records its result.
fn work<'a>(run: &'a mut Run<'_>) -> BoxFuture<'a, Step> {
    match run.job.work.clone() {
        Work::DayZero { hash_key, is_replay } => steps::day_zero::run(run, hash_key, is_replay).boxed(),
        Work::Restore { actor } => steps::restore::run(run, actor).boxed(),
        Work::Purge => commands::erase::purge(run).boxed(),
        Work::Erase { hash_key } => steps::erase::run(run, hash_key).boxed(),
        Work::Close { counts, policy } => steps::after_erasure::close_after_waiting(run, counts, policy).boxed(),
        Work::Sweep { hash_key } => steps::after_erasure::sweep(run, hash_key).boxed(),
        Work::Replay { hash_key } => steps::after_erasure::replay(run, hash_key).boxed(),
        Work::Forget => steps::after_erasure::forget(run).boxed(),
        Work::Discard { subject, cycle } => steps::journal::discard(run, subject, cycle).boxed(),
        Work::Notify(notice) => processors::notify(run, notice).boxed(),
        Work::Mail(outgoing) => mail::send(run, outgoing).boxed(),
        Work::Export { identity, format, actor } => export::run(run, identity, format, actor).boxed(),
        Work::Retention(task) => retention::run(run, task).boxed(),
        Work::DropReview { id } => retention::review::drop_list(run, id).boxed(),
        Work::Abandoned { kind } => members::delete_abandoned(run, kind).boxed(),
    }
}

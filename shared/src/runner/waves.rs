//! Runs the jobs of one partition, in the order that the promises need.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::RunOptions;
use super::dispatch::nudge;
use super::job::{Job, Status, Work};
use super::lease::{attempt, save};
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Error, Result, concurrent};
use crate::outside::processors::Event;
use crate::rules::Tombstone;
use crate::state_table::{Partition, Stored};

/// A live worker saves more often than this.
const SILENCE: Duration = Duration::from_secs(6);
/// Longer than any call to a processor or to SES.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

/// Runs what is due while there is time, and puts the rest on the queue. Gives the jobs that are left.
///
/// With `is_attended`, it also waits for jobs that someone else is running, and takes over one that has gone silent.
pub async fn run(app: &Offramp, name: &str, options: &RunOptions) -> Result<Vec<Job>> {
    let (mut tried, mut watched, mut since) = (BTreeSet::new(), Vec::new(), Instant::now());
    loop {
        let left = run_waves(app, name, options, &mut tried).await?;
        let leased: Vec<Stored<Job>> = left.iter().filter(|job| job.is_leased(app.clock.now())).cloned().collect();
        let revisions: Vec<_> = leased.iter().map(|job| job.revision.clone()).collect();
        if revisions != watched {
            (watched, since) = (revisions, Instant::now());
        }
        if !options.is_attended || leased.is_empty() || since.elapsed() > LONGEST_WAIT {
            return Ok(left.into_iter().map(|job| job.record).collect());
        }
        for mut job in leased {
            // Writes to rows are fenced by the lease, so taking it is safe. A call to the outside is not.
            if since.elapsed() > SILENCE && !matches!(job.work, Work::Notify(_) | Work::Mail(_)) {
                job.due_at = app.clock.now();
                save(app, &mut job).await?;
            }
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// `tried` has the revisions of the jobs that this caller has already left failed or held.
async fn run_waves(
    app: &Offramp,
    name: &str,
    options: &RunOptions,
    tried: &mut BTreeSet<String>,
) -> Result<Vec<Stored<Job>>> {
    let mut is_first = true;
    loop {
        let partition = Partition::read(&app.state, name).await?;
        let tombstone = partition.one_or_new::<Tombstone>(Tombstone::SORT_KEY)?;
        let jobs: Vec<Stored<Job>> = partition.all(Job::PREFIX)?;
        let now = app.clock.now();

        let mut ready: Vec<&Stored<Job>> = jobs.iter().collect();
        ready.retain(|job| job.revision.as_ref().is_none_or(|revision| !tried.contains(revision)));
        ready.retain(|job| is_due(job, &tombstone, options, now) && !is_behind_others(job, &jobs));
        let has_work = !ready.is_empty();
        let has_time = std::mem::take(&mut is_first) || !options.deadline.has_passed();
        ready.retain(|job| has_time && job.work.reach() <= options.reach);
        let Some(first) = ready.iter().map(|job| wave(app, job)).min() else {
            if has_work {
                nudge(app, &[name.to_owned()]).await;
            }
            return Ok(jobs);
        };
        ready.retain(|job| wave(app, job) == first);
        let attempts = ready.iter().map(|job| run_or_cancel(app, options, &partition, job, &tombstone)).collect();
        tried.extend(concurrent::all(8, attempts).await?.into_iter().flatten());
    }
}

async fn run_or_cancel(
    app: &Offramp,
    options: &RunOptions,
    partition: &Partition<'_>,
    job: &Stored<Job>,
    tombstone: &Tombstone,
) -> Result<Option<String>> {
    if !job.is_cancelled(tombstone) {
        return attempt(app, options, partition, job.clone()).await;
    }
    let mut transaction = app.state.transaction();
    transaction.remove(job)?;
    match transaction.commit().await {
        Ok(()) | Err(Error::Conflict(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

fn is_due(job: &Job, tombstone: &Tombstone, options: &RunOptions, now: Time) -> bool {
    let is_wanted_now = options.is_eager && matches!(job.status, Status::Failed | Status::Held);
    job.due_at <= now || is_wanted_now || (job.is_cancelled(tombstone) && !job.is_leased(now))
}

/// Each processor gets its events in order, and the receipt waits for them all.
fn is_behind_others(job: &Stored<Job>, all: &[Stored<Job>]) -> bool {
    all.iter().any(|other| match (&job.work, &other.work) {
        (Work::Notify(ours), Work::Notify(theirs)) => ours.processor == theirs.processor && other.key < job.key,
        (Work::Close { .. }, Work::Notify(_) | Work::Discard { .. }) => true,
        _ => false,
    })
}

/// Locking the user out comes first, and deleting their identity last. Jobs of one wave run side by side.
fn wave(app: &Offramp, job: &Job) -> u8 {
    let Work::Notify(notice) = &job.work else {
        return 1;
    };
    let holds_sign_in =
        app.policy.processors.iter().any(|it| it.name == notice.processor && it.service.sign_in().is_some());
    match notice.event {
        _ if !holds_sign_in => 1,
        Event::Deleted | Event::Closing | Event::Restored => 0,
        Event::DayZeroDone | Event::Erased => 2,
    }
}

//! Finds the partitions that have work, and runs them here or hands them to the queue.

use std::time::Duration;

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use indexmap::IndexSet;
use serde::Serialize;

use super::RunOptions;
use super::job::{Job, JobSummary, Status};
use super::waves::run;
use crate::app::Offramp;
use crate::aws::{failed, retrying};
use crate::base::time::Time;
use crate::base::{Error, Fault, Metric, Result, concurrent};
use crate::state_table::{DueQueue, due};

const PARTITIONS_AT_ONCE: usize = 64;
const MESSAGES_PER_CALL: usize = 10;
/// What a schedule has not finished by then is better spread over many workers.
const LONGEST_ALONE: Duration = Duration::from_secs(60);

/// How the partitions fared.
#[derive(Debug, Default, Clone, Copy, Serialize)]
pub struct Dispatched {
    pub done: u64,
    /// On the queue, or being run by someone else.
    pub continuing: u64,
    pub held: u64,
    pub failed: u64,
}

/// Runs every job whose time has come. With `is_eager`, that is also all that are failed or held.
pub async fn run_due(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    let now = app.clock.now();
    let retry_until = if options.is_eager { Time::MAX_UTC } else { now };
    let queues = [(DueQueue::Job, now), (DueQueue::Failing, retry_until), (DueQueue::Held, retry_until)];
    Ok(run_all(app, &partitions(app, &queues).await?, options).await)
}

/// Looks again at every job that waits for a hold.
pub async fn wake_held(app: &Offramp, options: &RunOptions) -> Result<Dispatched> {
    let eager = RunOptions { is_eager: true, ..options.clone() };
    Ok(run_all(app, &partitions(app, &[(DueQueue::Held, Time::MAX_UTC)]).await?, &eager).await)
}

/// Jobs whose last try failed, each with its partition.
pub async fn stuck(app: &Offramp) -> Result<Vec<(String, JobSummary)>> {
    let mut jobs = Vec::new();
    for due in due(app, DueQueue::Failing, Time::MIN_UTC..=Time::MAX_UTC).await? {
        jobs.extend(app.state.get::<Job>(&due.key).await?.map(|job| (due.key.partition, job.summary())));
    }
    Ok(jobs)
}

async fn partitions(app: &Offramp, queues: &[(DueQueue, Time)]) -> Result<Vec<String>> {
    let reads = queues.iter().map(|(queue, until)| due(app, *queue, Time::MIN_UTC..=*until)).collect();
    let found = concurrent::all(queues.len(), reads).await?.into_iter().flatten();
    Ok(found.map(|due| due.key.partition).collect::<IndexSet<_>>().into_iter().collect())
}

/// One partition's failure never stops the others.
pub async fn run_all(app: &Offramp, partitions: &[String], options: &RunOptions) -> Dispatched {
    let deadline = if options.is_attended { options.deadline } else { options.deadline.at_most(LONGEST_ALONE) };
    let options = &RunOptions { deadline, ..options.clone() };
    let mut runs = Vec::new();
    for partition in partitions {
        runs.push(async move {
            if deadline.has_passed() { None } else { Some(Box::pin(run(app, partition, options)).await) }
        });
    }
    let results = concurrent::each(PARTITIONS_AT_ONCE, runs).await;

    let (mut dispatched, mut unstarted, now) = (Dispatched::default(), Vec::new(), app.clock.now());
    for (partition, result) in partitions.iter().zip(results) {
        *match result {
            None => {
                unstarted.push(partition.clone());
                &mut dispatched.continuing
            }
            Some(Err(error)) => {
                tracing::error!(partition, %error, "a partition's jobs could not be run");
                Metric::JobFailures.record(app, 1);
                &mut dispatched.failed
            }
            Some(Ok(left)) if left.iter().any(|job| job.status == Status::Failed) => &mut dispatched.failed,
            Some(Ok(left)) if left.iter().any(|job| job.status == Status::Held) => &mut dispatched.held,
            Some(Ok(left)) if left.iter().all(|job| job.is_for_later(now)) => &mut dispatched.done,
            Some(Ok(_)) => &mut dispatched.continuing,
        } += 1;
    }
    nudge(app, &unstarted).await;
    dispatched
}

/// Asks the worker to look at these partitions. A failure is only logged, since its timer finds them anyway.
pub async fn nudge(app: &Offramp, partitions: &[String]) {
    let sends = partitions.chunks(MESSAGES_PER_CALL).map(|partitions| send(app, partitions)).collect();
    if let Err(error) = concurrent::all(16, sends).await {
        tracing::warn!(%error, "the queue took no message, so the work waits for the worker's timer");
    }
}

async fn send(app: &Offramp, partitions: &[String]) -> Result<()> {
    const CALL: &str = "SendMessageBatch";
    let mut request = app.aws.sqs().send_message_batch().queue_url(&app.settings.queue_url);
    for (number, partition) in partitions.iter().enumerate() {
        request = request
            .entries(SendMessageBatchRequestEntry::builder().id(number.to_string()).message_body(partition).build()?);
    }
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
    reply.failed().first().map_or(Ok(()), |entry| Err(Error::service(CALL, entry.code(), Fault::Unavailable)))
}

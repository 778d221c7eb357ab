//! Continues the jobs that queue messages name. Every five minutes, a timer also finds due jobs that no message named.

use std::collections::BTreeSet;

use offramp::jobs::{self, Reach, RunOptions};
use offramp::{Deadline, Offramp, Result, concurrent, schedules};
use serde_json::{Value, json};

/// The longest partition name that a message may hold, in bytes. Offramp's own names are far shorter, and DynamoDB
/// would refuse a much longer key on every retry.
const LONGEST_PARTITION: usize = 256;

pub async fn handle(app: Offramp, event: Value, deadline: Deadline) -> Result<Value> {
    match event["Records"].as_array() {
        Some(messages) => Ok(continue_jobs(&app, messages, deadline).await),
        // An export needs a whole invocation, so the timer only queues it.
        None => Ok(serde_json::to_value(schedules::tick(&app, &RunOptions::until(deadline, Reach::Erasure)).await?)?),
    }
}

/// Runs the jobs that the messages name, and returns the messages that failed.
///
/// A failed job schedules its own retry. A message therefore fails only if that retry could not be recorded, or if
/// the message names no partition.
async fn continue_jobs(app: &Offramp, messages: &[Value], deadline: Deadline) -> Value {
    let options = RunOptions::until(deadline, Reach::Everything);
    let partitions: BTreeSet<&str> = messages.iter().filter_map(partition_in).collect();
    let runs = partitions.iter().map(|partition| jobs::run(app, partition, &options)).collect();
    let mut failed = BTreeSet::new();
    for (partition, result) in partitions.iter().zip(concurrent::each(partitions.len().max(1), runs).await) {
        if let Err(error) = result {
            tracing::error!(%error, "the jobs that a queue message names could not be run");
            failed.insert(*partition);
        }
    }
    let failures =
        messages.iter().filter(|message| partition_in(message).is_none_or(|partition| failed.contains(partition)));
    json!({"batchItemFailures": Vec::from_iter(failures.map(|message| json!({"itemIdentifier": message["messageId"]})))})
}

fn partition_in(message: &Value) -> Option<&str> {
    message["body"].as_str().filter(|body| (1..=LONGEST_PARTITION).contains(&body.len()))
}

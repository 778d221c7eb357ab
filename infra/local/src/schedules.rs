//! Plays EventBridge Scheduler: fires each schedule that the clock passes.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use offramp::Refusal;
use offramp::policy::{Policy, Timing};
use offramp::time::{self, NIGHTLY, PRUNE, Schedule, Time, WORKER, rfc3339};
use serde::Serialize;
use serde_json::{Value, json};

use crate::functions::Function;
use crate::parts::Parts;

#[derive(Serialize)]
pub struct Firing {
    pub function: &'static str,
    pub at: String,
    #[serde(flatten)]
    outcome: Outcome,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Result(Value),
    Error(String),
}

/// Moves the clock forward, and returns when the work that this caused is done.
async fn travel(parts: &Parts, until: Time) -> Result<Vec<Firing>> {
    let _alone = parts.travelling.lock().await;
    let now = parts.clock.now();
    if until < now {
        let detail = format!("The clock only moves forward, and it reads {}.", rfc3339(now));
        return Err(Refusal::BadRequest.because(detail).into());
    }
    parts.queue.drained().await;
    fire_until(parts, until).await
}

/// Follows a running clock.
pub async fn keep_time(parts: &Parts) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let _alone = parts.travelling.lock().await;
        if let Err(error) = fire_until(parts, parts.clock.now()).await {
            tracing::error!("the schedules cannot run: {error:#}");
        }
    }
}

/// Each schedule fires once, at its latest time, in order.
pub async fn fire_until(parts: &Parts, until: Time) -> Result<Vec<Firing>> {
    let mut fired = Vec::new();
    for (at, function) in due(&parts.functions.policy(), parts.clock.last_set(), until)? {
        parts.clock.reach(at)?;
        let event = json!({
            "version": "0",
            "source": "aws.scheduler",
            "detail-type": "Scheduled Event",
            "time": rfc3339(at),
            "detail": "{}",
        });
        let outcome = match parts.functions.invoke(function, event).await {
            Ok(result) => Outcome::Result(result),
            Err(error) => {
                tracing::error!("{} failed: {error:#}", function.name());
                Outcome::Error(format!("{error:#}"))
            }
        };
        fired.push(Firing { function: function.name(), at: rfc3339(at), outcome });
        parts.queue.drained().await;
    }
    parts.clock.reach(until)?;
    Ok(fired)
}

fn due(policy: &Policy, after: Time, until: Time) -> Result<Vec<(Time, Function)>> {
    let mut due = Vec::new();
    for (cron, function) in
        [(PRUNE, Function::RateLimitPrune), (NIGHTLY, Function::NightlyPurge), (WORKER, Function::Worker)]
    {
        let schedule: Schedule = cron.parse().map_err(|error: String| anyhow!(error))?;
        due.extend(schedule.latest(after, until).map(|at| (at, function)));
    }
    // On AWS the worker's timer starts these within five minutes. Here it fires on the dot.
    for rule in &policy.rules {
        if let Timing::Cron(schedule) = &rule.run {
            due.extend(schedule.latest(after, until).map(|at| (at, Function::Worker)));
        }
    }
    due.sort();
    due.dedup();
    Ok(due)
}

/// Moves the clock to the time that someone typed, and says what fired.
pub async fn move_clock(parts: Arc<Parts>, until: &str) -> Result<Value> {
    let unreadable = || Refusal::BadRequest.because("That is no time. Write one like 2026-08-31T03:17:00Z.");
    let until = time::parse_text(until).ok_or_else(unreadable)?;
    // It goes on if the caller hangs up, so no schedule is left half fired.
    let moving = tokio::spawn(async move {
        let fired = travel(&parts, until).await?;
        Ok(json!({ "now": rfc3339(parts.clock.now()), "fired": fired }))
    });
    moving.await?
}

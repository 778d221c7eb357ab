//! Makes every wait for another service fit the deadline of the invocation that is waiting.
//!
//! The web service and the Lambda runtime call [`limit`] once for each invocation. The limit belongs to the task, so
//! the code that connects, locks, pauses or retries obeys it without being handed a deadline. Outside such a task, as
//! in the `offramp` command, each wait has only its usual timeout.
//!
//! A request that has 27 seconds spends them like this:
//!
//! ```text
//!  0 s       Jobs start new work.
//! 18 s       The deadline in `RunOptions` passes. Jobs only finish the work that they have started.
//! 22.5 s     The waits of jobs end. The runner saves each unfinished job, and puts it on the queue.
//! 25.65 s    All other waits end. The function writes its answer.
//! 27 s       The answer is due.
//! ```
//!
//! A wait that reaches the limit fails like any call that gets no answer, and the call is logged by name. The runner
//! stops a job's waits early, so that it can still save the job and put it on the queue.

use std::time::{Duration, Instant};

use super::deadline::Deadline;
use super::error::{Error, Fault, Result};

/// An invocation that starts with less time than this gets no limit. It cannot answer in time whatever it does, and a
/// job must advance however short its invocations are.
const SHORTEST_INVOCATION: Duration = Duration::from_secs(1);
const LONGEST_TO_ANSWER: Duration = Duration::from_secs(2);
const LONGEST_TO_SAVE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
struct WaitLimit {
    end: Instant,
    /// The earlier time at which the waits of a job end.
    end_for_jobs: Instant,
}

tokio::task_local! {
    static LIMIT: Option<WaitLimit>;
}

impl WaitLimit {
    fn of(deadline: Deadline) -> Option<Self> {
        let left = deadline.left();
        let end = Instant::now().checked_add(left).filter(|_| left >= SHORTEST_INVOCATION)?;
        Some(Self {
            end: end - (left / 20).min(LONGEST_TO_ANSWER),
            end_for_jobs: end - (left / 6).min(LONGEST_TO_SAVE),
        })
    }

    fn current() -> Option<Self> {
        LIMIT.try_with(|limit| *limit).ok().flatten()
    }
}

/// Runs one invocation, and ends all of its waits shortly before `deadline`.
pub async fn limit<F: Future>(deadline: Deadline, invocation: F) -> F::Output {
    LIMIT.scope(WaitLimit::of(deadline), Box::pin(invocation)).await
}

/// Does what [`limit`] does, and drops the invocation if it is still running at `deadline`.
///
/// That can happen when a reply stalls half way. To the jobs it is a crash, which they survive.
pub async fn limit_strictly<F: Future>(deadline: Deadline, invocation: F) -> Option<F::Output> {
    let time = WaitLimit::of(deadline).map_or(Duration::MAX, |_| deadline.left());
    tokio::time::timeout(time, limit(deadline, invocation)).await.ok()
}

/// Runs one attempt at a job, and ends its waits early enough for the caller to save the job.
pub async fn limit_job<F: Future>(attempt: F) -> F::Output {
    LIMIT.scope(WaitLimit::current().map(|limit| WaitLimit { end: limit.end_for_jobs, ..limit }), attempt).await
}

/// Returns whether a job's waits have reached their limit, so that every further call of the job would fail.
pub fn have_ended_for_jobs() -> bool {
    WaitLimit::current().is_some_and(|limit| limit.end_for_jobs <= Instant::now())
}

/// Returns how long a wait that starts now may take.
pub fn left() -> Duration {
    WaitLimit::current().map_or(Duration::MAX, |limit| limit.end.saturating_duration_since(Instant::now()))
}

/// Awaits a call that has no timeout, or one of its own. It fails at the limit, and is not started after it.
pub async fn in_time<F: Future>(call: &str, answer: F) -> Result<F::Output> {
    within(Duration::MAX, call, answer).await
}

/// Awaits a call for its `usual` time at most. It fails sooner at the limit, and is not started after it.
pub async fn within<F: Future>(usual: Duration, call: &str, answer: F) -> Result<F::Output> {
    let time = usual.min(left());
    if time.is_zero() {
        return Err(Error::service(call, "the invocation had no time left for it", Fault::Unavailable));
    }
    tokio::time::timeout(time, Box::pin(answer)).await.map_err(|_| {
        if time == usual {
            let cause = format!("no answer came within {} seconds", usual.as_secs());
            return Error::service(call, cause, Fault::Unavailable);
        }
        let cause = format!("no answer came in the {:.1} seconds that the invocation had left", time.as_secs_f64());
        let error = Error::service(call, cause, Fault::Unavailable);
        tracing::warn!(%error, "a call was given up at the deadline");
        error
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[tokio::test]
    async fn a_job_has_less_time_than_its_invocation_and_other_tasks_have_no_limit() {
        let times = limit(Deadline::after(HOUR), async { (limit_job(async { left() }).await, left()) }).await;
        assert!(times.0 <= HOUR - LONGEST_TO_SAVE && times.1 <= HOUR - LONGEST_TO_ANSWER);
        assert_eq!(left(), Duration::MAX);
        for deadline in [Deadline::never(), Deadline::after(Duration::ZERO)] {
            assert_eq!(limit_strictly(deadline, limit_job(async { left() })).await, Some(Duration::MAX));
        }
    }

    #[tokio::test]
    async fn no_call_is_started_after_the_limit() {
        let now = Instant::now();
        let call = in_time("a call", async { unreachable!("the call was started") });
        let result: Result<()> = LIMIT.scope(Some(WaitLimit { end: now, end_for_jobs: now }), call).await;
        assert_eq!(result.unwrap_err().fault(), Some(Fault::Unavailable));
    }
}

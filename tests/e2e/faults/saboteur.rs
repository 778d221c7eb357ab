//! Counts an invocation's outside calls, to whichever service, and ends or freezes it at one of them.

use std::sync::{Arc, Mutex, MutexGuard};

use axum::http::Method;
use offramp_tests::*;
use tokio::sync::oneshot;

/// No client tries again after a code that it does not know, so a crash takes no time.
const DEAD: &str = "TheCallerIsDead";

/// Calls are numbered from 0, in the order in which they arrive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Point {
    BeforeCall(usize),
    BeforeWrite(usize),
    /// It takes effect, and its reply is lost. For a read, that is the same as never making it.
    AfterWrite(usize),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Count {
    pub calls: usize,
    pub writes: usize,
}

impl Count {
    pub fn crash_points(self) -> Vec<Point> {
        self.before_calls().into_iter().chain((0..self.writes).map(Point::AfterWrite)).collect()
    }

    /// Whether another run may end before the point. Up to four jobs may share a read, as timing has it.
    pub fn may_miss(self, point: Point) -> bool {
        matches!(point, Point::BeforeCall(number) if number + 3 >= self.calls)
    }

    pub fn before_calls(self) -> Vec<Point> {
        (0..self.calls).map(Point::BeforeCall).collect()
    }

    pub fn write_points(self) -> Vec<Point> {
        self.before_writes().into_iter().chain((0..self.writes).map(Point::AfterWrite)).collect()
    }

    pub fn before_writes(self) -> Vec<Point> {
        (0..self.writes).map(Point::BeforeWrite).collect()
    }
}

#[derive(Clone, Default)]
pub struct Saboteur(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    count: Count,
    plan: Option<(Point, Deed)>,
    is_dead: bool,
}

enum Deed {
    Crash,
    /// Says that the call has come, and is given what to wait for.
    Freeze(oneshot::Sender<oneshot::Sender<()>>),
}

impl Saboteur {
    pub async fn proxy(&self, upstream: &str) -> String {
        let saboteur = self.clone();
        Proxy::start(upstream, move |call| saboteur.clone().decide(has_effect(&call))).await.url
    }

    pub async fn count<T>(&self, work: impl Future<Output = T>) -> (T, Count) {
        *self.state() = State::default();
        (work.await, self.so_far())
    }

    pub fn so_far(&self) -> Count {
        self.state().count
    }

    /// From `point` on, no call gets anywhere until `work` has ended. Says whether it came that far.
    pub async fn crash<T>(&self, point: Point, work: impl Future<Output = T>) -> (T, bool) {
        *self.state() = State { plan: Some((point, Deed::Crash)), ..State::default() };
        let output = work.await;
        (output, std::mem::take(&mut *self.state()).is_dead)
    }

    /// Keeps the call at `point` waiting while all of `second` happens. If `first` ends sooner, `second` follows it.
    pub async fn interleave<A, B>(
        &self,
        point: Point,
        first: impl Future<Output = A>,
        second: impl Future<Output = B>,
    ) -> (A, B) {
        let (frozen, has_frozen) = oneshot::channel();
        *self.state() = State { plan: Some((point, Deed::Freeze(frozen))), ..State::default() };
        let first = async {
            let output = first.await;
            self.state().plan = None;
            output
        };
        let second = async {
            let _thaws_when_dropped = has_frozen.await;
            second.await
        };
        futures::join!(first, second)
    }

    pub async fn decide(self, is_write: bool) -> Verdict {
        let (thaw, thawed) = oneshot::channel();
        {
            let mut state = self.state();
            if state.is_dead {
                return Verdict::Refuse(DEAD);
            }
            let Count { calls, writes } = state.count;
            state.count = Count { calls: calls + 1, writes: writes + usize::from(is_write) };
            let due = state.plan.take_if(|(point, _)| match *point {
                Point::BeforeCall(number) => number == calls,
                Point::BeforeWrite(number) | Point::AfterWrite(number) => is_write && number == writes,
            });
            match due {
                None => return Verdict::Pass,
                Some((_, Deed::Freeze(frozen))) => frozen.send(thaw).expect("the second party waits"),
                Some((point, Deed::Crash)) => {
                    state.is_dead = true;
                    let lands = matches!(point, Point::AfterWrite(_));
                    return if lands { Verdict::PassAndRefuse(DEAD) } else { Verdict::Refuse(DEAD) };
                }
            }
        }
        thawed.await.expect_err("it is only ever dropped");
        Verdict::Pass
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }
}

/// Whatever is not known to be a read counts.
fn has_effect(call: &Call) -> bool {
    !matches!(call.method, Method::GET | Method::HEAD)
        && !matches!(call.operation(), "GetItem" | "BatchGetItem" | "Query" | "Scan")
}

//! Seeded random steps by users, operators, the clock and crashes, each checked against the model.
//!
//! `MODEL_STEPS` and `MODEL_SEED` say how many steps to take, and from which seed.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use chrono::TimeDelta;
use fastrand::Rng;
use offramp::jobs::{self, Shift};
use offramp::state::{State, Tombstone};
use offramp::time::Time;
use offramp_tests::*;

use super::account::Data;
use super::model::{Account, Answer, Request};
use super::rig::{A_WHILE, Act, POLICY, Rig, user};
use super::saboteur::Point;

const STEPS_PER_SEED: u64 = 250;
const QUICK_STEPS: u64 = 500;
const USERS: usize = 3;

#[derive(Debug, Clone, Copy)]
enum Step {
    Ask(Request),
    Status,
    Export,
    /// The app writes the account's rows.
    Use,
    Hold,
    Lift,
    /// Someone new takes the place of an erased user.
    SignUp,
    Wait,
    Message,
    Nightly,
}

const WEIGHTS: [(Step, usize); 14] = [
    (Step::Ask(Request::Delete), 10),
    (Step::Ask(Request::Erase), 2),
    (Step::Ask(Request::RestoreByOperator), 4),
    (Step::Ask(Request::RestoreBySignIn), 6),
    (Step::Ask(Request::RestoreByLink(0)), 8),
    (Step::Status, 12),
    (Step::Export, 5),
    (Step::Use, 4),
    (Step::Hold, 2),
    (Step::Lift, 5),
    (Step::SignUp, 8),
    (Step::Wait, 20),
    (Step::Message, 10),
    (Step::Nightly, 4),
];

struct Simulation {
    rig: Rig,
    rng: Rng,
    /// The first [`USERS`] are in play.
    accounts: Vec<Account>,
    /// By account and deletion.
    links: BTreeMap<(String, u32), String>,
    exported_at: BTreeMap<String, Time>,
    history: History,
    crashes: u64,
}

/// Shown if the run fails.
pub struct History(pub Vec<String>);

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0.join("\n"));
        }
    }
}

#[test]
fn random_steps_by_users_operators_the_clock_and_crashes_keep_every_promise() {
    each_seed(QUICK_STEPS, STEPS_PER_SEED, async |seed| Simulation::run(Store::DynamoDb, seed).await);
}

#[test]
fn random_steps_keep_every_promise_on_postgres() {
    each_seed(QUICK_STEPS, STEPS_PER_SEED, async |seed| Simulation::run(Store::Postgres, seed).await);
}

/// Spreads the seeds over the cores, and goes on past one that fails.
pub fn each_seed(usual_steps: u64, steps_per_seed: u64, run: impl AsyncFn(u64) + Sync) {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect("a number"));
    let first = setting("MODEL_SEED", 1);
    let end = first + setting("MODEL_STEPS", usual_steps).div_ceil(steps_per_seed);
    let (seeds, failed) = (AtomicU64::new(first), Mutex::new(Vec::new()));
    let take_seeds = || {
        for seed in std::iter::repeat_with(|| seeds.fetch_add(1, Ordering::Relaxed)).take_while(|seed| *seed < end) {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            if std::panic::catch_unwind(AssertUnwindSafe(|| runtime.block_on(Box::pin(run(seed))))).is_err() {
                failed.lock().unwrap().push(seed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(take_seeds);
        }
    });
    assert_eq!(failed.into_inner().unwrap(), [0; 0], "these seeds failed");
}

impl Simulation {
    async fn run(store: Store, seed: u64) {
        let (rig, mut accounts) = (Rig::on(store, POLICY).await, Vec::new());
        for _ in 0..USERS {
            accounts.push(Account::new(rig.sign_up().await, rig.now()));
        }
        let (links, exported_at) = Default::default();
        let history = History(vec![format!("MODEL_SEED={seed}")]);
        let mut simulation = Self { rig, rng: Rng::with_seed(seed), accounts, links, exported_at, history, crashes: 0 };
        for _ in 0..STEPS_PER_SEED {
            simulation.step().await;
        }
        simulation.finish().await;
        let changes: usize = simulation.accounts.iter().map(|account| account.events.len()).sum();
        println!("seed {seed}: {STEPS_PER_SEED} steps, {} crashes, {changes} changes of state", simulation.crashes);
    }

    async fn step(&mut self) {
        let (who, step) = self.choose();
        let crash = match self.rng.u8(..10) {
            0 => Some(Point::BeforeCall(self.rng.usize(..self.rig.store.either(50, 150)))),
            1 | 2 => Some(Point::AfterWrite(self.rng.usize(..self.rig.store.either(14, 30)))),
            _ => None,
        };
        let (rig, account) = (&self.rig, &mut self.accounts[who]);
        let (id, now) = (account.id.clone(), rig.now());
        self.history.0.push(format!("{now} {id} ({}) {step:?} {crash:?}", account.state));
        match step {
            Step::Ask(request) => self.ask(who, request, crash).await,
            Step::Status => assert_eq!(rig.app.state_of(&id).await, account.state.to_string()),
            Step::Export => self.export(who).await,
            Step::Use => {
                account.data = Data::fresh().with("profile", "name", format!("Ana {}", self.rng.u16(..)));
                account.data.write(&rig.app, &id).await;
            }
            Step::Hold => {
                rig.hold(&id).await;
                account.is_held = true;
                self.observe(who, false).await;
            }
            Step::Lift => {
                rig.lift(&id).await;
                account.is_held = false;
                jobs::wake_held(&rig.operator, &Shift { is_attended: false, ..Shift::operator(None) }).await.unwrap();
                self.observe(who, false).await;
            }
            Step::SignUp => {
                let erased = std::mem::replace(account, Account::new(rig.sign_up().await, now));
                self.accounts.push(erased);
            }
            Step::Wait => self.wait(who),
            Step::Message => {
                let ((_, has_written), has_crashed) = disturbed(rig, crash, rig.wake(&id)).await;
                self.crashes += u64::from(has_crashed);
                self.tear(who, has_crashed);
                if has_written {
                    self.observe(who, false).await;
                }
            }
            Step::Nightly => self.nightly(crash).await,
        }
    }

    /// Only steps that can be taken count.
    fn choose(&mut self) -> (usize, Step) {
        let steps = Vec::from_iter(WEIGHTS.iter().flat_map(|(step, weight)| std::iter::repeat_n(*step, *weight)));
        loop {
            let (who, step) = (self.rng.usize(..USERS), *self.rng.choice(&steps).unwrap());
            let account = &self.accounts[who];
            let step = match step {
                Step::Ask(Request::RestoreByLink(_)) => {
                    let deletion = account.deletions.saturating_sub(self.rng.u32(..3) / 2);
                    let is_mailed = self.links.contains_key(&(account.id.clone(), deletion));
                    is_mailed.then_some(Step::Ask(Request::RestoreByLink(deletion)))
                }
                Step::Use => (account.state == State::Active).then_some(step),
                Step::Hold => (!account.is_held).then_some(step),
                Step::Lift => account.is_held.then_some(step),
                Step::SignUp => (account.state == State::Erased && !account.is_held).then_some(step),
                _ => Some(step),
            };
            if let Some(step) = step {
                return (who, step);
            }
        }
    }

    async fn ask(&mut self, who: usize, request: Request, crash: Option<Point>) {
        let (rig, account) = (&self.rig, &mut self.accounts[who]);
        let (id, now) = (account.id.clone(), rig.now());
        let asking = async {
            match request {
                Request::Delete => rig.act(Act::Delete, &id).await,
                Request::Erase => rig.act(Act::Erase, &id).await,
                Request::RestoreByOperator => rig.act(Act::Restore, &id).await,
                Request::RestoreBySignIn => rig.app.user(&id).await.restore().await.status,
                Request::RestoreByLink(deletion) => rig.app.press(&self.links[&(id.clone(), deletion)]).await.status,
            }
        };
        let ((status, has_written), has_crashed) = disturbed(rig, crash, asking).await;
        let mut answer = account.answer(request, now);
        if request == Request::RestoreByOperator && account.state == State::Erasing && has_written {
            account.assert_nothing_is_destroyed();
            answer = Answer::Accepted;
        }
        let is_whole = !has_crashed && account.is_torn_until.is_none();
        let is_right = match answer {
            _ if has_crashed && status == 503 => true,
            Answer::Refused(expected) => status == expected && !has_written,
            Answer::Accepted if is_whole && !account.is_held => status == 200,
            Answer::Accepted | Answer::Repeat => matches!(status, 200 | 202),
        };
        assert!(is_right, "{status} is not {answer:?}: {account:#?}");

        let is_accepted = answer == Answer::Accepted
            && (!has_crashed
                || account.was_recorded(request, &Tombstone::of(&rig.operator, &user(&id)).await.unwrap()));
        if is_accepted {
            account.accept(request, now);
            if request == Request::Delete && !has_crashed {
                let link = rig.app.link(&format!("{id}@example.com"), "restore");
                self.links.insert((id, account.deletions), link);
            }
        }
        self.crashes += u64::from(has_crashed);
        self.tear(who, has_crashed);
        if has_written || is_accepted {
            self.observe(who, is_accepted).await;
        }
    }

    async fn export(&mut self, who: usize) {
        let (account, now) = (&self.accounts[who], self.rig.now());
        let reply = self.rig.app.user(&account.id).await.export().await;
        if account.state != State::Active {
            reply.refused(403, "account_deleted");
        } else if self.exported_at.get(&account.id).is_some_and(|at| now < *at + TimeDelta::hours(1)) {
            reply.refused(429, "rate_limited");
        } else {
            let export: Value = serde_json::from_str(&reply.expect(200).text.replace(&account.id, "ID")).unwrap();
            assert_eq!(export["datasets"]["profile"], json!([account.data.0["profile"]]));
            self.exported_at.insert(account.id.clone(), now);
        }
    }

    /// Often to a second on either side of a time that the account was promised.
    fn wait(&mut self, who: usize) {
        let (account, now, second) = (&self.accounts[who], self.rig.now(), TimeDelta::seconds(1));
        let edges =
            [account.restore_by(), account.restore_by() + second, account.purge_at() - second, account.purge_at()];
        let edge =
            edges.into_iter().filter(|edge| *edge > now && account.state == State::Deleted).nth(self.rng.usize(..9));
        let seconds = *self.rng.choice(&[1, 1, 60, 119, 120, 3599, 3600, 86_400]).unwrap();
        self.rig.skip_to(edge.unwrap_or(now + TimeDelta::seconds(seconds)));
    }

    async fn nightly(&mut self, crash: Option<Point>) {
        let now = self.rig.now();
        let ((round, has_written), has_crashed) = disturbed(&self.rig, crash, self.rig.nightly()).await;
        assert!(has_crashed || round.as_ref().is_some_and(|round| round["due"]["failed"] == 0), "{round:?}");
        self.crashes += u64::from(has_crashed);
        for who in 0..USERS {
            let account = &mut self.accounts[who];
            let is_mended = !has_crashed && account.is_torn_until.take_if(|until| *until <= now).is_some();
            let is_at_rest = matches!(account.state, State::Active | State::Erased);
            self.tear(who, has_crashed);
            if has_written || is_mended || !is_at_rest {
                self.observe(who, true).await;
            }
        }
    }

    fn tear(&mut self, who: usize, has_crashed: bool) {
        if has_crashed {
            self.accounts[who].is_torn_until = Some(self.rig.now() + TimeDelta::minutes(2));
        }
    }

    async fn observe(&mut self, who: usize, must_be_done: bool) {
        let (rig, account) = (&self.rig, &mut self.accounts[who]);
        let tombstone = Tombstone::of(&rig.operator, &user(&account.id)).await.unwrap();
        account.observe(&tombstone, rig.data(&account.id).await, rig.now(), must_be_done);
    }

    /// Once all is quiet, each change of state has one audit event, and the webhook knows how things stand.
    async fn finish(&mut self) {
        self.rig.skip(A_WHILE);
        self.nightly(None).await;
        let ids = Vec::from_iter(self.accounts.iter().map(|account| account.id.clone()));
        for (account, mut outcome) in self.accounts.iter().zip(self.rig.outcomes(&ids).await) {
            let is_other =
                |event: &str| event.starts_with("hold_") || ["account_exported", "erasure_requested"].contains(&event);
            outcome.audit.retain(|event| !is_other(event));
            assert_eq!(outcome.audit, account.events, "{account:#?}");
            let last_hook = match account.state {
                State::Active => (account.deletions > 0).then_some("restored"),
                State::Erased => Some("erased"),
                State::Deleted => Some("deleted"),
                _ => continue,
            };
            assert_eq!(outcome.hooks.last().map(String::as_str), last_hook, "{account:#?}");
            assert!(account.state != State::Erased || !outcome.records.contains("JOURNAL"), "{outcome:?}");
        }
    }
}

/// Gives the output and whether anything was written, and whether it crashed.
async fn disturbed<T>(rig: &Rig, crash: Option<Point>, work: impl Future<Output = T>) -> ((T, bool), bool) {
    let work = async { (work.await, rig.saboteur.so_far().writes > 0) };
    match crash {
        Some(point) => rig.saboteur.crash(point, work).await,
        None => (rig.saboteur.count(work).await.0, false),
    }
}

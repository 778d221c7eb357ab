//! Tells the runner how to order and perform each kind of job.

use std::collections::BTreeSet;

use futures::FutureExt;
use futures::future::BoxFuture;

use crate::app::Offramp;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::features::lifecycle::{Standing, steps};
use crate::features::proof::second_opinion;
use crate::features::retention::SharedScans;
use crate::features::work::{Job, Run, Work};
use crate::features::{export, mail, notify, retention};
use crate::model::Rule;
use crate::outside::processors::{self, Event};
use crate::rules::Tombstone;
use crate::runner::{Attempt, Jobs, Reach, RunOptions, Runner, Step};
use crate::state_table::{Key, Partition, Stored, partition_of};

/// The features as one runner sees them. All of that runner's jobs share these scans.
pub struct Features<'a> {
    app: &'a Offramp,
    scans: Scans,
    rule_scans: SharedScans,
}

impl Offramp {
    pub(crate) fn runner(&self) -> Runner<'_, Features<'_>> {
        self.runner_for(&[])
    }

    /// Returns a runner in which `rules`, which have just been started together, share their table scans.
    pub(crate) fn runner_for(&self, rules: &[&Rule]) -> Runner<'_, Features<'_>> {
        Runner {
            jobs: Features { app: self, scans: Scans::default(), rule_scans: SharedScans::of(self, rules) },
            state: &self.state,
            queue: self.queue(),
            metrics: &self.metrics,
            policy_hash: &self.policy.hash,
        }
    }
}

/// Runs the subject's jobs for as long as `options` allow, and returns the subject's standing afterwards.
pub async fn carry_out(app: &Offramp, subject: &Subject, options: &RunOptions) -> Result<Standing> {
    let jobs = Box::pin(app.runner().run(&partition_of(&app.reference(subject)), options)).await?;
    Ok(Standing::new(&app.state.tombstone(subject).await?, &jobs, app.clock.now()))
}

impl Jobs for Features<'_> {
    type Work = Work;

    fn name(&self, work: &Work) -> String {
        work.name()
    }

    fn reach(&self, work: &Work) -> Reach {
        work.reach()
    }

    fn cancelled(&self, partition: &Partition, jobs: &[Stored<Job>]) -> Result<BTreeSet<Key>> {
        let tombstone = partition.one_or_new::<Tombstone>(Tombstone::SORT_KEY)?;
        Ok(jobs.iter().filter(|job| job.is_cancelled(&tombstone)).map(|job| job.key.clone()).collect())
    }

    /// Each processor gets its events in order. The receipt waits for every processor.
    fn waits_for(&self, job: &Stored<Job>, other: &Stored<Job>) -> bool {
        match (&job.work, &other.work) {
            (Work::Notify(ours), Work::Notify(theirs)) => ours.processor == theirs.processor && other.key < job.key,
            (Work::Close { .. }, Work::Notify(_)) => true,
            _ => false,
        }
    }

    /// The sign-in service locks the user out before the other jobs run, and deletes the user's identity after them.
    fn wave(&self, work: &Work) -> u8 {
        let Work::Notify(notice) = work else {
            return 1;
        };
        let processor = processors::named(&self.app.policy, &notice.processor);
        match notice.event {
            _ if !processor.is_some_and(|it| it.adapter.holds_sign_in()) => 1,
            Event::Deleted | Event::Closing | Event::Restored => 0,
            Event::DayZeroDone | Event::Erased => 2,
        }
    }

    /// A write to a row fails without the lease. A call to a processor or a mail service does not, so it is not fenced.
    fn is_fenced(&self, work: &Work) -> bool {
        !matches!(work, Work::Notify(_) | Work::Mail(_))
    }

    fn is_self_contained(&self, work: &Work) -> bool {
        matches!(work, Work::Purge | Work::Erase { .. } | Work::Mail(_))
    }

    fn perform<'a>(&'a self, attempt: Attempt<'a>, mut work: Work) -> BoxFuture<'a, (Attempt<'a>, Step)> {
        let mut run = Run { app: self.app, scans: self.scans.clone(), attempt };
        Box::pin(async move {
            let settled = self.app.engine().settle_intent(&mut run.attempt).await;
            let result = match settled.and_then(|()| work.follow_migrations(&self.app.policy)) {
                Ok(()) => start(&mut run, work, &self.rule_scans).await,
                Err(error) => Err(error.into()),
            };
            (run.attempt, result)
        })
    }
}

fn start<'a>(run: &'a mut Run<'_>, work: Work, rule_scans: &'a SharedScans) -> BoxFuture<'a, Step> {
    match work {
        Work::DayZero { hash_key, is_replay } => steps::day_zero::run(run, hash_key, is_replay).boxed(),
        Work::Restore { actor } => steps::restore::run(run, actor).boxed(),
        Work::RepeatRestore => steps::restore::repeat(run).boxed(),
        Work::Purge => steps::purge::run(run).boxed(),
        Work::Erase { hash_key } => steps::erase::run(run, hash_key).boxed(),
        Work::Close { counts } => steps::after_erasure::close_after_waiting(run, counts).boxed(),
        Work::Sweep { hash_key } => steps::after_erasure::sweep(run, hash_key).boxed(),
        Work::Replay { hash_key } => steps::after_erasure::replay(run, hash_key).boxed(),
        Work::Forget => steps::after_erasure::forget(run).boxed(),
        Work::Discard { subject, cycle, restored } => steps::discard::discard(run, subject, cycle, restored).boxed(),
        Work::Abandoned { .. } => run.finish(run.app.state.transaction()).boxed(),
        Work::Unattended { list } => steps::unattended::look(run, list).boxed(),
        Work::ApprovedDeletions { list } => steps::unattended::start_approved(run, list).boxed(),
        Work::SecondOpinion { last } => second_opinion::run(run, last).boxed(),
        Work::Notify(notice) => notify::run(run, notice).boxed(),
        Work::Mail(outgoing) => mail::send(run, outgoing).boxed(),
        Work::Export { identity, format, actor } => export::run(run, identity, format, actor).boxed(),
        Work::Retention(task) => retention::run(run, task, rule_scans).boxed(),
        Work::DropReview { id } => retention::review::drop_list(run, id).boxed(),
    }
}

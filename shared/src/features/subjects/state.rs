//! What the state table holds on one subject, and a change to it that commits as a whole.

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::base::{Actor, Error, Refusal, Result, Subject};
use crate::engine::Parents;
use crate::features::work::{Job, Letter, Outgoing, Run, Work};
use crate::outside::processors::{self, Event, Notice, Outcome};
use crate::rules::{CapturedIdentity, Deletion, Identity, Note, NoteKind, Request, SignedReceipt, Tombstone};
use crate::runner::JOB_PREFIX;
use crate::state_table::{Key, Partition, SavedReferences, Stored, Transaction, partition_of, reference_in};

const MOST_RACES: u32 = 12;

pub struct SubjectState<'a> {
    pub app: &'a Offramp,
    pub reference: String,
    pub now: Time,
    pub tombstone: Stored<Tombstone>,
    /// There from a deletion until it is restored or forgotten.
    pub captured: Option<Stored<CapturedIdentity>>,
    pub jobs: Vec<Stored<Job>>,
    /// Open ones only.
    pub requests: Vec<Stored<Request>>,
    pub notes: Vec<Stored<Note>>,
    pub outcomes: Vec<Stored<Outcome>>,
    pub receipt: Option<Stored<SignedReceipt>>,
    pub transaction: Transaction<'a>,
}

/// Runs `change` again from its first read, for as long as it loses races.
pub async fn retry_on_conflict<T, F: Future<Output = Result<T>>>(change: impl Fn() -> F) -> Result<T> {
    for _ in 0..MOST_RACES {
        match Box::pin(change()).await {
            Err(Error::Conflict(_)) => {}
            done => return done,
        }
    }
    Err(Refusal::Busy.because("Too much is happening to this account at once. Try again in a moment."))
}

impl<'a> SubjectState<'a> {
    pub async fn read(app: &'a Offramp, subject: &Subject) -> Result<Self> {
        Self::read_by_reference(app, &app.reference(subject)).await
    }

    pub async fn read_by_reference(app: &'a Offramp, reference: &str) -> Result<Self> {
        Self::from_partition(app, &Partition::read(&app.state, &partition_of(reference)).await?)
    }

    /// As it was when the job was claimed.
    pub fn of(run: &Run<'a>) -> Result<Self> {
        let state = Self::from_partition(run.app, run.partition)?;
        let is_torn = run.job.key.sort == Job::DATA && run.job.cycle != state.tombstone.cycle;
        if is_torn { Err(Error::Conflict(Vec::new())) } else { Ok(state) }
    }

    fn from_partition(app: &'a Offramp, partition: &Partition) -> Result<Self> {
        Ok(Self {
            app,
            reference: reference_in(&partition.name).unwrap_or_default().to_owned(),
            now: app.clock.now(),
            tombstone: partition.one_or_new(Tombstone::SORT_KEY)?,
            captured: partition.one(CapturedIdentity::SORT_KEY)?,
            jobs: partition.all(JOB_PREFIX)?,
            requests: partition.all(Request::OPEN)?,
            notes: partition.all(Note::PREFIX)?,
            outcomes: partition.all(Outcome::PREFIX)?,
            receipt: partition.one(SignedReceipt::SORT_KEY)?,
            transaction: app.state.transaction(),
        })
    }

    pub fn key(&self, sort: impl Into<String>) -> Key {
        Key::new(&self.tombstone.key.partition, sort)
    }

    pub fn job(&self, sort: &str) -> Option<&Stored<Job>> {
        self.jobs.iter().find(|job| job.key.sort == sort)
    }

    /// The captured identity and the times of the deletion under way.
    pub fn deletion(&self) -> Result<(CapturedIdentity, Deletion)> {
        // A Query is not atomic across items, so it may show half of a transaction.
        self.captured
            .as_ref()
            .map(|captured| captured.record.clone())
            .zip(self.tombstone.deletion)
            .ok_or(Error::Conflict(Vec::new()))
    }

    pub fn saved_references(&self) -> SavedReferences {
        SavedReferences::lasting(&self.reference, self.tombstone.cycle)
    }

    /// How to read the subject's child datasets as things stand.
    pub fn parents(&self) -> Parents {
        Parents::of(&self.reference, &self.tombstone)
    }

    pub fn audit(&mut self, event: &str, actor: &Actor, details: &[(&str, String)]) -> Result<()> {
        let Stored { key, record, .. } = &mut self.tombstone;
        record.audit.append(&self.app.state, &key.partition, &mut self.transaction, (event, self.now, actor), details)
    }

    pub fn note(&mut self, notes: impl IntoIterator<Item = NoteKind>) -> Result<()> {
        notes
            .into_iter()
            .try_for_each(|note| note.leave(&mut self.transaction, &self.tombstone.key.partition, self.now))
    }

    pub fn keep(&mut self, captured: &CapturedIdentity) -> Result<()> {
        self.transaction.put(&self.key(CapturedIdentity::SORT_KEY), captured)
    }

    /// Queues a job in place of any that has this sort key. Whoever is running that one loses its lease.
    pub fn queue(&mut self, sort: &str, work: Work) -> Result<()> {
        self.transaction.put(&self.key(sort), &self.new_job(work, self.now))
    }

    /// Starts the data job over as `work`, keeping the counts of what it has done so far.
    pub fn start_over(&mut self, work: Work) -> Result<()> {
        let mut job = self.new_job(work, self.now);
        if let Some(old) = self.job(Job::DATA) {
            let counts = if let Work::Close { counts, .. } = &old.work { counts } else { &old.progress.counts };
            job.progress.counts.clone_from(counts);
        }
        self.transaction.put(&self.key(Job::DATA), &job)
    }

    /// Replaces the running job by its successor. The commit fails if it has lost its lease.
    pub fn hand_over(&mut self, run: &Run, work: Work, due_at: Time) -> Result<()> {
        let (key, revision) = (run.job.key.clone(), run.job.revision.clone());
        let mut successor = Stored { key, revision, record: self.new_job(work, due_at) };
        self.transaction.save(&mut successor)
    }

    fn new_job(&self, work: Work, due_at: Time) -> Job {
        Job { cycle: self.tombstone.cycle, ordinal: self.tombstone.audit.length, due_at, ..Job::new(work, self.now) }
    }

    pub fn mail(&mut self, identity: &Identity, letter: Letter) -> Result<()> {
        for to in &identity.contacts {
            let outgoing = Outgoing { to: to.clone(), subject: identity.subject.clone(), letter: letter.clone() };
            self.queue(
                &format!("{JOB_PREFIX}mail#{:010}#{}", self.tombstone.audit.length, random_id()?),
                Work::Mail(outgoing),
            )?;
        }
        Ok(())
    }

    /// Queues the event for each processor that has something to do about it, and gives their number.
    pub fn notify(&mut self, identity: &Identity, event: Event) -> Result<usize> {
        let mut concerned = processors::serving(&self.app.policy_file, &identity.subject.kind);
        concerned.retain(|processor| processor.adapter.intent(event).is_some());
        let mut count = 0;
        for processor in concerned {
            let sort = format!(
                "{JOB_PREFIX}processor#{}#{:010}#{}",
                processor.endpoint.name, self.tombstone.audit.length, event as u8
            );
            let notice = Notice {
                processor: processor.endpoint.name.to_owned(),
                event,
                id: random_id()?,
                at: self.now,
                identity: identity.clone(),
                deletion: self.tombstone.deletion,
            };
            self.queue(&sort, Work::Notify(notice))?;
            count += 1;
        }
        Ok(count)
    }

    /// Fails with a conflict if anyone has changed the tombstone since it was read.
    pub async fn commit(mut self) -> Result<()> {
        self.transaction.save(&mut self.tombstone)?;
        self.transaction.commit().await
    }
}

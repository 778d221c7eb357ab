//! Reads one subject's partition of the state table, and collects changes to it in one transaction.

use indexmap::IndexMap;

use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::time::Time;
use crate::base::{Actor, Error, Refusal, Result, Subject};
use crate::engine::{Parents, Scans, SubjectData};
use crate::features::work::{Job, Letter, Outgoing, Run, Work};
use crate::outside::processors::{self, Event, Notice, Outcome};
use crate::rules::{
    CapturedIdentity, Deletion, Identity, Leftovers, Note, NoteKind, Replays, Request, Restored, SignedReceipt, State,
    Tombstone,
};
use crate::runner::{self, JOB_PREFIX, Status};
use crate::state_table::{
    Key, Partition, SavedReferences, Stored, StoredNotes, Transaction, partition_of, reference_in,
};

const MOST_RACES: u32 = 12;

pub struct SubjectState<'a> {
    pub app: &'a Offramp,
    pub reference: String,
    pub now: Time,
    pub tombstone: Stored<Tombstone>,
    /// The identity that the deletion captured. It exists until the subject is restored, reopened or forgotten.
    pub captured: Option<Stored<CapturedIdentity>>,
    pub jobs: Vec<Stored<Job>>,
    /// The restores that a replay has yet to repeat.
    pub replays: Stored<Replays>,
    /// The subject's open requests.
    pub requests: Vec<Stored<Request>>,
    pub notes: StoredNotes,
    pub outcomes: Vec<Stored<Outcome>>,
    pub receipt: Option<Stored<SignedReceipt>>,
    pub transaction: Transaction<'a>,
}

/// Runs `change`, and runs it again after each conflict, up to [`MOST_RACES`] times in all. `change` must do its own
/// reads, so that each try sees fresh state.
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

    /// Returns the state as it was when the job was claimed.
    pub fn of(run: &Run<'a>) -> Result<Self> {
        let state = Self::from_partition(run.app, run.partition)?;
        let is_torn = run.job.key.sort == Job::DATA && run.job.cycle != state.tombstone.cycle;
        if is_torn { Err(Error::Conflict(Vec::new())) } else { Ok(state) }
    }

    fn from_partition(app: &'a Offramp, partition: &Partition) -> Result<Self> {
        let mut captured = partition.one::<CapturedIdentity>(CapturedIdentity::SORT_KEY)?;
        if let Some(captured) = &mut captured {
            captured.follow_migrations(&app.policy)?;
        }
        Ok(Self {
            app,
            reference: reference_in(&partition.name).unwrap_or_default().to_owned(),
            now: app.clock.now(),
            tombstone: partition.one_or_new(Tombstone::SORT_KEY)?,
            captured,
            replays: partition.one_or_new(Replays::SORT_KEY)?,
            jobs: partition.all(JOB_PREFIX)?,
            requests: partition.all(Request::OPEN)?,
            notes: StoredNotes::read(partition)?,
            outcomes: partition.all(Outcome::PREFIX)?,
            receipt: partition.one(SignedReceipt::SORT_KEY)?,
            transaction: partition.observe(app.state.transaction()),
        })
    }

    pub fn key(&self, sort: impl Into<String>) -> Key {
        Key::new(&self.tombstone.key.partition, sort)
    }

    pub fn job(&self, sort: &str) -> Option<&Stored<Job>> {
        self.jobs.iter().find(|job| job.key.sort == sort)
    }

    /// Returns the captured identity and the times of the deletion under way.
    pub fn deletion(&self) -> Result<(CapturedIdentity, Deletion)> {
        // A Query is not atomic across items, so it may show half of a transaction. A conflict makes the caller retry.
        self.captured
            .as_ref()
            .map(|captured| captured.record.clone())
            .zip(self.tombstone.deletion)
            .ok_or(Error::Conflict(Vec::new()))
    }

    pub fn saved_references(&self) -> SavedReferences {
        SavedReferences::lasting(&self.reference, self.tombstone.cycle)
            .under(&self.app.policy)
            .renamed_if(self.has_policy_changed())
    }

    fn has_policy_changed(&self) -> bool {
        self.captured.as_ref().is_some_and(|captured| captured.policy != self.app.policy.hash)
    }

    /// Returns where child datasets get their parents' references in the subject's current state.
    pub fn parents(&self) -> Parents {
        Parents::of(&self.reference, &self.tombstone, self.has_policy_changed())
    }

    pub fn data<'d>(&self, identity: &'d Identity, scans: &Scans) -> SubjectData<'d>
    where
        'a: 'd,
    {
        SubjectData { parents: self.parents(), ..self.app.engine().data_of(identity, scans) }
    }

    /// Returns the notes on the deletion under way, or all of the subject's notes if there is no deletion.
    pub fn current_notes(&self) -> Vec<Note> {
        let is_earlier = |note: &Note| self.tombstone.deletion.is_some_and(|deletion| note.at < deletion.deleted_at);
        self.all_notes().into_iter().filter(|note| !(note.note.is_plain() && is_earlier(note))).collect()
    }

    /// Returns the notes of this cycle, with the plain notes of every earlier cycle too.
    pub fn all_notes(&self) -> Vec<Note> {
        self.notes.in_cycle(self.tombstone.cycle).cloned().collect()
    }

    /// Returns the `stored` notes with their counts replaced by those of a fresh read, while the subject can still be read.
    pub fn notes_with(&self, stored: Vec<Note>, leftovers: &IndexMap<String, Leftovers>) -> Vec<Note> {
        let fresh: Vec<Note> = leftovers.iter().flat_map(|(name, left)| left.notes(name, self.now)).collect();
        let is_forgotten = !self.tombstone.is_live() && self.captured.is_none();
        let is_outdated = |old: &Note| {
            (old.note == NoteKind::Shared && !is_forgotten)
                || fresh.iter().any(|it| (it.note, &it.about) == (old.note, &old.about))
        };
        stored.iter().filter(|old| !is_outdated(old)).chain(&fresh).cloned().collect()
    }

    /// Drops the notes that `is_kept` rejects. Plain notes always stay.
    pub fn keep_notes(&mut self, is_kept: impl Fn(&Note) -> bool) {
        self.notes.retain(self.tombstone.cycle, is_kept);
    }

    /// Adds a note, in place of any earlier one of the same kind about the same thing.
    pub fn add_note(&mut self, note: Note) -> Result<()> {
        if note.note.is_plain() {
            return StoredNotes::put_plain(&mut self.transaction, &self.tombstone.key.partition, &note);
        }
        self.notes.list(self.tombstone.cycle, note);
        Ok(())
    }

    pub fn audit(&mut self, event: &str, actor: &Actor, details: &[(&str, String)]) -> Result<()> {
        let Stored { key, record, .. } = &mut self.tombstone;
        record.audit.append(&self.app.state, &key.partition, &mut self.transaction, (event, self.now, actor), details)
    }

    /// Adds a note of each kind, with no details.
    pub fn note(&mut self, kinds: impl IntoIterator<Item = NoteKind>) -> Result<()> {
        kinds.into_iter().try_for_each(|kind| self.add_note(Note::of(kind, self.now)))
    }

    pub fn keep(&mut self, captured: &CapturedIdentity) -> Result<()> {
        self.transaction.put(&self.key(CapturedIdentity::SORT_KEY), captured)
    }

    /// Queues a job in place of any job with this sort key. A worker that is running the old job loses its lease.
    pub fn queue(&mut self, sort: &str, work: Work) -> Result<()> {
        self.transaction.put(&self.key(sort), &self.new_job(work, self.now))
    }

    /// Starts the data job over as `work`, keeping the counts of what it has done so far.
    pub fn start_over(&mut self, work: Work) -> Result<()> {
        let mut job = self.new_job(work, self.now);
        let old = self.job(Job::DATA);
        job.progress.has_changed_nothing &= old.is_some_and(|old| old.progress.has_changed_nothing);
        if let Some(old) = old {
            job.progress.leftovers.clone_from(&old.progress.leftovers);
            let counts = if let Work::Close { counts, .. } = &old.work { counts } else { &old.progress.counts };
            job.progress.counts.clone_from(counts);
        }
        self.transaction.put(&self.key(Job::DATA), &job)
    }

    /// Replaces the running job with its successor. The commit fails if the running job has lost its lease.
    pub fn hand_over(&mut self, run: &Run, work: Work, due_at: Time) -> Result<()> {
        self.replace(&run.job, work, due_at)
    }

    /// Replaces the job. The commit fails if the job has changed since it was read.
    pub fn replace<W>(&mut self, job: &Stored<runner::Job<W>>, work: Work, due_at: Time) -> Result<()> {
        let mut successor =
            Stored { key: job.key.clone(), revision: job.revision.clone(), record: self.new_job(work, due_at) };
        if let Work::Close { .. } = successor.work {
            successor.progress.leftovers.clone_from(&job.progress.leftovers);
        }
        self.transaction.save(&mut successor)
    }

    /// Queues the deletion of a cycle's journal and references. After a restore they are kept for `backup_window`, so
    /// that a replay can repeat the restore.
    pub fn discard_cycle(&mut self, subject: &Subject, cycle: u32, restored: Option<Restored>) -> Result<()> {
        let due_at = if restored.is_some() { self.app.policy.deletion.backup_window.after(self.now) } else { self.now };
        let work = Work::Discard { subject: subject.clone(), cycle, restored: restored.map(Box::new) };
        self.transaction.put(&self.key(format!("{}{cycle}", Job::DISCARD)), &self.new_job(work, due_at))
    }

    /// Returns the restores that a replay can still repeat, newest first, each with the cycle that it ended.
    pub fn repeatable_restores(&self) -> Vec<(u32, Restored)> {
        let mut restores = Vec::from_iter(self.jobs.iter().filter_map(|job| match &job.work {
            Work::Discard { cycle, restored: Some(restored), .. } => Some((*cycle, Restored::clone(restored))),
            _ => None,
        }));
        restores.sort_by_key(|(cycle, _)| std::cmp::Reverse(*cycle));
        restores
    }

    /// Drops the record of the restores that a replay has yet to repeat.
    pub fn end_replays(&mut self) {
        if self.replays.revision.is_some() {
            self.transaction.discard(&self.replays.key);
        }
    }

    /// Returns whether a restore has failed or waits for a hold. An erasure does not wait for such a restore.
    pub fn is_restore_stuck(&self) -> bool {
        let is_stuck = |job: &Stored<Job>| job.last_error.is_some() || job.status == Status::Held;
        self.tombstone.state == State::Restoring && self.job(Job::DATA).is_some_and(is_stuck)
    }

    fn new_job(&self, work: Work, due_at: Time) -> Job {
        let mut job = Job {
            cycle: self.tombstone.cycle,
            ordinal: self.tombstone.audit.length,
            due_at,
            ..Job::new(work, self.now)
        };
        job.progress.has_changed_nothing = matches!(job.work, Work::Erase { .. });
        job
    }

    pub fn mail(&mut self, identity: &Identity, letter: Letter) -> Result<()> {
        for to in &identity.contacts {
            let is_listed = !identity.subject.is_user() || identity.addresses.contains(to);
            let notes = self.all_notes().into_iter().filter(|it| it.note.is_for_the_user()).collect();
            let outgoing = Outgoing {
                to: to.clone(),
                subject: identity.subject.clone(),
                letter: letter.clone(),
                is_listed,
                notes,
            };
            self.queue(
                &format!("{JOB_PREFIX}mail#{:010}#{}", self.tombstone.audit.length, random_id()?),
                Work::Mail(outgoing),
            )?;
        }
        Ok(())
    }

    /// Queues the event for each processor that acts on it, and returns the number of those processors.
    pub fn notify(&mut self, identity: &Identity, event: Event) -> Result<usize> {
        let mut concerned = processors::serving(&self.app.policy, &identity.subject.kind);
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

    /// Commits the changes. It fails with a conflict if anyone has changed the tombstone since it was read.
    pub async fn commit(mut self) -> Result<()> {
        self.notes.save(&mut self.transaction, &self.tombstone.key.partition)?;
        self.transaction.save(&mut self.tombstone)?;
        self.transaction.commit().await
    }
}

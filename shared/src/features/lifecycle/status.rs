//! Reports a subject's status, to the user and to support staff.

use indexmap::IndexMap;
use serde::Serialize;

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::Json;
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::features::holds;
use crate::features::subjects::{SubjectState, current_identity};
use crate::features::work::{Job, Work};
use crate::outside::processors::Outcome;
use crate::rules::{Deletion, Hold, Identity, Note, Scope, State, Tombstone};
use crate::runner::JobSummary;
use crate::stores::Reading;

/// The status that the user may see. It does not reveal holds.
#[derive(Debug, Clone, Serialize)]
pub struct Standing {
    pub state: State,
    #[serde(flatten)]
    pub deletion: Option<Deletion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub erased_at: Option<Time>,
    /// The names of the jobs that the caller is still waiting for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pending: Vec<String>,
    /// Every job that should have ended by now, with the reason why it has not. Only operators see this.
    #[serde(skip)]
    pub unfinished: Vec<JobSummary>,
}

impl Standing {
    /// Reads the standing from the tombstone alone, so `pending` and `unfinished` are empty.
    pub async fn of(app: &Offramp, subject: &Subject) -> Result<Self> {
        Ok(Self::new(&app.state.tombstone(subject).await?, &[], app.clock.now()))
    }

    pub(crate) fn new(tombstone: &Tombstone, jobs: &[Job], now: Time) -> Self {
        let erasure = tombstone.erasure.unwrap_or_default();
        let open = || jobs.iter().filter(|job| !job.is_for_later(now));
        // The caller does not wait for mails, exports or the deletion of an old journal.
        let awaited =
            open().filter(|job| !matches!(job.work, Work::Mail(_) | Work::Discard { .. } | Work::Export { .. }));
        let mut pending: Vec<String> = awaited.map(|job| job.work.name()).collect();
        pending.dedup();
        Self {
            state: tombstone.state,
            deletion: tombstone.deletion.map(|it| Deletion { gone_by: erasure.gone_by.unwrap_or(it.gone_by), ..it }),
            erased_at: erasure.erased_at,
            pending,
            unfinished: open().map(Job::summary).collect(),
        }
    }
}

/// Returns the operator's notes on the deletion under way, or all of the subject's notes if there is no deletion.
pub async fn notes(app: &Offramp, subject: &Subject) -> Result<Vec<Note>> {
    Ok(SubjectState::read(app, subject).await?.current_notes())
}

/// The status that support staff see.
pub struct Status {
    pub subject: String,
    pub reference: String,
    pub standing: Standing,
    pub erasure_requested_at: Option<Time>,
    pub has_profile: bool,
    /// The profile's values with which support staff check who is asking.
    pub identify_by: IndexMap<String, serde_json::Value>,
    /// The number of rows or files that the policy finds in each dataset.
    pub datasets: IndexMap<String, u64>,
    /// Whether the subject is held: by a hold on the subject, by a hold on everything, or by the profile's flag.
    pub held: bool,
    pub holds: Vec<Hold>,
    pub jobs: Vec<JobSummary>,
    pub processors: Vec<Outcome>,
    pub notes: Vec<Note>,
}

/// Returns the status and the caveats. Rows that are shared with another account are counted afresh.
pub async fn status(app: &Offramp, subject: &Subject) -> Result<Status> {
    let state = SubjectState::read(app, subject).await?;
    let identity = current_identity(app, &state, subject).await?;
    let profile = app.engine().profile(subject).await?;

    let mut identify_by = IndexMap::new();
    for path in &app.policy.kind(&subject.kind)?.identify_by {
        let value = profile.as_ref().and_then(|profile| path.read(profile));
        identify_by.insert(path.to_string(), serde_json::to_value(value.as_deref().map(Json))?);
    }
    let data = state.data(&identity, &Scans::default());
    let mut datasets = IndexMap::new();
    let mut leftovers = IndexMap::new();
    for dataset in app.policy.datasets_of(&subject.kind) {
        let mut walk = data.walk(dataset)?;
        walk.reading = Reading::keys_only(&app.policy, &dataset.source);
        datasets.insert(dataset.name.clone(), walk.count_rest().await?);
        leftovers.insert(dataset.name.clone(), walk.left);
    }
    let mut notes = state.all_notes();
    if state.tombstone.state == State::Active {
        let (_, present) = app.engine().vetted_identity(subject, profile.as_ref()).await?;
        notes.retain(|note| !present.contains(&note.note));
        notes.extend(present.into_iter().map(|note| Note::of(note, state.now)));
    }
    let mut holds = holds::list(app).await?;
    holds.retain(|hold| !matches!(&hold.scope, Scope::Subject(other) if other != subject));

    let held = holds::is_held(app, subject).await?;
    let jobs: Vec<Job> = state.jobs.iter().map(|job| job.record.clone()).collect();
    Ok(Status {
        subject: subject.to_string(),
        reference: state.reference.clone(),
        standing: Standing::new(&state.tombstone, &jobs, state.now),
        erasure_requested_at: state.tombstone.erasure.and_then(|erasure| erasure.requested_at),
        has_profile: profile.is_some(),
        identify_by,
        datasets,
        held,
        holds,
        jobs: jobs.iter().map(Job::summary).collect(),
        processors: state.outcomes.iter().map(|outcome| outcome.record.clone()).collect(),
        notes: state.notes_with(notes, &leftovers),
    })
}

/// Returns the identity behind a reference, as long as a deletion, an open request or a job still records it.
pub async fn subject_behind(app: &Offramp, reference: &str) -> Result<Option<Identity>> {
    let state = SubjectState::read_by_reference(app, reference).await?;
    let of_jobs = state.jobs.iter().find_map(|job| match &job.work {
        Work::Notify(notice) => Some(&notice.identity.subject),
        Work::Mail(outgoing) => Some(&outgoing.subject),
        Work::Export { identity, .. } => Some(&identity.subject),
        _ => None,
    });
    let other = of_jobs.or(state.requests.iter().find_map(|request| request.subject.as_ref())).map(Identity::of);
    Ok(state.captured.map(|captured| captured.record.identity).or(other))
}

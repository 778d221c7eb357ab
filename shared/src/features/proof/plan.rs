//! Works out what day 0 and erasure would do. It decides on each row with the jobs' own code, and writes nothing.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexMap;
use serde::Serialize;

use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::value::Item;
use crate::base::{Actor, Result, Subject};
use crate::engine::{HoldCheck, Scans, SubjectData};
use crate::features::lifecycle::steps::hidden::Hidden;
use crate::features::subjects::{SubjectState, current_identity};
use crate::model::{Action, Dataset, Place};
use crate::outside::processors::{self, Connected, Event};
use crate::rules::{
    CapturedIdentity, Change, Counts, Deletion, DeletionContext, Edited, Effect, Leftovers, Note, NoteKind, Order,
    RowPlanner, State, Times, attributes_read,
};
use crate::state_table::journal::{self};

pub struct Plan {
    pub state: State,
    /// The times of the deletion. For an active subject, they are the times that a deletion would get today.
    pub times: Deletion,
    pub is_held: bool,
    pub datasets: Vec<DatasetPlan>,
    pub processors: Vec<ProcessorPlan>,
    pub notes: Vec<Note>,
}

#[derive(Debug, Serialize)]
pub struct DatasetPlan {
    pub name: String,
    /// The unit of the counts: "row" or "file".
    pub unit: &'static str,
    pub found: u64,
    /// What day 0 would change. For a deleted subject, this is what day 0 has not done yet.
    pub day_zero: Counts,
    /// What the erasure would change after day 0. `held` counts those changes that would have to wait for a hold.
    pub erasure: Counts,
    pub basis: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct ProcessorPlan {
    pub name: String,
    pub kind: &'static str,
    pub day_zero: Vec<&'static str>,
    pub erasure: Option<&'static str>,
    pub basis: Option<String>,
}

/// Returns the plan, with caveats for the rows that would be left. A row is left if it is shared with another account,
/// or if a path of the policy meets a value of the wrong type.
pub async fn plan(app: &Offramp, subject: &Subject) -> Result<Plan> {
    let state = SubjectState::read(app, subject).await?;
    Ok(plan_in(&state, subject, &Scans::default()).await?.0)
}

pub async fn plan_in(
    state: &SubjectState<'_>,
    subject: &Subject,
    scans: &Scans,
) -> Result<(Plan, IndexMap<String, Leftovers>)> {
    let app = state.app;
    let tombstone = &state.tombstone;
    let Outlook { captured, notes, times, now } = Outlook::of(state, subject).await?;
    let context = DeletionContext { captured: &captured, deletion: times, now, hash_key: "" };
    let data = &state.data(&captured.identity, scans);
    let mut leftovers = IndexMap::new();
    let mut dry_run = DryRun {
        state,
        data,
        context: &context,
        hold_check: app.engine().hold_check(Some(subject), scans),
        deleted: HashMap::new(),
    };

    let mut plans: IndexMap<&str, DatasetPlan> = IndexMap::new();
    for dataset in app.policy.datasets_of(&subject.kind) {
        let name = dataset.name.clone();
        let unit = dataset.source.noun();
        let basis = dataset.basis.clone();
        plans.insert(
            &dataset.name,
            DatasetPlan { name, unit, found: 0, day_zero: Counts::default(), erasure: Counts::default(), basis },
        );
    }
    for dataset in app.policy.children_first(&subject.kind) {
        leftovers.insert(dataset.name.clone(), dry_run.dataset(dataset, &mut plans[dataset.name.as_str()]).await?);
    }
    let partition = journal::partition(&state.reference, tombstone.cycle);
    let mut reader = app.engine().journal(&partition, None);
    let mut hidden = Hidden::new(data, &context);
    while let Some(entry) = reader.next().await? {
        for (dataset, targets) in hidden.rows(&entry.batch, None).await? {
            for change in targets.iter().filter_map(|target| (target.decide)(&target.row)) {
                plans[dataset.name.as_str()].found += 1;
                tally(&mut plans[dataset.name.as_str()].erasure, &change);
            }
        }
    }

    let is_held = dry_run.hold_check.covers_subject().await?;
    let processors = processors::serving(&app.policy, &subject.kind).into_iter().map(
        |Connected { endpoint, basis, adapter, .. }| ProcessorPlan {
            name: endpoint.name.to_owned(),
            kind: endpoint.kind,
            day_zero: adapter.intents_on_day_zero(),
            erasure: adapter.intent(Event::Erased),
            basis: basis.map(str::to_owned),
        },
    );
    let datasets = plans.into_values().collect();
    let processors = processors.collect();
    let stored = state.all_notes().into_iter().filter(|it| !it.note.is_plain());
    let notes =
        state.notes_with(notes.into_iter().map(|kind| Note::of(kind, state.now)).chain(stored).collect(), &leftovers);
    Ok((Plan { state: tombstone.state, times, is_held, datasets, processors, notes }, leftovers))
}

/// The identity and times that a deletion uses. For an active subject, they are what a deletion would capture today.
pub struct Outlook {
    pub captured: CapturedIdentity,
    notes: BTreeSet<NoteKind>,
    pub times: Deletion,
    /// The time at which the erasure starts.
    pub now: Time,
}

impl Outlook {
    pub async fn of(state: &SubjectState<'_>, subject: &Subject) -> Result<Self> {
        let app = state.app;
        let tombstone = &state.tombstone;
        let (captured, notes) = match &state.captured {
            None if tombstone.is_live() => {
                let order = Order::new(subject.clone(), Actor::Operator(String::new()));
                CapturedIdentity::capture(app, &order).await.map(|(captured, remarks)| (captured, remarks.notes))?
            }
            captured => {
                let seed = captured.as_ref().map(|it| it.seed.clone()).unwrap_or_default();
                let notes = state.all_notes().iter().map(|it| it.note).filter(|kind| kind.is_plain()).collect();
                (CapturedIdentity::of(current_identity(app, state, subject).await?, seed), notes)
            }
        };
        let times = tombstone.deletion.unwrap_or_else(|| Deletion::with_grace(state.now, &app.policy.deletion));
        let now = tombstone.erasure.and_then(|erasure| erasure.started_at).unwrap_or(times.purge_at.max(state.now));
        Ok(Self { captured, notes, times, now })
    }
}

struct DryRun<'a> {
    data: &'a SubjectData<'a>,
    state: &'a SubjectState<'a>,
    context: &'a DeletionContext<'a>,
    hold_check: HoldCheck<'a>,
    /// The rows that an earlier dataset of the same table deletes, so that a later dataset will not find them. The
    /// value is `true` if the row is deleted on day 0.
    deleted: HashMap<(Place, Item), bool>,
}

impl<'a> DryRun<'a> {
    async fn dataset(&mut self, dataset: &'a Dataset, plan: &mut DatasetPlan) -> Result<Leftovers> {
        let app = self.state.app;
        let identity = &self.context.captured.identity;
        let standing = self.state.tombstone.state;
        let times = |is_ahead| if is_ahead { Times::Overwrite } else { Times::Accept };
        let day_zero = RowPlanner::new(
            &app.policy,
            identity,
            dataset,
            self.context.day_zero(dataset, times(standing == State::Active)),
        )?;
        let erasure = RowPlanner::new(
            &app.policy,
            identity,
            dataset,
            self.context.erasure(dataset, times(standing != State::Erased)),
        )?;
        let place = dataset.source.place();
        let table = dataset.source.table().map(AsRef::as_ref);
        let is_shared =
            app.policy.datasets_of(&dataset.kind).iter().filter(|other| other.source.place() == place).count() > 1;

        let mut walk = self.data.walk(dataset)?;
        walk.reading.only = attributes_read(&app.policy, dataset);
        while let Some(page) = walk.next_page().await? {
            plan.found += page.found.len() as u64;
            walk.left.of_wrong_type +=
                page.found.iter().filter(|found| dataset.meets_wrong_type(&found.row)).count() as u64;
            let mut to_destroy = Vec::new();
            for found in &page.found {
                walk.left.without_value += u64::from(erasure.action.lacks_value(table, &found.row));
                let key = (place.clone(), dataset.source.key_of(&found.row));
                let gone = self.deleted.get(&key).copied();
                let first = day_zero.change(&found.lookup, &found.row).filter(|_| gone != Some(true));
                first.iter().for_each(|change| tally(&mut plan.day_zero, change));
                let last = match first.as_ref().map(|change| &change.effect).filter(|_| standing == State::Active) {
                    _ if gone.is_some() => None,
                    Some(Effect::Delete) => None,
                    Some(Effect::Edit(edits)) => {
                        erasure.action.change_as_if(table, &found.row, &Edited::apply(edits, &found.row), &found.lookup)
                    }
                    None => erasure.change(&found.lookup, &found.row),
                };
                last.iter().for_each(|change| tally(&mut plan.erasure, change));
                to_destroy.extend(last.is_some().then_some(&found.row));
                plan.erasure.kept += u64::from(dataset.on_erase == Action::Keep && !dataset.goes_entirely());
                let deletes =
                    |change: &Option<Change>| change.as_ref().is_some_and(|change| change.effect == Effect::Delete);
                if is_shared && (deletes(&first) || deletes(&last)) {
                    self.deleted.insert(key, deletes(&first));
                }
            }
            plan.erasure.held +=
                self.hold_check.covers(&place, &to_destroy).await?.into_iter().map(u64::from).sum::<u64>();
        }
        Ok(walk.left)
    }
}

fn tally(counts: &mut Counts, change: &Change) {
    *if change.effect == Effect::Delete { &mut counts.deleted } else { &mut counts.edited } += 1;
}

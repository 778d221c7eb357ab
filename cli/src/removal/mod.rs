//! `offramp delete` and `offramp erase` act on one subject or on many. Every subject is checked before any is changed.

mod list;

use std::path::PathBuf;

use anyhow::Result;
use indexmap::IndexMap;
use offramp::lifecycle::links::Purpose;
use offramp::lifecycle::{self, Order};
use offramp::proof::Plan;
use offramp::state::{Caveat, State, partition_of};
use offramp::text::counted;
use offramp::unstable::{DeletionCause, Directory, check_order, delete, erase, rehearse};
use offramp::{Error, Offramp, Refusal, Subject, concurrent, jobs};
use serde_json::json;

use crate::context::{Context, Exit};
use crate::outcome::Outcome;
use crate::{status, terminal};
use offramp::unstable::HasModel;

const MOST_LISTED: usize = 50;

#[derive(clap::Args)]
pub struct Arguments {
    /// Users' ids or addresses, or KIND:ID
    #[arg(value_name = "ID", required_unless_present = "from")]
    ids: Vec<String>,
    /// Read them from a file: one on each line, or a CSV with a column `id` or `email`
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Send no mail, and let only an operator restore
    #[arg(long = "final")]
    is_final: bool,
}

struct Removal<'a> {
    context: &'a Context,
    app: Offramp,
    purpose: Purpose,
    cause: DeletionCause,
}

type Checked = (Subject, State);
type Rehearsed<'a> = (&'a Subject, (Plan, Vec<Caveat>));

pub async fn run(context: &Context, purpose: Purpose, Arguments { ids, from, is_final }: Arguments) -> Result<Exit> {
    let is_one = ids.len() == 1 && from.is_none();
    let mut entries = Vec::from_iter(ids.into_iter().map(|text| list::Entry { text, line: None }));
    entries.extend(from.as_deref().map(list::read).transpose()?.unwrap_or_default());
    let cause = if is_final { DeletionCause::Final } else { DeletionCause::Ordered };
    let removal = Removal { context, app: context.connect().await?, purpose, cause };

    let checked = removal.check(&entries, is_one).await?;
    if !context.yes {
        removal.confirm(&checked).await?;
    }
    match checked.as_slice() {
        [one] if is_one => {
            removal.order(one).await?;
            removal.outcome(&one.0).await?.show(context)
        }
        many => removal.carry_out(many).await,
    }
}

impl Removal<'_> {
    /// Returns each subject once, with its state. If any entries are refused, returns one error that lists them.
    async fn check(&self, entries: &[list::Entry], is_one: bool) -> Result<Vec<Checked>> {
        let directory = Directory::new(&self.app);
        let mut subjects = IndexMap::new();
        let mut faults = Vec::new();
        let found = concurrent::each(8, entries.iter().map(|entry| directory.find(&entry.text)).collect()).await;
        for (place, subject) in found.into_iter().enumerate() {
            match subject {
                Ok(subject) => drop(subjects.entry(subject).or_insert(place)),
                Err(error) => faults.push((place, error)),
            }
        }
        let checks = subjects.keys().map(|subject| Box::pin(check_order(&self.app, subject, self.purpose))).collect();
        let states = concurrent::each(8, checks).await;
        let mut checked = Vec::new();
        for ((subject, place), state) in subjects.into_iter().zip(states) {
            match state {
                Ok(state) => checked.push((subject, state)),
                Err(error) => faults.push((place, error)),
            }
        }
        if let Some(at) = faults.iter().position(|(_, error)| is_one || !matches!(error, Error::Refused(..))) {
            return Err(faults.swap_remove(at).1.into());
        }
        faults.sort_by_key(|(place, _)| *place);
        let Some((_, Error::Refused(first, _))) = faults.first() else {
            return Ok(checked);
        };
        let lines = first_of(faults.iter().map(|(place, error)| vec![entries[*place].to_string(), error.to_string()]));
        let message =
            format!("nothing was changed, since {} of {} cannot be acted on:\n{lines}", faults.len(), entries.len());
        Err(Refusal::because(*first, terminal::harmless(message.trim_end())).into())
    }

    /// Shows what would change and asks for confirmation. This counts every row, so it is skipped with `--yes`.
    async fn confirm(&self, checked: &[Checked]) -> Result<()> {
        let subjects = Vec::from_iter(checked.iter().map(|(subject, _)| subject));
        let plans = rehearse(&self.app, &subjects).await?;
        let is_back = |plan: &Plan| plan.datasets.iter().any(|dataset| dataset.erasure.changed() > 0);
        let changes = |(_, (plan, _)): &Rehearsed| match plan.state {
            State::Active => true,
            State::Deleted | State::Restoring => self.purpose == Purpose::Erase,
            State::Erasing => false,
            State::Erased => is_back(plan),
        };
        let line = |(subject, (plan, _)): &Rehearsed| {
            vec![
                subject.to_string(),
                plan.state.to_string(),
                format!("{} found", plan.datasets.iter().map(|it| it.found).sum::<u64>()),
            ]
        };
        let (who, what) = match Vec::from_iter(subjects.into_iter().zip(plans).filter(changes)).as_slice() {
            [] => return Ok(()),
            [(subject, (plan, caveats))] => (subject.to_string(), status::plan_in_words(plan, caveats)),
            many => (counted(many.len() as u64, "subject"), first_of(many.iter().map(line))),
        };
        let silence = if self.cause == DeletionCause::Final { " No mail is sent." } else { "" };
        self.context.confirm(
            &what,
            &match self.purpose {
                Purpose::Erase => format!("Erase {who} now? This cannot be undone.{silence}"),
                _ => format!("Delete {who}? Erasure follows after {}.{silence}", self.app.model().deletion.grace),
            },
        )
    }

    async fn order(&self, (subject, state): &Checked) -> offramp::Result<()> {
        let app = &self.app;
        let order = Order::new(subject.clone(), self.context.actor());
        if self.purpose == Purpose::Delete {
            return delete(app, &order, &self.cause).await;
        }
        if *state == State::Restoring {
            lifecycle::carry_out(app, subject, &terminal::run_options()).await?;
        }
        erase(app, &order, &self.cause).await
    }

    async fn outcome(&self, subject: &Subject) -> offramp::Result<Outcome> {
        let wanted: &[State] =
            if self.purpose == Purpose::Delete { &[State::Deleted, State::Erased] } else { &[State::Erased] };
        Outcome::of(&self.app, subject, wanted).await
    }

    /// Deletes or erases several subjects. A failure for one subject does not stop the others.
    async fn carry_out(&self, checked: &[Checked]) -> Result<Exit> {
        // If subjects have members, the orders are placed one at a time. Otherwise, if Ana and Ben own one workspace,
        // each order could see the other owner as still there, and the workspace would be left with no owner.
        let has_members = self.app.model().subjects.values().any(|kind| kind.members.is_some());
        let orders =
            concurrent::each(if has_members { 1 } else { 8 }, checked.iter().map(|it| self.order(it)).collect()).await;
        let partitions = Vec::from_iter(checked.iter().map(|(subject, ..)| partition_of(&self.app.reference(subject))));
        jobs::run_all(&self.app, &partitions, &terminal::run_options()).await;
        let outcomes = checked.iter().zip(orders).map(|((subject, ..), ordered)| async move {
            ordered?;
            self.outcome(subject).await
        });

        let mut all = Vec::new();
        let mut words = String::new();
        let mut done = 0;
        for ((subject, ..), outcome) in checked.iter().zip(concurrent::each(8, outcomes.collect()).await) {
            let mut outcome = outcome.unwrap_or_else(|error| Outcome {
                json: json!({"success": false, "error": error.to_string()}),
                words: format!("{subject} failed: {error}\n"),
                is_done: false,
                has_notes: false,
            });
            outcome.json["subject"] = subject.to_string().into();
            words.extend((outcome.has_notes || !outcome.is_done).then(|| outcome.words + "\n"));
            done += usize::from(outcome.is_done);
            all.push(outcome.json);
        }
        let verb = if self.purpose == Purpose::Delete { "Deleted" } else { "Erased" };
        let summary = format!("{words}{verb} {done} of {}.", counted(all.len() as u64, "subject"));
        self.context.show(&json!({"success": done == all.len(), "subjects": all}), || summary)?;
        Ok(Exit::fine_if(done == all.len()))
    }
}

fn first_of(rows: impl ExactSizeIterator<Item = Vec<String>>) -> String {
    let more = rows.len().saturating_sub(MOST_LISTED);
    terminal::table(&[], rows.take(MOST_LISTED))
        + &if more > 0 { format!("  and {more} more\n") } else { String::new() }
}

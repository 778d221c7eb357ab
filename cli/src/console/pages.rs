//! Builds the console's pages. These handlers only read.

use axum::extract::{Query, State};
use offramp::holds::{self, Hold, Scope};
use offramp::requests::{self, Request};
use offramp::retention::review::{self, UNATTENDED, Waiting};
use offramp::state::{self, DueQueue, audit, due, reference_in};
use offramp::time::Time;
use offramp::unstable::Directory;
use offramp::unstable::model::RestoreWay;
use offramp::{Offramp, Refusal, Result, Subject, concurrent, jobs, lifecycle, proof};
use serde::Deserialize;
use serde_json::{Value, json};

use super::chart::Chart;
use super::state::Shared;
use super::view::Screen;
use crate::requests::Entry;
use crate::terminal;
use offramp::unstable::HasModel;

/// The most rows that a page lists. The count of a longer list still includes every row.
const MOST_ROWS: usize = 200;
const NEXT_PURGES: usize = 4;

#[derive(Deserialize)]
pub struct IdField {
    pub id: String,
}

pub async fn overview(State(console): Shared) -> Screen {
    let app = &console.app;
    let now = console.app.clock.now();
    let open = requests::open(app).await?;
    let purges = due(app, DueQueue::Deleted, Time::MIN_UTC..=Time::MAX_UTC).await?;
    let next = purges.iter().take(NEXT_PURGES).map(|it| (it.key.partition.clone(), json!({"at": it.at})));
    let stuck = jobs::stuck(app).await?;
    let shown = stuck.iter().take(MOST_ROWS).map(|(partition, job)| (partition.clone(), json!(job)));
    let next: Vec<_> = next.collect();
    let shown: Vec<_> = shown.collect();
    let values = json!({
        "request_count": open.len(),
        "late_count": open.iter().filter(|request| !request.is_on_time(now)).count(),
        "requests": Vec::from_iter(open.iter().take(MOST_ROWS).map(|it| request(it, now))),
        "purge_count": purges.len(),
        "chart": Chart::of(&purges, now),
        "next_purges": with_subjects(app, next).await?,
        "holds": Vec::from_iter(holds::list(app).await?.iter().map(hold)),
        "reviews": review::waiting(app).await?,
        "stuck_count": stuck.len(),
        "stuck": with_subjects(app, shown).await?,
    });
    console.render("overview.html", values)
}

/// Adds a `subject` field to each value, with the subject that owns the value's partition, or null if none is known.
async fn with_subjects(app: &Offramp, values: Vec<(String, Value)>) -> Result<Vec<Value>> {
    let mut reads = Vec::new();
    for (partition, mut value) in values {
        reads.push(async move {
            let identity = match reference_in(&partition) {
                Some(reference) => lifecycle::subject_behind(app, reference).await?,
                None => None,
            };
            value["subject"] = json!(identity.map(|identity| identity.subject.to_string()));
            Ok(value)
        });
    }
    concurrent::all(16, reads).await
}

/// Shows the subject that an id or a verified address names.
pub async fn subject(State(console): Shared, Query(IdField { id }): Query<IdField>) -> Screen {
    let app = &console.app;
    let id = id.trim();
    let subject = Box::pin(Directory::new(app).find(id)).await?;

    let (status, caveats) = Box::pin(lifecycle::status_with_caveats(app, &subject)).await?;
    if !status.is_known() {
        return Err(Refusal::NotFound
            .because(format!("There is no {} with this id: it is unknown. Check the id.", subject.kind))
            .into());
    }
    let plan = Box::pin(proof::plan(app, &subject)).await?;
    let receipt = proof::receipt(app, &status.reference).await?.map(|signed| signed.in_words()).transpose()?;
    let mut open = requests::open(app).await?;
    open.retain(|request| request.reference == status.reference);
    let values = json!({
        "noun": subject.noun(),
        "plan": plan,
        "trail": audit::trail(app, &status.reference).await?,
        "receipt": receipt,
        "requests": Vec::from_iter(open.iter().map(|it| request(it, app.clock.now()))),
        "holds": Vec::from_iter(status.holds.iter().map(hold)),
        "notes": Vec::from_iter(status.notes.iter().map(|note| note.note.in_words().to_owned()).chain(caveats.iter().map(|it| it.in_words()))),
        "may_restore": plan.state == state::State::Deleted && app.model().deletion.restore.contains(&RestoreWay::Operator),
        "status": status,
    });
    console.render("subject.html", values)
}

pub async fn review(State(console): Shared, Query(IdField { id }): Query<IdField>) -> Screen {
    let app = &console.app;
    let waiting = waiting(app, &id).await?;
    let keys = review::listed_rows(app, &waiting.review, MOST_ROWS).await?;
    let rule = (waiting.review.rule != UNATTENDED).then(|| app.model().rule(&waiting.review.rule)).transpose()?;
    let values = json!({
        "review": waiting,
        "keep_for": rule.map(|rule| rule.keep_for.to_string()),
        "has_files": rule.is_some_and(|rule| !rule.files.is_empty()),
        "keys": Vec::from_iter(terminal::keys_in_words(&keys).lines().map(str::trim)),
    });
    console.render("review.html", values)
}

/// Finds a waiting review by its id. A rule's name is not accepted, so that a decision applies to the list that the
/// operator saw.
pub async fn waiting(app: &Offramp, id: &str) -> Result<Waiting> {
    let found = review::waiting(app).await?.into_iter().find(|waiting| waiting.review.id == id);
    found.ok_or_else(|| Refusal::NotFound.because("That list was already decided on, or a newer one has replaced it."))
}

fn request(request: &Request, now: Time) -> Value {
    let mut value = json!(Entry::new(request.clone(), now));
    value["subject"] = json!(request.subject.as_ref().map(Subject::to_string));
    value["days_left"] = json!((request.finish_by().date_naive() - now.date_naive()).num_days());
    value["is_near"] = json!(request.alarm_at() <= now);
    value
}

fn hold(hold: &Hold) -> Value {
    let subject = if let Scope::Subject(subject) = &hold.scope { Some(subject.to_string()) } else { None };
    let scope = json!(hold.scope).to_string();
    json!({"label": hold.scope.to_string(), "scope": scope, "subject": subject, "reasons": hold.reasons})
}

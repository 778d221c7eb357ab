//! Gathers the requests, holds, reviews, stuck jobs and tallies that the quarterly review covers.

use std::collections::BTreeMap;

use offramp::holds::{self, Hold};
use offramp::jobs::{self, JobSummary};
use offramp::requests::{self, Ending, Kind, Request};
use offramp::retention::review::{self, Decision, Waiting};
use offramp::retention::tally;
use offramp::time::Time;
use offramp::{Offramp, Result};
use serde::Serialize;

use super::recheck::{Outcome, recheck};
use offramp::unstable::HasModel;

#[derive(Serialize)]
pub struct Review {
    pub app: String,
    pub from: Time,
    pub until: Time,
    /// The requests that were received in the period, and older requests that are still open.
    pub requests: Vec<Line>,
    pub seed: u32,
    pub sample: Vec<Drawn>,
    pub holds: Vec<Hold>,
    pub waiting_reviews: Vec<Waiting>,
    pub decided_reviews: Vec<Decision>,
    pub stuck_jobs: Vec<JobSummary>,
    pub tallies: Vec<Total>,
}

/// A request, with nothing that identifies its subject.
#[derive(Clone, Serialize)]
pub struct Line {
    pub id: String,
    pub kind: Kind,
    pub received_at: Time,
    pub acknowledged_at: Option<Time>,
    pub finish_by: Time,
    pub closed_at: Option<Time>,
    pub ending: Option<Ending>,
    pub extended: bool,
    pub on_time: bool,
}

#[derive(Serialize)]
pub struct Drawn {
    #[serde(flatten)]
    pub request: Line,
    pub outcome: Outcome,
    pub evidence: String,
}

/// The total of all the tallies that a rule has ever kept for one set of `by` values.
#[derive(Serialize)]
pub struct Total {
    pub rule: String,
    pub by: serde_json::Value,
    pub first_day: String,
    pub last_day: String,
    pub rows: u64,
}

impl Review {
    pub async fn gather(app: &Offramp, from: Time, sample_size: usize, seed: u32) -> Result<Self> {
        let until = app.clock.now();
        let mut requests = [requests::closed(app, from).await?, requests::open(app).await?].concat();
        requests.sort_by(|one, other| (one.received_at, &one.id).cmp(&(other.received_at, &other.id)));

        let mut recent: Vec<&Request> = requests.iter().filter(|request| request.received_at >= from).collect();
        fastrand::Rng::with_seed(seed.into()).shuffle(&mut recent);
        let mut sample = Vec::new();
        for request in recent.into_iter().take(sample_size) {
            let (outcome, evidence) = recheck(app, request).await?;
            sample.push(Drawn { request: Line::of(request, until), outcome, evidence });
        }

        let mut decided_reviews = Vec::new();
        let mut tallies = Vec::new();
        decided_reviews
            .extend(review::decisions(app, review::UNATTENDED).await?.into_iter().filter(|it| it.at >= from));
        for rule in &app.model().rules {
            decided_reviews.extend(review::decisions(app, &rule.name).await?.into_iter().filter(|it| it.at >= from));
            tallies.extend(totals(app, &rule.name).await?);
        }
        Ok(Self {
            app: app.model().app.name.clone(),
            from,
            until,
            requests: requests.iter().map(|request| Line::of(request, until)).collect(),
            seed,
            sample,
            holds: holds::list(app).await?,
            waiting_reviews: review::waiting(app).await?,
            decided_reviews,
            stuck_jobs: jobs::stuck(app).await?.into_iter().map(|(_, job)| job).collect(),
            tallies,
        })
    }

    pub fn late(&self) -> Vec<&Line> {
        self.requests.iter().filter(|request| !request.on_time).collect()
    }

    pub fn incomplete(&self) -> usize {
        self.sample.iter().filter(|drawn| drawn.outcome == Outcome::Incomplete).count()
    }

    pub fn is_clean(&self) -> bool {
        self.late().is_empty() && self.incomplete() == 0 && self.stuck_jobs.is_empty()
    }
}

impl Line {
    fn of(request: &Request, now: Time) -> Self {
        let Request { kind, received_at, acknowledged_at, closed_at, ending, .. } = *request;
        Self {
            id: request.id.clone(),
            kind,
            received_at,
            acknowledged_at,
            finish_by: request.finish_by(),
            closed_at,
            ending,
            extended: request.extended_at.is_some(),
            on_time: request.is_on_time(now),
        }
    }
}

async fn totals(app: &Offramp, rule: &str) -> Result<Vec<Total>> {
    let mut totals = BTreeMap::new();
    for tally::Tally { day, by, rows } in tally::read(app, rule).await? {
        let key = by.to_string();
        let first = Total { rule: rule.to_owned(), by, first_day: day.clone(), last_day: String::new(), rows: 0 };
        let total = totals.entry(key).or_insert(first);
        total.last_day = day;
        total.rows += rows;
    }
    Ok(totals.into_values().collect())
}

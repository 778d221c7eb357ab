//! Lays out the quarterly review as a document.

use offramp::requests::Kind;
use offramp::text::counted;
use offramp::time::{Time, readable};

use super::recheck::Outcome;
use super::review::{Line, Review};
use crate::document::Document;

pub fn write_up(review: &Review) -> Document {
    let mut document = Document::new(format!("{}: privacy review", review.app));
    document.paragraph(format!("From {} to {}.", readable(review.from), readable(review.until)));
    document.paragraph(format!(
        "{}, {} late. {} drawn at random and checked again, {} incomplete. {}.",
        counted(review.requests.len() as u64, "request"),
        review.late().len(),
        review.sample.len(),
        review.incomplete(),
        counted(review.stuck_jobs.len() as u64, "stuck job"),
    ));
    requests(&mut document, review);
    sample(&mut document, review);
    open_matters(&mut document, review);
    retention(&mut document, review);
    document
}

fn requests(document: &mut Document, review: &Review) {
    document.heading("Requests");
    let rows = [Kind::Deletion, Kind::Erasure, Kind::Export].map(|kind| {
        let lines = || review.requests.iter().filter(move |line| line.kind == kind);
        let count = |holds: fn(&Line) -> bool| lines().filter(|line| holds(line)).count().to_string();
        let longest = lines().filter_map(|line| Some((line.closed_at? - line.received_at).num_days())).max();
        [
            format!("{kind:?}"),
            count(|_| true),
            count(|line| line.closed_at.is_none()),
            count(|line| line.extended),
            count(|line| line.on_time),
            count(|line| !line.on_time),
            longest.map(|days| counted(days.unsigned_abs(), "day")).unwrap_or_default(),
        ]
    });
    document.table(&["Kind", "Received", "Open", "Extended", "On time", "Late", "Longest"], rows);

    document.heading("Late requests");
    let or_not_yet = |time: Option<Time>| time.map_or("Not yet".to_owned(), day);
    let rows = review.late().into_iter().map(|line| {
        let acknowledged = or_not_yet(line.acknowledged_at.or(line.closed_at));
        let closed = or_not_yet(line.closed_at);
        [line.id.clone(), format!("{:?}", line.kind), day(line.received_at), acknowledged, day(line.finish_by), closed]
    });
    document.table(&["Request", "Kind", "Received", "Acknowledged", "Due", "Closed"], rows);
}

fn sample(document: &mut Document, review: &Review) {
    document.heading("Drawn at random and checked again");
    let rows = review.sample.iter().map(|drawn| {
        let line = &drawn.request;
        let complete = match drawn.outcome {
            Outcome::Complete => "Yes",
            Outcome::Open => "Not yet",
            Outcome::Incomplete => "No",
        };
        let kind = format!("{:?}", line.kind);
        let on_time = if line.on_time { "Yes" } else { "No" };
        [line.id.clone(), kind, day(line.received_at), on_time.into(), complete.into(), drawn.evidence.clone()]
    });
    document.table(&["Request", "Kind", "Received", "On time", "Complete", "Evidence"], rows);
    document.paragraph(format!("The seed of this draw was {}.", review.seed));
}

fn open_matters(document: &mut Document, review: &Review) {
    document.heading("Open holds");
    let reasons = review.holds.iter().flat_map(|hold| hold.reasons.iter().map(move |reason| (hold, reason)));
    let rows =
        reasons.map(|(hold, it)| [hold.scope.to_string(), day(it.placed_at), it.operator.clone(), it.reason.clone()]);
    document.table(&["On", "Since", "Placed by", "Reason"], rows);

    document.heading("Stuck jobs");
    let rows = review.stuck_jobs.iter().map(|job| {
        [job.job.clone(), day(job.created_at), job.attempts.to_string(), job.last_error.clone().unwrap_or_default()]
    });
    document.table(&["Job", "Since", "Tries", "Last error"], rows);
}

fn retention(document: &mut Document, review: &Review) {
    document.heading("Waiting reviews");
    let rows = review
        .waiting_reviews
        .iter()
        .map(|it| [it.review.rule.clone(), day(it.review.listed_at), it.rows.to_string(), it.review.action.clone()]);
    document.table(&["Rule", "Listed", "Rows", "Action"], rows);

    document.heading("Decided reviews");
    let rows = review.decided_reviews.iter().map(|it| {
        [it.review.rule.clone(), day(it.at), it.rows.to_string(), format!("{:?} by {}", it.verdict, it.operator)]
    });
    document.table(&["Rule", "Decided", "Rows", "Decision"], rows);

    document.heading("Tallies");
    let rows = review.tallies.iter().map(|total| {
        let values = total.by.as_object().into_iter().flatten();
        let values = values.map(|(name, value)| format!("{name}: {}", value.as_str().unwrap_or(&value.to_string())));
        let days = format!("{} to {}", total.first_day, total.last_day);
        [total.rule.clone(), values.collect::<Vec<_>>().join(", "), days, total.rows.to_string()]
    });
    document.table(&["Rule", "Counted by", "Rows dated", "Rows"], rows);
}

fn day(time: Time) -> String {
    time.date_naive().to_string()
}

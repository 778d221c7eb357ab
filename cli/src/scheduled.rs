//! `offramp purge`, `retention` and `replay` let an operator run background work by hand.

use std::collections::BTreeSet;

use anyhow::Result;
use offramp::jobs::{self, Dispatched};
use offramp::retention::review::UNATTENDED;
use offramp::retention::{self, LastRun, tally};
use offramp::state::{Counts, DueQueue, due, partition_of, reference_in};
use offramp::text::counted;
use offramp::time::{Time, readable};
use offramp::unstable::model::{Action, Rule};
use offramp::{Offramp, holds, lifecycle, proof, schedules};
use serde::Serialize;
use serde_json::json;

use crate::context::{Context, Exit};
use crate::terminal::{self, table};
use offramp::unstable::HasModel;

/// The most due purges that are listed. Any others are only counted.
const MOST_LISTED: usize = 200;

#[derive(clap::Args)]
pub struct DryRun {
    /// Show what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
}

#[derive(clap::Subcommand)]
pub enum Retention {
    /// Run a rule now, whatever its schedule
    Run {
        name: String,
        #[command(flatten)]
        dry_run: DryRun,
    },
    /// List the rules, with what each one's last run did
    List,
    /// Show the counts that a rule has kept of the rows that it removed
    Tally { name: String },
}

#[derive(Serialize)]
struct DuePurge {
    subject: String,
    due_at: Time,
    held: bool,
}

pub async fn purge(context: &Context, DryRun { dry_run }: DryRun) -> Result<Exit> {
    let app = &context.connect().await?;
    let all = due(app, DueQueue::Deleted, Time::MIN_UTC..=app.clock.now()).await?;
    let mut listed = Vec::new();
    for entry in all.iter().take(MOST_LISTED) {
        if let Some(identity) =
            lifecycle::subject_behind(app, reference_in(&entry.key.partition).unwrap_or_default()).await?
        {
            let held = holds::is_held(app, &identity.subject).await?;
            listed.push(DuePurge { subject: identity.subject.to_string(), due_at: entry.at, held });
        }
    }
    let rows = listed
        .iter()
        .map(|it| vec![it.subject.clone(), readable(it.due_at), if it.held { "held" } else { "" }.to_owned()]);
    let what = format!("Due for erasure: {}.\n{}", counted(all.len() as u64, "subject"), table(&[], rows));
    if dry_run {
        return context.show(&json!({"due": all.len(), "subjects": listed}), || what).map(|()| Exit::Fine);
    }
    if !all.is_empty() {
        context.confirm(&what, "Erase them? This cannot be undone.")?;
    }
    let dispatched = schedules::purge(app, &terminal::run_options()).await?;
    report(context, app, dispatched).await
}

pub async fn replay(context: &Context, DryRun { dry_run }: DryRun) -> Result<Exit> {
    let app = &context.connect().await?;
    let subjects = proof::replayable(app).await?;
    let deleted = subjects.iter().filter(|it| it.state == offramp::state::State::Deleted).count() as u64;
    let erased = subjects.len() as u64 - deleted;
    let restored = offramp::unstable::recently_restored(app).await?;
    let restores = restored.len() as u64;
    let what = format!(
        "To apply again: {} and {}. To repeat where the backup has undone them: {}.",
        counted(erased, "erasure"),
        counted(deleted, "soft deletion"),
        counted(restores, "restore")
    );
    if dry_run {
        let counts = json!({"erasures": erased, "deletions": deleted, "restores": restores});
        return context.show(&counts, || what).map(|()| Exit::Fine);
    }
    let subjects = BTreeSet::from_iter(subjects.into_iter().map(|it| it.reference).chain(restored));
    if !subjects.is_empty() {
        context.confirm(&what, "Replay them?")?;
    }
    let actor = context.actor();
    let holds_before = holds::list(app).await?;
    offramp::concurrent::all(16, subjects.iter().map(|it| proof::queue_replay(app, it, &actor)).collect()).await?;
    let mut placed = holds::list(app).await?;
    placed.retain(|hold| holds_before.iter().all(|earlier| earlier.scope != hold.scope));
    if !placed.is_empty() {
        eprint!(
            "These subjects had a hold flag that the backup may have lost, so each now has a legal hold. \
             Run `offramp hold lift ID` to let a subject's erasure continue.\n{}",
            terminal::harmless(&crate::holds::in_words(&placed))
        );
    }
    let partitions: Vec<String> = subjects.iter().map(|it| partition_of(it)).collect();
    let dispatched = jobs::run_all(app, &partitions, &terminal::run_options()).await;
    report(context, app, dispatched).await
}

async fn report(context: &Context, app: &Offramp, dispatched: Dispatched) -> Result<Exit> {
    let Dispatched { done, continuing, held, failed } = dispatched;
    let stuck = if failed > 0 { jobs::stuck(app).await?.into_iter().map(|(_, job)| job).collect() } else { Vec::new() };
    context.show(&dispatched, || {
        format!("{done} done, {held} held, {failed} failed, {continuing} still running.\n{}", terminal::jobs(&stuck))
    })?;
    Ok(Exit::fine_if(continuing + held + failed == 0))
}

pub async fn retention(context: &Context, command: Retention) -> Result<Exit> {
    let app = &context.connect().await?;
    match command {
        Retention::Run { name, dry_run } => return run_rule(context, app, app.model().rule(&name)?, dry_run).await,
        Retention::List => {
            let mut values = Vec::new();
            let mut rows = Vec::new();
            for rule in &app.model().rules {
                let last = retention::last_run(app, &rule.name).await?;
                let when = last.started_at.map_or("never".to_owned(), readable);
                rows.push(vec![rule.name.clone(), rule.keep_for.to_string(), when, results_in_words(&last)]);
                values.push(json!({"rule": rule.name, "last_run": last}));
            }
            let mut unattended = String::new();
            if !app.model().idle.is_empty() {
                let last = retention::last_run(app, UNATTENDED).await?;
                unattended = format!("\nIdle accounts, in the last nightly run: {}", unattended_in_words(last.counts));
                values.push(json!({"rule": UNATTENDED, "last_run": last}));
            }
            context.show(&values, || table(&["rule", "keeps for", "last run", "result"], rows) + &unattended)?;
        }
        Retention::Tally { name } => {
            let tallies = tally::read(app, &app.model().rule(&name)?.name).await?;
            let rows =
                tallies.iter().map(|tally| vec![tally.day.clone(), tally.by.to_string(), tally.rows.to_string()]);
            context.show(&tallies, || table(&["day", "by", "rows"], rows))?;
        }
    }
    Ok(Exit::Fine)
}

async fn run_rule(context: &Context, app: &Offramp, rule: &Rule, DryRun { dry_run }: DryRun) -> Result<Exit> {
    let verb = if rule.then == Action::Delete { "delete" } else { "edit" };
    if dry_run || !(context.yes || rule.review) {
        let counts = offramp::unstable::preview(app, rule).await?;
        let what = format!(
            "`{}` would {verb} {} of {}.{}",
            rule.name,
            counted(counts.changed(), "row"),
            rule.table.name,
            left(counts)
        );
        if dry_run {
            let value = json!({"rule": rule.name, "due": counts.changed(), "held": counts.held, "unreadable": counts.unreadable, "kept": counts.kept});
            return context.show(&value, || what).map(|()| Exit::Fine);
        }
        if counts.changed() > 0 {
            context.confirm(&what, "Run it? This cannot be undone.")?;
        }
    }
    offramp::unstable::start(app, rule).await?;
    let jobs = jobs::run(app, &retention::partition(&rule.name), &terminal::run_options()).await?;
    show_results(context, &rule.name, &retention::last_run(app, &rule.name).await?, &jobs)
}

/// Prints the results of a rule's run. `jobs` are the jobs that the run left unfinished.
pub fn show_results(context: &Context, rule: &str, results: &LastRun, jobs: &[jobs::Job]) -> Result<Exit> {
    let jobs: Vec<_> = jobs.iter().map(jobs::Job::summary).collect();
    let words = match rule {
        UNATTENDED => unattended_in_words(results.counts),
        _ => results_in_words(results),
    };
    let mut value = serde_json::to_value(results)?;
    value["rule"] = rule.into();
    value["jobs"] = json!(jobs);
    context.show(&value, || format!("{rule}: {words}\n{}", terminal::jobs(&jobs)))?;
    Ok(Exit::fine_if(jobs.is_empty()))
}

fn results_in_words(LastRun { counts, files_deleted, .. }: &LastRun) -> String {
    let parts = [
        (counts.deleted, "row", "deleted"),
        (counts.edited, "row", "edited"),
        (*files_deleted, "file", "deleted"),
        (counts.listed, "row", "listed for review"),
    ];
    let parts: Vec<_> = parts
        .iter()
        .filter(|it| it.0 > 0)
        .map(|(count, noun, fate)| format!("{} {fate}", counted(*count, noun)))
        .collect();
    format!("{}.{}", if parts.is_empty() { "nothing changed".to_owned() } else { parts.join(", ") }, left(*counts))
}

fn unattended_in_words(counts: Counts) -> String {
    let others = [
        (counts.edited, "warned"),
        (counts.listed, "listed for review"),
        (counts.held, "under a legal hold"),
        (counts.unreadable, "with an unreadable time"),
        (counts.kept, "skipped because of sole ownership or an unsafe identifier"),
    ];
    let others: String =
        others.iter().filter(|(count, _)| *count > 0).map(|(count, fate)| format!(", {count} {fate}")).collect();
    format!("{} started{others}.", counted(counts.deleted, "deletion"))
}

/// Describes the rows that a rule left unchanged, and why.
fn left(counts: Counts) -> String {
    let parts = [
        (counts.held, "under a legal hold"),
        (counts.unreadable, "with an unreadable time, or a path that meets the wrong type"),
        (counts.kept, "that a restore may need, or whose file another row names"),
    ];
    parts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, why)| format!(" Left: {} {why}.", counted(*count, "row")))
        .collect()
}

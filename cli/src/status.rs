//! `offramp status` and `offramp plan` show a subject's state and what deletion would do. They change nothing.

use anyhow::Result;
use offramp::lifecycle::{self, Standing, Status};
use offramp::proof::{self, Plan};
use offramp::state::{Caveat, CaveatKind, Counts, Deletion, State};
use offramp::text::counted;
use offramp::time::readable;
use offramp::unstable::graph::{Assessment, GraphFinding};
use offramp::unstable::{HasModel, sql};
use offramp::{Offramp, Subject};

use crate::arguments::Id;
use crate::context::{Context, Exit};
use crate::terminal::{self, notes, table, titled};

pub async fn status(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let (status, caveats) = lifecycle::status_with_caveats(&app, &subject).await?;
    let mut value = serde_json::to_value(&status)?;
    value["is_known"] = status.is_known().into();
    terminal::add_notes(&mut value, &status.notes, &caveats);
    context.show(&value, || {
        let facts = status.identify_by.iter().map(|(name, value)| vec![name.clone(), value.to_string()]);
        let datasets = status.datasets.iter().map(|(name, count)| vec![name.clone(), count.to_string()]);
        let processors =
            status.processors.iter().map(|it| vec![it.processor.clone(), it.outcome.clone(), readable(it.at)]);
        let flag = (status.held && status.holds.is_empty()).then_some("  The profile's hold flag is set.\n");
        let sections = [
            ("Identify by", if status.has_profile { table(&[], facts) } else { "  There is no profile.\n".to_owned() }),
            ("Data", table(&[], datasets)),
            ("Legal holds", flag.map_or_else(|| crate::holds::in_words(&status.holds), str::to_owned)),
            ("Jobs", terminal::jobs(&status.jobs)),
            ("Processors", table(&[], processors)),
            ("Notes", notes(status.notes.iter().map(|note| note.note), &caveats)),
        ];
        headline(&status) + &titled(sections)
    })?;
    Ok(Exit::Fine)
}

fn headline(status: &Status) -> String {
    if !status.is_known() {
        return format!("No data was found for {}: this id is unknown. Check the id.\n", status.subject);
    }
    standing(&status.subject, &status.standing)
}

pub async fn plan(context: &Context, id: Id) -> Result<Exit> {
    let (app, subject) = id.open(context).await?;
    let (plan, caveats) = proof::plan_with_caveats(&app, &subject).await?;
    let mut value = serde_json::to_value(&plan)?;
    for (place, dataset) in plan.datasets.iter().enumerate() {
        let shared =
            caveats.iter().find(|it| it.note == CaveatKind::Shared && it.about.as_ref() == Some(&dataset.name));
        value["datasets"][place]["shared"] = shared.and_then(|it| it.count).unwrap_or_default().into();
    }
    value["caveats"] = caveats.iter().map(Caveat::to_json).collect();
    let trial = sql::try_out(&app, &subject).await?;
    if let Some(trial) = &trial {
        value["rehearsal"] = serde_json::to_value(trial)?;
    }
    let findings = Box::pin(findings(&app, &subject)).await?;
    value["findings"] = serde_json::to_value(&findings)?;
    context.show(&value, || {
        let lead = if plan.state == State::Active {
            " Nothing is scheduled. If it were deleted now, this would happen:"
        } else {
            ""
        };
        let tried = trial.as_ref().map(trial_in_words).unwrap_or_default();
        let findings = findings.iter().map(|it| vec![it.kind.name().to_owned(), it.detail.clone()]);
        let findings = titled([("Findings", table(&[], findings))]);
        format!(
            "{subject} is {}.{lead}\n{}{}{findings}{tried}",
            plan.state,
            times(&plan.times),
            plan_in_words(&plan, &caveats)
        )
    })?;
    Ok(Exit::fine_if(trial.is_none_or(|trial| trial.refusals.is_empty())))
}

/// Returns what the graph of the schema finds wrong with this user's erasure.
async fn findings(app: &Offramp, subject: &Subject) -> offramp::Result<Vec<GraphFinding>> {
    if !subject.is_user() {
        return Ok(Vec::new());
    }
    let assessment = Assessment::of(app.model(), sql::databases_of(app), Some(subject), &|_, _| {}).await?;
    Ok(assessment.map(|assessment| assessment.findings).unwrap_or_default())
}

fn trial_in_words(trial: &sql::Trial) -> String {
    let lines = |texts: Vec<&String>| table(&[], texts.into_iter().map(|text| vec![text.clone()]));
    let findings = crate::terminal::titled([
        ("The database would refuse", lines(trial.refusals.iter().collect())),
        ("Triggers would write to", lines(trial.written_by_triggers.iter().collect())),
    ]);
    let scope = if trial.is_whole { "" } else { " That is a sample, so foreign keys were not checked." };
    format!("\nTried {} in PostgreSQL, and rolled back.{scope}\n{findings}", counted(trial.rows as u64, "change"))
}

pub fn standing(subject: &str, standing: &Standing) -> String {
    let erased = standing.erased_at.map(|time| format!(", since {}", readable(time))).unwrap_or_default();
    format!("{subject} is {}{erased}.\n{}", standing.state, standing.deletion.as_ref().map(times).unwrap_or_default())
}

fn times(times: &Deletion) -> String {
    let rows = [
        ("deleted at", times.deleted_at),
        ("restore by", times.restore_by),
        ("purge at", times.purge_at),
        ("gone by", times.gone_by),
    ];
    table(&[], rows.map(|(name, time)| vec![name.to_owned(), readable(time)]))
}

pub fn plan_in_words(plan: &Plan, caveats: &[Caveat]) -> String {
    let datasets = plan.datasets.iter().map(|it| {
        vec![
            it.name.clone(),
            it.found.to_string(),
            fates(it.day_zero),
            fates(it.erasure),
            it.basis.clone().unwrap_or_default(),
        ]
    });
    let processors = plan.processors.iter().map(|it| {
        let day_zero = if it.day_zero.is_empty() { "-".to_owned() } else { it.day_zero.join(", then ") };
        vec![
            format!("{} ({})", it.name, it.kind),
            day_zero,
            it.erasure.unwrap_or("-").to_owned(),
            it.basis.clone().unwrap_or_default(),
        ]
    });
    let processors = if plan.processors.is_empty() {
        String::new()
    } else {
        table(&["processor", "day 0", "erasure", "kept for"], processors)
    };
    titled([
        ("Data", table(&["dataset", "found", "day 0", "erasure", "kept for"], datasets)),
        ("Processors", processors),
        ("Legal hold", if plan.is_held { "  Erasure waits until it is lifted.\n".to_owned() } else { String::new() }),
        ("Notes", notes(plan.notes.iter().copied(), caveats)),
    ])
}

/// Formats the counts as, for example, "delete 3, keep 2".
fn fates(counts: Counts) -> String {
    let parts = [("delete", counts.deleted), ("edit", counts.edited), ("keep", counts.kept), ("held", counts.held)];
    let parts: Vec<String> =
        parts.iter().filter(|(_, count)| *count > 0).map(|(fate, count)| format!("{fate} {count}")).collect();
    if parts.is_empty() { "-".to_owned() } else { parts.join(", ") }
}

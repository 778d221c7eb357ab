//! Describes the parts of a policy in words that users understand.

use std::collections::BTreeSet;

use offramp::time::Period;
use offramp::unstable::model::{
    Action, Dataset, ExportRule, Literal, Lookup, Operation, Placeholder, Rule, Term, Test, Timing,
};
use offramp::value::{Path, Value};

use crate::words::{capitalised, listed, spoken};

pub fn action(action: &Action) -> String {
    match (action, edits(action)) {
        (Action::Delete, _) => "Deleted".to_owned(),
        (Action::Keep, _) => "Kept".to_owned(),
        (Action::Edit(_), None) => "Kept, and marked".to_owned(),
        (Action::Edit(_), Some(edits)) => format!("Kept, with {edits}"),
    }
}

pub fn day_zero(dataset: &Dataset) -> String {
    match (&dataset.on_delete, edits(&dataset.on_delete)) {
        (Action::Delete, _) => "Deleted".to_owned(),
        (Action::Keep, _) => "Unchanged".to_owned(),
        (Action::Edit(_), None) => "Marked".to_owned(),
        (Action::Edit(_), Some(edits)) => capitalised(&edits),
    }
}

/// Describes what a restore does not put back as it was. The text is empty if a restore puts everything back.
pub fn restore(dataset: &Dataset) -> String {
    let lost = match dataset.on_delete {
        Action::Delete => Some("stays deleted".to_owned()),
        Action::Edit(_) if !dataset.undo => Some("the change stays".to_owned()),
        _ => None,
    };
    let reset = dataset.on_restore.operations().iter().map(|(path, _)| path);
    let reset = (dataset.on_restore != Action::Keep).then(|| format!("{} reset", names(reset)));
    capitalised(&listed(lost.into_iter().chain(reset), "and"))
}

/// Describes an action's edits. Returns `None` if the action edits nothing, or only sets times and flags.
fn edits(action: &Action) -> Option<String> {
    let fate = |operation: &Operation| match operation {
        Operation::Null | Operation::Remove => Some("removed"),
        Operation::Hash => Some("scrambled for good"),
        Operation::Set(Literal::Plain(Value::Bool(_))) => None,
        Operation::Set(Literal::Text(text)) if text.sole().is_some_and(Placeholder::is_time) => None,
        Operation::Set(_) => Some("replaced"),
    };
    let parts = ["removed", "replaced", "scrambled for good"].into_iter().filter_map(|verb| {
        let edited = action.operations().iter().filter(|(_, operation)| fate(operation) == Some(verb));
        Some(format!("{} {verb}", Some(names(edited.map(|(path, _)| path))).filter(|names| !names.is_empty())?))
    });
    Some(parts.collect::<Vec<_>>().join("; ")).filter(|text| !text.is_empty())
}

/// Lists the paths in words. They are sorted, so that reordering a policy does not change the schedule.
fn names<'a>(paths: impl IntoIterator<Item = &'a Path>) -> String {
    listed(paths.into_iter().map(spoken).collect::<BTreeSet<_>>(), "and")
}

pub fn export(rule: &ExportRule) -> String {
    match rule {
        ExportRule::Nothing => "No".to_owned(),
        ExportRule::Omit(paths) if paths.is_empty() => "Yes".to_owned(),
        ExportRule::Omit(paths) => format!("Yes, without {}", names(paths)),
        ExportRule::Only(paths) => format!("Only {}", names(paths)),
    }
}

pub fn period(rule: &Rule) -> String {
    let from = format!("“{}”", spoken(&rule.from));
    let start = match rule.count_from {
        Some(end) => format!("the end of the fiscal year (month {}, day {}) of {from}", end.month, end.day),
        None => from,
    };
    match rule.keep_for {
        Period::Seconds(0) => format!("Until {start}"),
        period => format!("{period} from {start}"),
    }
}

pub fn timing(rule: &Rule) -> String {
    let when = match &rule.run {
        Timing::Nightly | Timing::RateLimitPrune => "Daily".to_owned(),
        Timing::Cron(schedule) => format!("{} (UTC)", schedule.in_words().trim_end_matches('.')),
    };
    if rule.review { format!("{when}, with a review by staff") } else { when }
}

pub fn filter(filter: &Lookup) -> String {
    let conditions = filter.conditions().map(|it| format!("{} {}", spoken(&it.path), test(&it.test, true)));
    capitalised(&listed(conditions.collect::<BTreeSet<_>>(), "and"))
}

fn test(condition: &Test<Term>, holds: bool) -> String {
    let is = |holds| if holds { "is" } else { "is not" };
    match condition {
        Test::AnyOf(terms) => {
            format!("{} {}", is(holds), listed(terms.iter().map(term).collect::<BTreeSet<_>>(), "or"))
        }
        Test::BeginsWith(start) => format!("{} with {}", if holds { "starts" } else { "does not start" }, term(start)),
        Test::Exists(exists) => format!("{} set", is(*exists == holds)),
        Test::Not(inner) => test(inner, !holds),
    }
}

fn term(term: &Term) -> String {
    match term {
        Term::Text(text) | Term::Exact(Value::S(text) | Value::N(text)) => text.clone(),
        Term::Exact(Value::Bool(flag)) => flag.to_string(),
        Term::Exact(_) => "a certain value".to_owned(),
        Term::Absent => "missing".to_owned(),
    }
}

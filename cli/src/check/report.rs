//! Sorts the results of `check --live`, so that the reader meets the worst first.

use indexmap::IndexMap;
use offramp::text::counted;
use offramp::unstable::graph::Assessment;
use offramp::unstable::model::Policy;
use serde::Serialize;

use crate::doctor::finding::{Check, Checks, Verdict};
use crate::terminal::titled;

/// The names of the checks, worst first. Harm to other people is worse than data that stays, and both are worse than
/// an erasure that fails where everyone can see it. A check that is not listed comes last.
const WORST_FIRST: [&str; 8] =
    ["takes_from_others", "leaves_behind", "foreign keys", "undeclared", "columns", "edits", "connection", "rights"];

#[derive(Serialize)]
pub struct Report {
    pub ok: bool,
    sha256: String,
    problems: Vec<Check>,
    could_not_check: Vec<Check>,
    advice: Vec<Check>,
    /// What this command never checks. It does not make the command fail.
    not_checked: Vec<Check>,
    fine: usize,
    sample: Option<Sampled>,
}

/// How much of the data the two findings of the graph rest on.
#[derive(Serialize)]
pub struct Sampled {
    users: u64,
    rows: u64,
    /// Whether those users have more rows than were read.
    is_partial: bool,
}

impl Sampled {
    pub fn of(&Assessment { users, rows, is_partial, .. }: &Assessment) -> Self {
        Self { users, rows, is_partial }
    }

    fn in_words(&self) -> String {
        let share = if self.is_partial { "a sample of " } else { "" };
        match self.users {
            0 => "There are no users, so only the schema was judged.\n".to_owned(),
            users => {
                format!("Foresaw the erasure of {}, on {share}{}.\n", counted(users, "user"), counted(self.rows, "row"))
            }
        }
    }
}

impl Report {
    pub fn new(policy: &Policy, Checks(mut checks): Checks, sample: Option<Sampled>) -> Self {
        checks.sort_by_key(|it| WORST_FIRST.iter().position(|name| *name == it.check).unwrap_or(usize::MAX));
        let mut take = |verdict| Vec::from_iter(checks.extract_if(.., |it| it.verdict == verdict));
        let problems = take(Verdict::Problem);
        let could_not_check = take(Verdict::CouldNotCheck);
        Self {
            ok: problems.is_empty() && could_not_check.is_empty(),
            sha256: policy.hash.clone(),
            problems,
            could_not_check,
            advice: take(Verdict::Warning),
            not_checked: take(Verdict::NotChecked),
            fine: take(Verdict::Fine).len(),
            sample,
        }
    }

    pub fn in_words(&self) -> String {
        let sections = titled([
            ("Problems, worst first", entries(&self.problems)),
            ("Could not be checked", entries(&self.could_not_check)),
            ("Advice", entries(&self.advice)),
            ("Not checked", entries(&self.not_checked)),
        ]);
        let counts = format!(
            "{}, {} that could not be checked, {} of advice, {} fine.",
            counted(self.problems.len() as u64, "problem"),
            self.could_not_check.len(),
            counted(self.advice.len() as u64, "piece"),
            self.fine
        );
        let sample = self.sample.as_ref().map(Sampled::in_words).unwrap_or_default();
        format!("{sections}\n{sample}{counts}").trim_start().to_owned()
    }
}

/// Writes each detail once, under the names of everything that it is true of.
fn entries(checks: &[Check]) -> String {
    let mut groups = IndexMap::<_, Vec<&str>>::new();
    for Check { about, check, detail, .. } in checks {
        groups.entry((check, detail)).or_default().push(about);
    }
    let entry = |((check, detail), abouts): (&(&&str, &String), &Vec<&str>)| {
        let heads = String::from_iter(abouts.iter().map(|about| format!("  {about} ({check})\n")));
        format!("{heads}      {}\n", detail.replace('\n', "\n      "))
    };
    groups.iter().map(entry).collect()
}

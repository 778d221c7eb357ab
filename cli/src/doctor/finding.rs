//! Collects the results of the checks of `doctor` and `check --live`, and formats them as a table.

use offramp::text::counted;
use serde::Serialize;

use crate::terminal::table;

/// The result of a check. The variants are ordered from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Offramp has no way to check this, so the operator must.
    NotChecked,
    Fine,
    Warning,
    /// The call was denied, unsupported or unanswered, so there may or may not be a problem.
    CouldNotCheck,
    Problem,
}

pub type Finding = (Verdict, String);

#[derive(Serialize)]
pub struct Check {
    pub about: String,
    pub check: &'static str,
    pub verdict: Verdict,
    pub detail: String,
}

#[derive(Default)]
pub struct Checks(pub Vec<Check>);

impl Checks {
    /// Records the findings of one check. An error is recorded as `CouldNotCheck`.
    pub fn add(&mut self, about: &str, check: &'static str, found: offramp::Result<impl IntoIterator<Item = Finding>>) {
        let findings = match found {
            Ok(findings) => Vec::from_iter(findings),
            Err(error) => vec![(Verdict::CouldNotCheck, error.to_string())],
        };
        let check = |(verdict, detail)| Check { about: about.to_owned(), check, verdict, detail };
        self.0.extend(findings.into_iter().map(check));
    }

    pub fn in_words(&self) -> String {
        let row = |check: &Check| {
            let verdict = match check.verdict {
                Verdict::NotChecked => "not checked",
                Verdict::Fine => "ok",
                Verdict::Warning => "warning",
                Verdict::CouldNotCheck => "could not check",
                Verdict::Problem => "PROBLEM",
            };
            vec![verdict.to_owned(), check.about.clone(), check.check.to_owned(), check.detail.clone()]
        };
        let count = |verdict| self.0.iter().filter(|check| check.verdict == verdict).count() as u64;
        format!(
            "{}\n{}, {}, {} that could not be checked, {} fine.",
            table(&[], self.0.iter().map(row)),
            counted(count(Verdict::Problem), "problem"),
            counted(count(Verdict::Warning), "warning"),
            count(Verdict::CouldNotCheck),
            count(Verdict::Fine),
        )
    }
}

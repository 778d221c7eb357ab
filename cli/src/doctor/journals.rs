//! Checks that all that open deletions have stored still fits the tables, and which migrations they still need.

use offramp::text::counted;
use offramp::unstable::model::Migration;
use offramp::unstable::{HasModel, JournalCheck, check_journals};
use offramp::{Offramp, Result};

use super::finding::{Finding, Verdict};

pub async fn check(app: &Offramp) -> Result<Vec<Finding>> {
    let check = check_journals(app).await?;
    let misfit = |(misfit, count): (&String, &u64)| {
        (Verdict::Problem, format!("{misfit}. This affects {}", counted(*count, "subject")))
    };
    let mut findings = Vec::from_iter(check.misfits.iter().map(misfit));
    if findings.is_empty() {
        let fine = format!("all that is stored for {} still fits the schema", counted(check.subjects, "subject"));
        findings.push((Verdict::Fine, fine));
    }
    findings.extend(app.model().migrations.0.iter().filter_map(|entry| need_for(&check, entry)));
    Ok(findings)
}

/// Says whether the entry is still needed. A record that does not fit may need any entry, so none counts as unneeded
/// while there is such a record.
fn need_for(check: &JournalCheck, entry: &Migration) -> Option<Finding> {
    let id = &entry.id;
    match check.needed.get(id) {
        Some(count) => Some((
            Verdict::Fine,
            format!("keep the entry `{id}` in [migrations], since it is in use for {}", counted(*count, "subject")),
        )),
        None if check.misfits.is_empty() => {
            Some((Verdict::Warning, format!("[migrations] no longer needs `{id}`, so you can remove that entry")))
        }
        None => None,
    }
}

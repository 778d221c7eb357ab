//! `offramp coverage` looks for data about people that the policy overlooks. It prints no personal value.

mod cascades;
pub mod finding;
mod people;
mod reach;
mod search;

use anyhow::Result;
use finding::{Finding, Kind};
use offramp::Offramp;
use offramp::text::counted;
use offramp::unstable::graph::Assessment;
use offramp::unstable::model::Policy;
use offramp::unstable::sql;
use people::People;
use search::Search;
use serde::Serialize;

use crate::context::{Context, Exit};
use crate::survey::{Data, Sample};
use crate::terminal::{self, table, titled};
use offramp::unstable::{HasModel, catalog_of};

#[derive(Default, Serialize)]
struct Coverage {
    subjects: u64,
    rows: u64,
    findings: Vec<Finding>,
    accepted: Vec<Finding>,
    /// The entries of `accept` that match no finding.
    unused_acceptances: Vec<String>,
}

pub async fn run(context: &Context) -> Result<Exit> {
    let app = &context.connect().await?;
    let people = People::read(Data::Deployed(app)).await?;
    let Search { rows, findings: mut found, .. } =
        Search::run(Data::Deployed(app), &people, terminal::progress()).await?;
    let mut coverage = Coverage { subjects: people.identities.len() as u64, rows, ..Coverage::default() };
    found.extend(tables_left_out(app).await?);

    let policy = app.model();
    let assessment = Box::pin(Assessment::of(policy, sql::databases_of(app), None, &*terminal::progress())).await?;
    let (of_graph, used) = assessment.map(|assessment| (assessment.findings, assessment.accepted)).unwrap_or_default();
    found.extend(of_graph.into_iter().map(Finding::from));
    let unused = policy.accepted.iter().enumerate().filter(|(at, entry)| {
        let accepts = |finding: &Finding| finding.acceptance(policy).is_some_and(|it| std::ptr::eq(it, *entry));
        !used.contains(at) && !found.iter().any(accepts)
    });
    coverage.unused_acceptances =
        unused.map(|(_, entry)| format!("{} {}", entry.table, entry.pattern.as_deref().unwrap_or("(all)"))).collect();
    for finding in &mut found {
        finding.reason = finding.acceptance(policy).map(|it| it.reason.clone());
    }
    (coverage.accepted, coverage.findings) = found.into_iter().partition(|finding| finding.reason.is_some());
    context.show(&coverage, || coverage.in_words())?;
    Ok(Exit::fine_if(coverage.findings.is_empty()))
}

/// Returns what an undeployed policy, such as a draft, overlooks in the sampled rows.
pub async fn in_samples(policy: &Policy, samples: &[Sample]) -> Result<Vec<Finding>> {
    let data = Data::Sampled(policy, samples);
    Ok(Search::run(data, &People::read(data).await?, terminal::progress()).await?.findings)
}

async fn tables_left_out(app: &Offramp) -> Result<Vec<Finding>> {
    let mut names = catalog_of(app).table_names().await?;
    names.retain(|name| *name != app.settings.table && app.model().tables.values().all(|table| table.name != *name));
    names.extend(sql::tables_left_out(app).await?.iter().map(|table| table.name.qualified()));
    Ok(names.iter().map(|table| Finding::new(Kind::TableLeftOut, table, None, None)).collect())
}

impl Coverage {
    fn in_words(&self) -> String {
        let is_unreached =
            |finding: &Finding| matches!(finding.kind, Kind::Unreached | Kind::TableLeftOut | Kind::LeavesBehind);
        let findings =
            |unreached| table(&[], self.findings.iter().filter(|it| is_unreached(it) == unreached).map(Finding::cells));
        let sections = titled([
            ("Data that no dataset reaches for the person whom it names", findings(true)),
            ("Problems with what the policy declares", findings(false)),
            ("Accepted", table(&[], self.accepted.iter().map(Finding::cells))),
            ("Accepted, and no longer found", table(&[], self.unused_acceptances.iter().map(|it| vec![it.clone()]))),
        ]);
        let verdict = match self.findings.first() {
            None => "Nothing is overlooked.".to_owned(),
            Some(first) if first.kind.is_of_graph() => format!("{}.", counted(self.findings.len() as u64, "finding")),
            Some(first) => {
                let pattern = first.pattern.as_ref().map(|it| format!(", pattern = {it:?}")).unwrap_or_default();
                format!(
                    "{}. Fix each in the policy, or accept it there:\n\n  [coverage]\n  \
                     accept = [{{ table = {:?}{pattern}, reason = \"…\" }}]",
                    counted(self.findings.len() as u64, "finding"),
                    first.table
                )
            }
        };
        format!(
            "Searched {} for {}.\n{sections}\n{verdict}",
            counted(self.rows, "row"),
            counted(self.subjects, "subject")
        )
    }
}

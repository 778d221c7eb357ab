//! Makes the checks of `check --live`, which compare the policy with its databases' schemas.

use indicatif::ProgressBar;
use offramp::unstable::graph::Assessment;
use offramp::unstable::model::Policy;
use offramp::{Error, Result};

use super::report::{Report, Sampled};
use super::undeclared;
use crate::doctor::finding::{Checks, Finding, Verdict};
use crate::doctor::sql::{self, Urls};
use crate::live::Live;
use crate::terminal;

pub async fn check(policy: Policy) -> Result<Report> {
    if policy.databases.is_empty() {
        return Err(Error::Config(
            "the policy has no PostgreSQL database, so --live has nothing to check; \
            `offramp doctor` checks tables on DynamoDB"
                .to_owned(),
        ));
    }
    let live = &Live::connect(policy).await?;
    let progress = terminal::bar();
    let mut checks = Checks::default();
    progress.inc_length(live.policy.databases.len() as u64);
    sql::check(&live.policy, &live.databases, Urls::Any, &progress, &mut checks).await;
    let mut sample = None;
    for database in live.databases.names() {
        progress.set_message(format!("links in {database}"));
        match check_links(live, database, &progress, &mut checks).await {
            Ok(assessment) => sample = sample.or(assessment.as_ref().map(Sampled::of)),
            Err(error) => checks.add(&format!("database {database}"), "links", Err::<Option<Finding>, _>(error)),
        }
        progress.inc(1);
    }
    add_what_is_elsewhere(&live.policy, &mut checks);
    for warning in &live.policy.warnings.list {
        let detail = format!("{}; {}", warning.message, warning.help);
        checks.add(&format!("line {}", warning.line), "policy", Ok([(Verdict::Warning, detail)]));
    }
    Ok(Report::new(&live.policy, checks, sample))
}

/// Makes the checks that need the graph of one database. Returns the assessment, if that database has the users.
async fn check_links(
    live: &Live,
    database: &str,
    progress: &ProgressBar,
    checks: &mut Checks,
) -> Result<Option<Assessment>> {
    let graph = live.graph(database).await?;
    let on_progress = |table: &str, _| progress.set_message(format!("users' rows in {table}"));
    let assessment = graph.assess(&live.policy, &live.databases, None, &on_progress).await?;
    let about = |table: &str| format!("table {database}: {table}");
    let findings = assessment.as_ref().map_or(&[][..], |it| &it.findings);
    for finding in findings {
        checks.add(&about(&finding.table), finding.kind.name(), Ok([(Verdict::Problem, finding.detail.clone())]));
    }
    for table in assessment.iter().flat_map(|it| &it.unreadable) {
        let detail = "it leads to users, and this role cannot read it, so its rows were not judged".to_owned();
        checks.add(&about(table), "owners", Ok([(Verdict::CouldNotCheck, detail)]));
    }
    let unjudged = |detail: &str| Ok([(Verdict::NotChecked, detail.to_owned())]);
    for dataset in assessment.iter().flat_map(|it| &it.unfollowed) {
        let detail = "it leads outside the users' database, or names a missing column, so its rows were not judged";
        checks.add(&format!("dataset {dataset}"), "owners", unjudged(detail));
    }
    if assessment.is_none() {
        let detail = "the table of users is not there, so nothing shows whom its rows belong to";
        checks.add(&format!("database {database}"), "owners", unjudged(detail));
    }
    undeclared::check(live, database, &graph, findings, checks).await?;
    Ok(assessment)
}

/// Names the tables and buckets that cannot be reached without AWS.
fn add_what_is_elsewhere(policy: &Policy, checks: &mut Checks) {
    let unchecked = |detail: &str| Ok([(Verdict::NotChecked, detail.to_owned())]);
    for table in policy.tables.values().filter(|table| !table.is_sql()) {
        checks.add(&format!("table {}", table.name), "keys", unchecked("`offramp doctor` checks tables on DynamoDB"));
    }
    for bucket in policy.buckets() {
        checks.add(&format!("bucket {bucket}"), "listing", unchecked("`offramp doctor` checks buckets"));
    }
}

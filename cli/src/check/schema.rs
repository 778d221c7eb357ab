//! Makes the checks of `check --live`, which compare the policy with its databases' schemas.

use offramp::unstable::model::Policy;
use offramp::{Error, Result};

use super::report::Report;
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
    for database in live.databases.names() {
        progress.set_message(format!("links in {database}"));
        if let Err(error) = check_links(live, database, &mut checks).await {
            checks.add(&format!("database {database}"), "links", Err::<Option<Finding>, _>(error));
        }
        progress.inc(1);
    }
    add_what_is_elsewhere(&live.policy, &mut checks);
    for warning in &live.policy.warnings.list {
        let detail = format!("{}; {}", warning.message, warning.help);
        checks.add(&format!("line {}", warning.line), "policy", Ok([(Verdict::Warning, detail)]));
    }
    Ok(Report::new(&live.policy, checks))
}

/// Makes the checks that need the graph of one database.
async fn check_links(live: &Live, database: &str, checks: &mut Checks) -> Result<()> {
    let graph = live.graph(database).await?;
    undeclared::check(live, database, &graph, checks).await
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

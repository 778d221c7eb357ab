//! Whether time grows with the rows, and memory does not.

use anyhow::{Result, ensure};
use offramp::time::Clock;
use offramp_tests::TestApp;

use super::postgres;
use crate::report::{Sample, Table, median};
use crate::site::{POLICY, Site, notes};

const USER: &str = "ana";
/// Has a profile alone, and is erased so that there is someone to verify.
const OTHER: &str = "ben";
const WORKS: [&str; 4] = ["export", "verify", "coverage", "erase"];

#[derive(Debug, Clone, Copy)]
pub enum Rows {
    InDynamoDb,
    InPostgres,
}

pub async fn run(store: Rows) -> Result<Table> {
    let head = ["", "seconds for 100,000 rows", "MB", "for 1,000,000", "MB"];
    let mut table = Table::new(format!("One large account, {store:?}"), &head);
    let small = [each_work(store, 100_000).await?, each_work(store, 100_000).await?, each_work(store, 100_000).await?];
    let large = each_work(store, 1_000_000).await?;
    for (at, work) in WORKS.into_iter().enumerate() {
        let (small, large) = (median(small.iter().map(|run| run[at]).collect()), large[at]);
        let cells = [small, large].map(|it| [format!("{:.1}", it.seconds), format!("{:.0}", it.megabytes)]);
        table.row([work.to_owned()].into_iter().chain(cells.into_iter().flatten()));
        table.at_most(&format!("{work}: growth of its time"), large.seconds / small.seconds, 12.0);
        table.at_most(&format!("{work}: MB resident"), large.megabytes.max(small.megabytes), 64.0);
    }
    Ok(table)
}

async fn each_work(store: Rows, rows: usize) -> Result<[Sample; 4]> {
    let site = match store {
        Rows::InDynamoDb => with_accounts(rows).await?,
        Rows::InPostgres => postgres::with_accounts(&[(USER, rows), (OTHER, 0)]).await?,
    };
    let export = site.measure_action("export", USER, "export").await?;
    let files = site.app.stack.storage().listing(site.app.var("OFFRAMP_BUCKET")).await?;
    ensure!(files.values().sum::<i64>() > i64::try_from(rows * 500)?, "the export is not whole: {files:?}");
    site.measure_action("gdpr-erase", OTHER, "erase").await?;
    let verify = site.measure_command(&format!("verify {OTHER}")).await?;
    let coverage = site.measure_command("coverage").await?;
    let erasure = site.measure_action("gdpr-erase", USER, "erase").await?;
    match store {
        Rows::InDynamoDb => site.expect_rows("app", 0)?,
        Rows::InPostgres => postgres::expect_count(&site, "notes", 0).await?,
    }
    Ok([export, verify, coverage, erasure])
}

/// The notes have a partition of their own. Under a `begins_with`, the engine walks past all earlier rows for each page.
async fn with_accounts(rows: usize) -> Result<Site> {
    let policy =
        POLICY.replace(r#"pk = "USER#{user.id}", sk = { begins_with = "NOTE#" }"#, r#"pk = "NOTES#{user.id}""#);
    let site = Site::of(TestApp::builder().policy(&policy), Clock::system().now()).await?;
    site.sign_up(USER, 1)?;
    site.sign_up(OTHER, 1)?;
    site.import("app", notes(&format!("NOTES#{USER}"), rows - 1))?;
    Ok(site)
}

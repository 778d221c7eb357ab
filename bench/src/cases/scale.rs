//! Whether time grows with the account, and memory does not.

use std::cell::RefCell;

use anyhow::{Result, ensure};
use offramp::time::Clock;
use offramp_tests::TestApp;

use crate::report::{Sample, Table, median, median_run};
use crate::site::{POLICY, Site, notes};

const USER: &str = "ana";

pub async fn run() -> Result<Table> {
    let mut table = Table::new("Export and erase one account", &["rows", "export s", "MB", "erase s", "MB"]);
    let (small, large) = (export_and_erase(100_000).await?, export_and_erase(1_000_000).await?);
    for (rows, samples) in [("100,000", small), ("1,000,000", large)] {
        let cells = samples.map(|it| [format!("{:.1}", it.seconds), format!("{:.0}", it.megabytes)]);
        table.row([rows.to_owned()].into_iter().chain(cells.into_iter().flatten()));
    }
    table.at_most("growth of the export's time", large[0].seconds / small[0].seconds, 12.0);
    table.at_most("growth of the erasure's time", large[1].seconds / small[1].seconds, 12.0);
    table.at_most("MB resident", small.iter().chain(&large).map(|it| it.megabytes).fold(0.0, f64::max), 64.0);
    Ok(table)
}

async fn export_and_erase(rows: usize) -> Result<[Sample; 2]> {
    let (exports, erasures) = (RefCell::new(Vec::new()), RefCell::new(Vec::new()));
    median_run(async || {
        let site = with_account(rows).await?;
        let export = site.measure_action("export", USER, "export").await?;
        let files = site.app.stack.storage().listing(site.app.var("OFFRAMP_BUCKET")).await?;
        ensure!(files.values().sum::<i64>() > i64::try_from(rows * 500)?, "the export is not whole: {files:?}");
        let erasure = site.measure_action("gdpr-erase", USER, "erase").await?;
        site.expect_rows("app", 0)?;
        exports.borrow_mut().push(export);
        erasures.borrow_mut().push(erasure);
        Ok(Sample { seconds: export.seconds + erasure.seconds, ..erasure })
    })
    .await?;
    Ok([exports, erasures].map(|samples| median(samples.into_inner())))
}

/// The notes have a partition of their own. Under a `begins_with`, the engine walks past all earlier rows for each page.
async fn with_account(rows: usize) -> Result<Site> {
    let policy =
        POLICY.replace(r#"pk = "USER#{user.id}", sk = { begins_with = "NOTE#" }"#, r#"pk = "NOTES#{user.id}""#);
    let site = Site::of(TestApp::builder().policy(&policy), Clock::system().now()).await?;
    site.sign_up(USER, 1)?;
    site.import("app", notes(&format!("NOTES#{USER}"), rows - 1))?;
    Ok(site)
}

//! The nightly purge of many small accounts, while many more are still in their grace period.

use anyhow::{Context, Result};
use chrono::TimeDelta;
use dynoxide::AttributeValue;

use offramp::state::{DUE_AT, LANE, PARTITION_KEY, SORT_KEY};
use offramp::time::Clock;

use super::side_by_side;
use crate::report::{Sample, Table, median_run};
use crate::site::{Site, users};

const ACCOUNTS: usize = 1000;
const ROWS_EACH: usize = 50;

pub async fn run() -> Result<Table> {
    let ours = median_run(async || purge(1000).await).await?;
    let crowded = purge(100_000).await?;
    let script = median_run(async || {
        let (site, users) = with_accounts().await?;
        let sample = site.measure_script("erase", &users).await?;
        site.expect_rows("app", 0).map(|()| sample)
    });
    let script = script.await?;

    let runners = [("Offramp, 1,000 waiting", ours), ("Offramp, 100,000 waiting", crowded), ("boto3", script)];
    let mut table = side_by_side("Purge 1,000 accounts of 50 rows", ACCOUNTS * ROWS_EACH, &runners);
    table.at_least("times the script", script.seconds / ours.seconds, 5.0);
    let calls_each = |sample: Sample| sample.counted.calls as f64 / ACCOUNTS as f64;
    table.at_most("calls for each account", calls_each(ours), 14.0);
    table.at_most("the same with more waiting", calls_each(crowded), 14.0);
    Ok(table)
}

/// The stack's clock is a year behind, so what it deletes is due.
async fn with_accounts() -> Result<(Site, Vec<String>)> {
    let site = Site::at(Clock::system().now() - TimeDelta::days(365)).await?;
    let users = users(ACCOUNTS);
    users.iter().try_for_each(|user| site.sign_up(user, ROWS_EACH))?;
    Ok((site, users))
}

async fn purge(waiting: usize) -> Result<Sample> {
    let (site, users) = with_accounts().await?;
    site.delete_all(&users).await;
    add_waiting(&site, waiting).await?;
    let sample = site.measure_nightly_run().await?;
    site.expect_rows("app", 0).map(|()| sample)
}

/// Only their entries in the index of due work, in the lanes of the real ones. A run that read one would fail on it.
async fn add_waiting(site: &Site, accounts: usize) -> Result<()> {
    let (state, tomorrow) = (site.app.state().await, (Clock::system().now() + TimeDelta::days(1)).timestamp());
    let indexed = Vec::from_iter(state.iter().filter_map(|item| item[LANE].as_str().zip(item[SORT_KEY].as_str())));
    let each = indexed.len().checked_div(ACCOUNTS).filter(|each| *each > 0).context("no account is waiting")?;
    let entries = indexed.iter().cycle().take(accounts * each).enumerate().map(|(number, (lane, sort))| {
        let texts = [(PARTITION_KEY, &*format!("SUBJECT#waiting-{}", number / each)), (SORT_KEY, sort), (LANE, lane)]
            .map(|(name, text)| (name.to_owned(), AttributeValue::S(text.to_owned())));
        texts.into_iter().chain([(DUE_AT.to_owned(), AttributeValue::N(tomorrow.to_string()))]).collect()
    });
    site.import(site.app.var("OFFRAMP_TABLE"), entries)
}

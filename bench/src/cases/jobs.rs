//! One large job, beside the script that would do the same.

use anyhow::{Result, ensure};
use aws_sdk_dynamodb::types::{AttributeValue, DeleteRequest, WriteRequest};
use futures::{StreamExt, TryStreamExt, stream};

use super::side_by_side;
use crate::report::{Sample, Table, median_run};
use crate::site::Site;

const USER: &str = "ana";

pub async fn erase() -> Result<Table> {
    const ROWS: usize = 20_000;
    let by = async |erase: &dyn Fn(&Site) -> Measuring<'_>| {
        median_run(async || {
            let site = Site::new().await?;
            site.sign_up(USER, ROWS)?;
            let sample = erase(&site).await?;
            site.expect_rows("app", 0).map(|()| sample)
        })
        .await
    };
    let ours = by(&|site| Box::pin(site.measure_action("gdpr-erase", USER, "erase"))).await?;
    let script = by(&|site| Box::pin(async { site.measure_script("erase", &[USER.to_owned()]).await })).await?;
    let blind = by(&|site| Box::pin(site.measure(&[], delete_blindly(site, ROWS)))).await?;

    let runners = [("Offramp", ours), ("boto3", script), ("blind batches", blind)];
    let mut table = side_by_side("Erase 20,000 rows of 500 bytes", ROWS, &runners);
    table.at_least("times the script", script.seconds / ours.seconds, 10.0);
    table.at_least("% of the speed of blind batches", 100.0 * blind.seconds / ours.seconds, 75.0);
    table.at_most("times its calls", ours.counted.calls as f64 / script.counted.calls as f64, 1.15);
    Ok(table)
}

type Measuring<'a> = futures::future::LocalBoxFuture<'a, Result<Sample>>;

/// The engine's limit: every key is known, and 32 batches are in flight.
async fn delete_blindly(site: &Site, rows: usize) -> Result<()> {
    let mut requests = Vec::new();
    for sort in (1..rows).map(|number| format!("NOTE#{number:07}")).chain(["PROFILE".to_owned()]) {
        let delete = DeleteRequest::builder().key("pk", AttributeValue::S(format!("USER#{USER}")));
        requests
            .push(WriteRequest::builder().delete_request(delete.key("sk", AttributeValue::S(sort)).build()?).build());
    }
    let client = &site.app.stack.storage().dynamodb;
    let calls = requests.chunks(25).map(|batch| client.batch_write_item().request_items("app", batch.to_vec()).send());
    Ok(stream::iter(calls).buffer_unordered(32).try_for_each(async |_| Ok(())).await?)
}

pub async fn day_zero() -> Result<Table> {
    const ROWS: usize = 10_000;
    let by = async |hide: &dyn Fn(&Site) -> Measuring<'_>| {
        median_run(async || {
            let site = Site::new().await?;
            site.sign_up(USER, ROWS)?;
            let sample = hide(&site).await?;
            let hidden = site.app.items("app").await.iter().filter(|row| row.contains_key("deleted_at")).count();
            ensure!(hidden == ROWS, "{hidden} rows were hidden");
            Ok(sample)
        })
        .await
    };
    let ours = by(&|site| Box::pin(site.measure_action("delete-account", USER, "delete"))).await?;
    let script = by(&|site| Box::pin(async { site.measure_script("hide", &[USER.to_owned()]).await })).await?;

    let mut table = side_by_side("Day 0 on 10,000 rows", ROWS, &[("Offramp", ours), ("boto3", script)]);
    table.at_least("times the script", script.seconds / ours.seconds, 10.0);
    Ok(table)
}

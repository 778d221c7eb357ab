//! A retention rule over a large table, on the engine as it comes and with the index that its parallel scans lack.

use anyhow::Result;
use offramp::time::{Clock, rfc3339};

use super::side_by_side;
use crate::report::{Table, median_run};
use crate::site::{Site, row};

const ROWS: usize = 200_000;

pub async fn run() -> Result<Table> {
    let ours = async |is_indexed: bool| {
        median_run(async || {
            let site = with_events().await?;
            if is_indexed {
                index_segments(&site)?;
            }
            let sample = site.measure_nightly_run().await?;
            expect_swept(&site).map(|()| sample)
        })
        .await
    };
    let (plain, indexed) = (ours(false).await?, ours(true).await?);
    // The script scans without segments, so the index would only slow its deletes.
    let script = median_run(async || {
        let site = with_events().await?;
        let sample = site.measure_script("sweep", &[]).await?;
        expect_swept(&site).map(|()| sample)
    });
    let script = script.await?;

    let runners = [("Offramp", plain), ("Offramp, segments indexed", indexed), ("boto3", script)];
    let mut table = side_by_side("Sweep 200,000 rows, a tenth due", ROWS, &runners);
    table.at_least("times the script", script.seconds / plain.seconds, 4.0);
    table.at_least("with segments indexed", script.seconds / indexed.seconds, 4.0);
    Ok(table)
}

async fn with_events() -> Result<Site> {
    let (site, now) = (Site::new().await?, rfc3339(Clock::system().now()));
    let event = |number: usize| {
        let at = if number.is_multiple_of(10) { "2020-01-01T00:00:00Z" } else { &now };
        row([("id", format!("event-{number}")), ("at", at.to_owned())])
    };
    site.import("events", (0..ROWS).map(event))?;
    Ok(site)
}

fn expect_swept(site: &Site) -> Result<()> {
    site.expect_rows("events", ROWS - ROWS / 10)
}

/// Without it, the engine reads the whole table for each page of a segment. DynamoDB reads the page.
fn index_segments(site: &Site) -> Result<()> {
    let snapshot = site.app.write("snapshot.sqlite", "");
    site.database.vacuum_into(&snapshot)?;
    rusqlite::Connection::open(&snapshot)?.execute_batch("CREATE INDEX segments ON events (hash_prefix, pk, sk)")?;
    Ok(site.database.restore_from(&snapshot)?)
}

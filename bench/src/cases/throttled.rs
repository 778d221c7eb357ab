//! Erasure when each partition takes only what a real one does.

use anyhow::Result;
use futures::future::try_join_all;

use crate::partitions::{Partitions, UNITS_PER_SECOND};
use crate::report::{Sample, Table, median_run};
use crate::site::Site;

const ROWS: usize = 15_000;

pub async fn run() -> Result<Table> {
    let title = "Erase 15,000 rows for each worker, at 1,000 writes a second on a partition";
    let mut table = Table::new(title, &["workers", "seconds", "rows/s", "calls", "throttled"]);
    let (one, four) = (median_run(async || erase(1).await).await?, median_run(async || erase(4).await).await?);
    let speed = |workers: usize, sample: Sample| (workers * ROWS) as f64 / sample.seconds;
    for (workers, sample) in [(1, one), (4, four)] {
        let (seconds, speed) = (format!("{:.1}", sample.seconds), format!("{:.0}", speed(workers, sample)));
        let (calls, throttled) = (sample.counted.calls.to_string(), sample.counted.throttled.to_string());
        table.row([workers.to_string(), seconds, speed, calls, throttled]);
    }
    table.at_least("% of the limit", 100.0 * speed(1, one) / UNITS_PER_SECOND, 85.0);
    table.at_most("% of calls throttled", 100.0 * one.counted.throttled as f64 / one.counted.calls as f64, 10.0);
    table.at_least("times the work of one", speed(4, four) / speed(1, one), 3.6);
    Ok(table)
}

async fn erase(workers: usize) -> Result<Sample> {
    let (site, mut crews) = (Site::new().await?, Vec::new());
    for user in (0..workers).map(|number| format!("u{number}")) {
        site.sign_up(&user, ROWS)?;
        crews.push((user, site.function("gdpr-erase").await?, site.function("worker").await?));
    }
    site.front.settings().partitions = Some(Partitions::default());
    let erasures = crews.iter().map(|(user, route, worker)| site.carry_out(route, worker, user, "erase"));
    let sample = site.measure(&[], async { try_join_all(erasures).await.map(drop) }).await?;
    site.expect_rows("app", 0).map(|()| sample)
}

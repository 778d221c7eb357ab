//! Jobs on rows in PostgreSQL, beside the scripts that would do the same.

use std::cell::Cell;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use chrono::TimeDelta;
use offramp::time::{Clock, Time};
use offramp_tests::{DATABASE_URL, TestApp};
use tokio::process::Command;

use super::side_by_side;
use crate::report::{Sample, Table, median_run};
use crate::site::{Site, users};

pub const POLICY: &str = include_str!("../../postgres.toml");
pub const SCHEMA: &str = include_str!("../../postgres.sql");
const USER: &str = "ana";
/// For the state table too.
const DELAY: Duration = Duration::from_millis(2);

/// The work of a script, or `None` for Offramp.
type Runner = Option<&'static str>;

pub async fn site(policy: &str, schema: &str, now: Time) -> Result<Site> {
    let mut site = Site::of(TestApp::builder().policy(policy).sql(schema), now).await?;
    site.delay = Duration::ZERO;
    Ok(site)
}

/// Each with so many notes.
pub async fn with_accounts(accounts: &[(&str, usize)]) -> Result<Site> {
    let site = site(POLICY, SCHEMA, Clock::system().now()).await?;
    for (user, notes) in accounts {
        site.app.sql(&format!("INSERT INTO users VALUES ('{user}', '{user}@example.com')")).await;
        site.app.sql(&format!("INSERT INTO notes (owner) SELECT '{user}' FROM generate_series(1, {notes})")).await;
    }
    site.app.sql("VACUUM ANALYZE").await;
    Ok(site)
}

/// No time counts unless the work was done.
pub async fn expect_count(site: &Site, rows: &str, expected: usize) -> Result<()> {
    let count = site.app.sql(&format!("SELECT count(*) FROM {rows}")).await.concat();
    ensure!(count == expected.to_string(), "{rows} has {count} rows, not {expected}");
    Ok(())
}

pub async fn erase() -> Result<Table> {
    const ROWS: usize = 100_000;
    let by = async |runner: Runner| {
        median_run(async || {
            let site = with_accounts(&[(USER, ROWS)]).await?;
            let sample = match runner {
                None => site.measure_action("gdpr-erase", USER, "erase").await?,
                Some(work) => site.measure_script(work, &[USER.to_owned()]).await?,
            };
            expect_count(&site, "notes", 0).await.map(|()| sample)
        })
        .await
    };
    let (ours, row_by_row) = (by(None).await?, by(Some("erase_row_by_row")).await?);
    let (batches, bare) = (by(Some("erase_in_batches")).await?, by(Some("erase_by_table")).await?);
    let runners = [("Offramp", ours), ("row by row", row_by_row), ("batches of 1,000", batches), ("one DELETE", bare)];
    let mut table = side_by_side("PostgreSQL: erase 100,000 rows of 500 bytes, with no delay", ROWS, &runners);
    table.at_least("times row by row", row_by_row.seconds / ours.seconds, 8.0);
    Ok(table)
}

pub async fn day_zero() -> Result<Table> {
    const ROWS: usize = 10_000;
    let by = async |runner: Runner| {
        median_run(async || {
            let site = with_accounts(&[(USER, ROWS)]).await?.with_sql_front(DELAY).await?;
            let sample = match runner {
                None => site.measure_action("delete-account", USER, "delete").await?,
                Some(work) => site.measure_script(work, &[USER.to_owned()]).await?,
            };
            expect_count(&site, "notes WHERE deleted_at IS NOT NULL", ROWS).await.map(|()| sample)
        })
        .await
    };
    let (ours, script) = (by(None).await?, by(Some("hide_row_by_row")).await?);
    let mut table =
        side_by_side("PostgreSQL: day 0 on 10,000 rows", ROWS, &[("Offramp", ours), ("row by row", script)]);
    table.at_least("times the script", script.seconds / ours.seconds, 5.0);
    Ok(table)
}

pub async fn purge() -> Result<Table> {
    const ACCOUNTS: usize = 1000;
    const ROWS_EACH: usize = 5;
    // With `users` and `notes`, they make ten.
    let more = Vec::from_iter((2..10).map(|number| format!("notes_{number}")));
    let (mut policy, mut schema, users) = (POLICY.to_owned(), SCHEMA.to_owned(), users(ACCOUNTS));
    for name in &more {
        policy += &format!("[tables.{name}]\ndatabase = 'main'\nkey = ['id']\n");
        policy +=
            &format!("[datasets.{name}]\ntable = '{name}'\nfind = {{ owner = '{{user.id}}' }}\non_erase = 'delete'\n");
        schema += &format!("CREATE TABLE {name} (LIKE notes INCLUDING ALL);");
    }
    schema += &format!(
        "INSERT INTO users SELECT id, id || '@example.com' FROM unnest('{{{}}}'::text[]) id;",
        users.join(",")
    );
    let tables = [vec!["notes".to_owned()], more].concat();
    for name in &tables {
        schema += &format!("INSERT INTO {name} (owner) SELECT id FROM users, generate_series(1, {ROWS_EACH});");
    }
    let by = async |runner: Runner| {
        median_run(async || {
            // The stack's clock is a year behind, so what it deletes is due.
            let site = site(&policy, &schema, Clock::system().now() - TimeDelta::days(365))
                .await?
                .with_sql_front(DELAY)
                .await?;
            site.app.sql("VACUUM ANALYZE").await;
            let sample = match runner {
                None => {
                    site.delete_all(&users).await;
                    site.measure_command("purge").await?
                }
                Some(work) => site.measure_script(work, &users).await?,
            };
            for name in tables.iter().map(String::as_str).chain(["users"]) {
                expect_count(&site, name, 0).await?;
            }
            Ok(sample)
        })
        .await
    };
    let (ours, script) = (by(None).await?, by(Some("erase_by_table")).await?);
    let (rows, runners) =
        (ACCOUNTS * (1 + ROWS_EACH * tables.len()), [("Offramp", ours), ("a DELETE for each table", script)]);
    let mut table = side_by_side("PostgreSQL: purge 1,000 accounts across 10 tables", rows, &runners);
    table.at_least("times the script", script.seconds / ours.seconds, 1.0);
    Ok(table)
}

pub async fn sweep() -> Result<Table> {
    const ROWS: usize = 1_000_000;
    let head = ["", "seconds", "statements", "MB read", "the app's writes", "its longest wait, ms"];
    let mut table = Table::new("PostgreSQL: a rule over 1,000,000 rows, a tenth due, beside pgbench", &head);
    for (name, runner) in [("Offramp", None), ("one DELETE", Some("sweep"))] {
        let site = with_accounts(&[]).await?.with_sql_front(Duration::ZERO).await?;
        let at = "CASE WHEN id % 10 = 0 THEN '2020-01-01' ELSE now() END";
        site.app.sql(&format!("INSERT INTO events SELECT id, {at} FROM generate_series(1, {ROWS}) id")).await;
        site.app.sql("VACUUM ANALYZE").await;
        let is_over = Cell::new(false);
        let work = async {
            // So that pgbench has connected.
            tokio::time::sleep(Duration::from_millis(200)).await;
            let sample: Result<Sample> = match runner {
                None => site.measure_nightly_run().await,
                Some(work) => site.measure_script(work, &[]).await,
            };
            is_over.set(true);
            sample
        };
        let (sample, waits) = futures::try_join!(work, write_until(&site, ROWS, &is_over))?;
        expect_count(&site, "events", ROWS - ROWS / 10).await?;
        let (longest, counted) = (waits.iter().copied().fold(0.0, f64::max), sample.counted);
        let figures = [
            format!("{:.2}", sample.seconds),
            counted.statements.to_string(),
            format!("{:.1}", counted.sql_bytes as f64 / 1e6),
        ];
        table.row(
            [name.to_owned()].into_iter().chain(figures).chain([waits.len().to_string(), format!("{longest:.0}")]),
        );
        if runner.is_none() {
            table.at_most("ms that the app waits", longest, 1000.0);
        }
    }
    Ok(table)
}

/// The milliseconds that each write took. pgbench keeps its log only if it ends by itself, so it runs in rounds.
async fn write_until(site: &Site, rows: usize, is_over: &Cell<bool>) -> Result<Vec<f64>> {
    let script = format!("\\set id random(1, {rows})\nUPDATE events SET hits = hits + 1 WHERE id = :id;");
    let script = site.app.write("pgbench/script.sql", script);
    let (folder, mut waits) = (Path::new(&script).with_file_name(""), Vec::new());
    while !is_over.get() {
        let mut pgbench = Command::new("pgbench");
        pgbench.args(["--no-vacuum", "--client=2", "--time=5", "--log", "--file", &script, site.app.var(DATABASE_URL)]);
        let child = pgbench.current_dir(&folder).stdout(std::process::Stdio::null()).spawn().context("pgbench")?;
        let log = folder.join(format!("pgbench_log.{}", child.id().context("pgbench has ended")?));
        ensure!(child.wait_with_output().await?.status.success(), "pgbench failed");
        for line in std::fs::read_to_string(log)?.lines() {
            waits.push(line.split(' ').nth(2).context("a line of pgbench's log")?.parse::<f64>()? / 1000.0);
        }
    }
    Ok(waits)
}

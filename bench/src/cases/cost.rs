//! What one account's way out and one idle month would cost, from the calls that they make.

use anyhow::{Result, ensure};
use chrono::TimeDelta;
use offramp::time::Clock;
use offramp_tests::{Function, TestApp};
use serde_json::{Value, json};

use crate::report::Table;
use crate::site::{Site, row};

// US East, on demand, in dollars.
const WRITE_UNIT: f64 = 0.625e-6;
const READ_UNIT: f64 = 0.125e-6;
const INVOCATION: f64 = 0.2e-6;
const GB_SECOND: f64 = 16.6667e-6;
const HTTP_REQUEST: f64 = 1e-6;
const MAIL: f64 = 0.1e-3;

const USER: &str = "ana";
const NOTES: usize = 100;
const LEAVING_EACH_MONTH: f64 = 100_000.0;

/// How a function is invoked, and its memory in the template.
#[derive(Clone, Copy)]
enum Trigger {
    Http { gigabytes: f64 },
    Event { gigabytes: f64 },
}

const DELETE: Trigger = Trigger::Http { gigabytes: 0.25 };
const EXPORT: Trigger = Trigger::Http { gigabytes: 0.5 };
const SCHEDULE: Trigger = Trigger::Event { gigabytes: 0.25 };
const WORKER: Trigger = Trigger::Event { gigabytes: 1.0 };

struct Bill<'a> {
    site: &'a Site,
    table: Table,
}

pub async fn run() -> Result<Table> {
    let site = &Site::of(TestApp::builder(), Clock::system().now()).await?;
    let note = |number| row([("pk", format!("USER#{USER}")), ("sk", format!("NOTE#more-{number}"))]);
    site.import("app", (0..NOTES).map(note))?;
    let invoke = async |function, event: Value| site.app.stack.invoke(function, event).await.map(drop);
    for function in [Function::RateLimitPrune, Function::NightlyPurge] {
        invoke(function, json!({})).await?;
    }
    site.front.settings().meters = true;
    let head = ["", "calls", "read units", "write units", "seconds", "mails", "$ for 1,000"];
    let mut bill = Bill { site, table: Table::new("Cost, with the demo app's policy and 100 more notes", &head) };

    let tick = bill.add("an idle timer", WORKER, invoke(Function::Worker, json!({}))).await?;
    let prune = bill.add("an idle prune", SCHEDULE, invoke(Function::RateLimitPrune, json!({}))).await?;
    let night = bill.add("an idle night", SCHEDULE, invoke(Function::NightlyPurge, json!({}))).await?;
    let idle_month = 30.0 * (24.0 * 12.0 * tick + prune + night);

    let user = site.app.user(USER).await;
    let mut life = bill.add("export", EXPORT, async { expect_ok(user.export().await.status) }).await?;
    life += bill.add("delete", DELETE, async { expect_ok(user.delete().await.status) }).await?;
    for (step, days) in [("purge", 92), ("second sweep", 1), ("forget", 7)] {
        site.app.stack.skip_to(site.app.stack.now() + TimeDelta::days(days))?;
        life += bill.add(step, WORKER, invoke(Function::Worker, site.message_about(USER)?)).await?;
    }
    ensure!(site.app.state().await.iter().all(|item| item["sk"] != "CASE"), "the account was not forgotten");

    let mut table = bill.table;
    let busy_month = idle_month + LEAVING_EACH_MONTH * life;
    for (what, dollars) in [("one account", life), ("an idle month", idle_month), ("100,000 a month", busy_month)] {
        table.row([format!("{what}: ${dollars:.5}")]);
    }
    Ok(table)
}

fn expect_ok(status: u16) -> Result<()> {
    ensure!(status == 200, "the answer was {status}");
    Ok(())
}

impl Bill<'_> {
    /// Gives the dollars.
    async fn add(&mut self, name: &str, trigger: Trigger, work: impl Future<Output = Result<()>>) -> Result<f64> {
        let mailed_before = self.site.app.mail().len();
        let sample = self.site.measure(&[], work).await?;
        let (used, mails) = (sample.counted, (self.site.app.mail().len() - mailed_before) as f64);
        let (gigabytes, gateway) = match trigger {
            Trigger::Http { gigabytes } => (gigabytes, HTTP_REQUEST),
            Trigger::Event { gigabytes } => (gigabytes, 0.0),
        };
        let dynamodb = used.read_units * READ_UNIT + used.write_units * WRITE_UNIT;
        let dollars = dynamodb + gateway + INVOCATION + sample.seconds * gigabytes * GB_SECOND + mails * MAIL;
        let counts = [used.calls as f64, used.read_units, used.write_units].map(|count| count.to_string());
        let rest = [format!("{:.2}", sample.seconds), mails.to_string(), format!("{:.4}", 1000.0 * dollars)];
        self.table.row([name.to_owned()].into_iter().chain(counts).chain(rest));
        Ok(dollars)
    }
}

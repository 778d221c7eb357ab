//! Work whose calls must not multiply. Only calls are counted, so each case runs once and with no delay.

use std::time::Duration;

use anyhow::{Result, ensure};
use chrono::TimeDelta;
use dynoxide::Item;
use offramp::time::{Clock, rfc3339};
use offramp_tests::{Function, TestApp};
use serde_json::json;

use crate::report::Table;
use crate::site::{POLICY, Site, row, users};

const SHARED: &str = include_str!("../../shared.toml");
const OLD: &str = "2020-01-01T00:00:00Z";

async fn site(policy: &str) -> Result<Site> {
    let mut site = Site::of(TestApp::builder().policy(policy), Clock::system().now()).await?;
    site.delay = Duration::ZERO;
    Ok(site)
}

pub async fn holds() -> Result<Table> {
    const SIZES: [usize; 2] = [2000, 10_000];
    let head = ["", "beside", "calls for 2,000 rows", "for 10,000"];
    let mut table = Table::new("Rows that others could reach, beside unrelated holds", &head);
    for command in ["erase ana", "retention run old_replies"] {
        let mut growths = Vec::new();
        for beside in ["nothing", "100 holds", "100 flags"] {
            let [few, many] =
                [calls_beside(beside, command, SIZES[0]).await?, calls_beside(beside, command, SIZES[1]).await?];
            table.row([command, beside, &few.to_string(), &many.to_string()].map(str::to_owned));
            growths.push((many - few) as f64);
        }
        let what = format!("{command}: the calls for 8,000 more rows, times those beside nothing");
        table.at_most(&what, growths[1].max(growths[2]) / growths[0], 1.5);
    }
    Ok(table)
}

/// A hundred others have a note each, and Ana's replies are to none of theirs.
async fn calls_beside(beside: &str, command: &str, rows: usize) -> Result<u64> {
    let site = site(SHARED).await?;
    site.sign_up("ana", 1)?;
    for user in users(100) {
        let (pk, flag) = (format!("USER#{user}"), if beside == "100 flags" { "held" } else { "other" });
        let profile = row([("pk", pk.clone()), ("sk", "PROFILE".to_owned()), (flag, "a case".to_owned())]);
        site.import("app", [profile, row([("pk", pk), ("sk", "NOTE#1".to_owned()), ("id", format!("of-{user}"))])])?;
        if beside == "100 holds" {
            site.measure_command(&format!("hold add {user} --reason case")).await?;
        }
    }
    let reply = |id: usize| {
        row([("note", "public"), ("id", &id.to_string()), ("author", "ana"), ("at", OLD)]
            .map(|(name, text)| (name, text.to_owned())))
    };
    site.import("replies", (0..rows).map(reply))?;
    let sample = site.measure_command(command).await?;
    site.expect_rows("replies", 0).map(|()| sample.counted.calls)
}

pub async fn requests() -> Result<Table> {
    let (mut table, mut calls) = (Table::new("`request ack`", &["open requests", "calls"]), Vec::new());
    for open in [1, 100] {
        let (site, mut id) = (site(POLICY).await?, String::new());
        for user in users(open) {
            let added = site
                .command(crate::site::binary("offramp")?)
                .args(["--json", "request", "add", &user])
                .env("USER", "bench")
                .output()
                .await?;
            ensure!(added.status.success(), "{}", String::from_utf8_lossy(&added.stderr));
            id = serde_json::from_value(serde_json::from_slice::<serde_json::Value>(&added.stdout)?["id"].take())?;
        }
        calls.push(site.measure_command(&format!("request ack {id}")).await?.counted.calls);
        table.row([open.to_string(), calls[calls.len() - 1].to_string()]);
    }
    table.at_most("more calls beside 100", calls[1] as f64 - calls[0] as f64, 0.0);
    Ok(table)
}

pub async fn rules() -> Result<Table> {
    const ROWS: usize = 50_000;
    let head = ["rules", "pages scanned", "calls", "seconds"];
    let (mut table, mut pages) = (Table::new("Rules that are due together on 50,000 rows", &head), Vec::new());
    for rules in [1, 5] {
        let rule = |kind| {
            format!(
                "[retention.kind_{kind}]\ntable = 'events'\nwhere = {{ kind = '{kind}' }}\nfrom = 'at'\nkeep_for = '1y'\nthen = 'delete'\n"
            )
        };
        let policy = POLICY.split("[retention.").take(1).map(str::to_owned).chain((0..rules).map(rule));
        let (site, now) = (site(&String::from_iter(policy)).await?, rfc3339(Clock::system().now()));
        let event = |number: usize| -> Item {
            let at = if number % 50 < 5 { OLD } else { &now };
            row([("id", format!("event-{number}")), ("at", at.to_owned()), ("kind", (number % 5).to_string())])
        };
        site.import("events", (0..ROWS).map(event))?;
        let sample = site.measure_nightly_run().await?;
        site.expect_rows("events", ROWS - rules * ROWS / 50)?;
        table.row([
            rules.to_string(),
            sample.counted.scans.to_string(),
            sample.counted.calls.to_string(),
            format!("{:.1}", sample.seconds),
        ]);
        pages.push(sample.counted.scans as f64);
    }
    table.at_most("scans for five rules", pages[1] / pages[0], 1.0);
    Ok(table)
}

/// The stack's own functions do this work, since the second sweep needs a clock that moves. Each table is one page.
pub async fn night() -> Result<Table> {
    let head = ["accounts", "scans by the purge", "by the second sweep and opinion"];
    let (mut table, mut totals) = (Table::new("Scans of three tables in one night", &head), Vec::new());
    for accounts in [1, 1000] {
        let (site, users) = (site(SHARED.split("[retention.").next().unwrap_or_default()).await?, users(1000));
        for user in &users {
            site.sign_up(user, 1)?;
            site.import("invitations", [row([("address", format!("{user}@example.com"))])])?;
        }
        site.delete_all(&users[..accounts]).await;
        let mut scans = Vec::new();
        for days in [32, 1] {
            site.app.stack.skip_to(site.app.stack.now() + TimeDelta::days(days))?;
            let night = async { site.app.stack.invoke(Function::NightlyPurge, json!({})).await.map(drop) };
            scans.push(site.measure(&[], night).await?.counted.scans);
        }
        site.expect_rows("invitations", users.len() - accounts)?;
        table.row([accounts.to_string(), scans[0].to_string(), scans[1].to_string()]);
        totals.push(scans.iter().sum::<u64>() as f64);
    }
    table.at_most("more scans for 1,000 accounts than for one", totals[1] - totals[0], 0.0);
    Ok(table)
}

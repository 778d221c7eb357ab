//! `offramp demo` shows export, deletion, restore and erasure in the terminal, over real HTTP on a local stack.
//!
//! Every count is read from the database just before it is printed. The demo stops if one of its claims is false.

mod stage;

use anyhow::{Result, ensure};
use offramp::text::counted;
use reqwest::Method;
use serde_json::{Value, json};
use stage::{Holdings, Stage, say, time};

use crate::context::Exit;
use crate::terminal;

const START: &str = "2026-06-01T14:22:00Z";

pub async fn run() -> Result<Exit> {
    let stage = Stage::start(START).await?;
    terminal::say(format!(
        "{} keeps four people's notes, on a stack that has just started on this machine.",
        stage.app_name()
    ))?;
    for user in ["ana", "ben", "cho", "dee"] {
        say(user, stage.holdings(user).await?)?;
    }
    let dees = stage.holdings("dee").await?;

    exports(&stage, "ana").await?;
    let deletion = deletes(&stage, "ana").await?;
    deletes_and_restores(&stage, "ben").await?;
    erases_at_once(&stage, "cho").await?;
    buckets_expire(&stage).await?;
    is_purged(&stage, "ana", &deletion).await?;

    stage.scene("Dee asked for nothing")?;
    ensure!(stage.holdings("dee").await? == dees, "a bystander's data has changed");
    say("database", format!("{dees}, byte for byte as at the start"))?;

    stage.scene("An auditor wants proof of Ana's erasure")?;
    stage.verify_receipt("ana").await?;
    terminal::say("\nClick through it yourself with `offramp dev`.")?;
    stage.stop().await?;
    Ok(Exit::Fine)
}

async fn exports(stage: &Stage, user: &str) -> Result<()> {
    stage.scene("Ana exports her data")?;
    let export = stage.call(user, Method::GET, "/api/account/export", None).await?;
    let datasets = export["datasets"].as_object().into_iter().flatten();
    let counts: Vec<_> =
        datasets.map(|(name, rows)| format!("{name} {}", rows.as_array().map_or(0, Vec::len))).collect();
    say("export", counts.join(", "))?;
    ensure!(export["datasets"]["profile"][0].get("password_hash").is_none(), "the export holds a secret");
    say("withheld", &export["withheld"])?;
    Ok(())
}

async fn deletes(stage: &Stage, user: &str) -> Result<Value> {
    stage.scene("Ana deletes her account")?;
    let before = stage.holdings(user).await?;
    let deletion = stage.call(user, Method::POST, "/api/account/delete", Some(confirmation())).await?;
    say("database", stage.holdings(user).await?.since(&before))?;
    let mail = stage.read_mail(user).await?;
    let restore_by = offramp::time::readable(time(&deletion["restore_by"])?);
    ensure!(mail.text.contains(&restore_by), "the mail does not give the deadline");
    say("", format!("It says: restore by {restore_by}"))?;
    Ok(deletion)
}

async fn deletes_and_restores(stage: &Stage, user: &str) -> Result<()> {
    stage.scene("Ben deletes his, and thinks better of it")?;
    let before = stage.holdings(user).await?;
    stage.call(user, Method::POST, "/api/account/delete", Some(confirmation())).await?;
    say("database", stage.holdings(user).await?.since(&before))?;
    stage.press_link(user, "restore").await?;
    let after = stage.holdings(user).await?;
    ensure!(after == before.without_sessions(), "the restore was not exact");
    say("database", format!("{after}, exactly as before; only his old session stays signed out"))?;
    stage.read_mail(user).await.map(drop)
}

async fn erases_at_once(stage: &Stage, user: &str) -> Result<()> {
    stage.scene("Cho wants everything erased now")?;
    let before = stage.holdings(user).await?;
    stage.call(user, Method::POST, "/api/account/erase", Some(confirmation())).await?;
    stage.press_link(user, "erase").await?;
    is_gone(stage, user, &before).await
}

async fn buckets_expire(stage: &Stage) -> Result<()> {
    let before = stage.rows("rate_limits").await?.len() as u64;
    stage.travel("2026-06-02T03:00:00Z", "Expired rate-limit buckets are pruned").await?;
    let after = stage.rows("rate_limits").await?.len() as u64;
    ensure!(after < before, "no bucket was pruned");
    say("database", format!("{} before, {after} after", counted(before, "bucket")))?;
    Ok(())
}

async fn is_purged(stage: &Stage, user: &str, deletion: &Value) -> Result<()> {
    let before = stage.holdings(user).await?;
    let purge_at = time(&deletion["purge_at"])?;
    let night_before = offramp::time::rfc3339(purge_at - chrono::TimeDelta::days(1));
    stage.travel(&night_before, "The nightly run leaves Ana alone: she has hours left").await?;
    let waiting = stage.holdings(user).await?;
    ensure!(waiting == before, "the purge came early");
    say("database", format!("{waiting}, unchanged"))?;

    stage.travel(&offramp::time::rfc3339(purge_at), "The next one erases her").await?;
    is_gone(stage, user, &before).await
}

async fn is_gone(stage: &Stage, user: &str, before: &Holdings) -> Result<()> {
    let after = stage.holdings(user).await?;
    ensure!(!before.is_empty() && after.is_empty(), "the erasure left {after}");
    say("database", format!("{before} before, {after} after"))?;
    stage.read_mail(user).await.map(drop)
}

fn confirmation() -> Value {
    json!({ "confirm": "DELETE" })
}

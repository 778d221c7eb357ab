//! From the start of a process to its first answer, with the demo app's policy.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use offramp::time::Clock;
use offramp_tests::lambda::request;
use offramp_tests::{DYNAMODB, TestApp};
use serde_json::{Value, json};
use tokio::process::Command;

use crate::front::DELAY;
use crate::function::Function;
use crate::report::{Sample, Table, median};
use crate::site::{Site, baseline, binary};
use crate::tls;

const RUNS: usize = 21;
const NODE: &str = "Node";
const FLOOR: &str = "floor";
const FIRST_RELEASE: &str = "first-release";
const FUNCTIONS: [&str; 4] = ["delete-account", "restore", "export", "gdpr-erase"];
const SYSTEM_ROOTS: [&str; 2] = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

/// Variables, and the delay.
type Setting = (Vec<(&'static str, String)>, Duration);

pub async fn run() -> Result<Table> {
    let site = Site::of(TestApp::builder(), Clock::system().now()).await?;
    site.app.user("ben").await.delete().await.expect(200);
    let secure = with_tls(&site).await?;
    let settings: [Setting; 3] = [Setting::default(), (secure.clone(), Duration::ZERO), (secure, DELAY)];

    let head = ["", "ms", "with TLS", "and the delay", "calls", "in turn", "MB resident", "MB zipped"];
    let (mut table, mut results) = (Table::new("From process start to first answer", &head), Vec::new());
    for name in [NODE, FLOOR].into_iter().chain(FUNCTIONS) {
        let mut samples = Vec::new();
        for setting in &settings {
            samples.push(start_often(&site, name, setting).await?);
        }
        let (resident, zipped) = (samples[1].megabytes, zipped_megabytes(&program(name)?)?);
        let times = samples.iter().map(|sample| format!("{:.1}", sample.seconds * 1000.0));
        let rest = [
            samples[0].counted.calls.to_string(),
            samples[2].counted.in_turn.to_string(),
            format!("{resident:.0}"),
            format!("{zipped:.1}"),
        ];
        table.row([name.to_owned()].into_iter().chain(times).chain(rest));
        results.push([samples[0].seconds, samples[1].seconds, resident, zipped]);
        if name == "export" {
            table.at_most("the export's round trips in turn", samples[2].counted.in_turn as f64, 5.0);
        }
    }
    let worst = |figure: usize| results[2..].iter().map(|result| result[figure]).fold(0.0, f64::max);
    table.at_least("the slowest function, times Node", results[0][0] / worst(0), 6.0);
    table.at_least("the same with TLS", results[0][1] / worst(1), 6.0);
    table.at_most("MB resident", worst(2), 32.0);
    table.at_most("MB zipped", worst(3), 8.0);

    Ok(table)
}

/// All that was added since, PostgreSQL and SMTP included, for a policy that uses none of it.
pub async fn beside_first_release() -> Result<Table> {
    let site = Site::new().await?;
    site.sign_up("ana", 1)?;
    let setting = (with_tls(&site).await?, Duration::ZERO);
    let (names, mut samples) = ([FIRST_RELEASE, "delete-account"], [Vec::new(), Vec::new()]);
    // By turns, so that the machine's own changes of speed fall on both.
    for _ in 0..5 * RUNS {
        for (name, samples) in names.iter().zip(&mut samples) {
            samples.push(start(&site, name, &setting).await?);
        }
    }
    let head = ["", "ms with TLS", "MB resident", "MB zipped"];
    let (mut table, mut results) = (Table::new("A start beside that of the first release", &head), Vec::new());
    for (name, sample) in names.into_iter().zip(samples.map(median)) {
        let figures = [sample.seconds * 1000.0, sample.megabytes, zipped_megabytes(&program(name)?)?];
        table.row([name.to_owned()].into_iter().chain(figures.map(|figure| format!("{figure:.2}"))));
        results.push(figures);
    }
    for (at, what) in head[1..].iter().enumerate() {
        table.at_most(&format!("% more {what}"), 100.0 * (results[1][at] / results[0][at] - 1.0), 10.0);
    }
    Ok(table)
}

/// Loading the system's roots is part of a real start, so ours is added to them.
async fn with_tls(site: &Site) -> Result<Vec<(&'static str, String)>> {
    let (url, certificate) = tls::start(site.app.var(DYNAMODB)).await?;
    let roots = SYSTEM_ROOTS.iter().find_map(|path| std::fs::read_to_string(path).ok()).context("no system roots")?;
    Ok(vec![
        (DYNAMODB, url),
        ("SSL_CERT_FILE", site.app.write("roots.pem", roots + &certificate)),
        ("NODE_EXTRA_CA_CERTS", site.app.write("ours.pem", certificate)),
    ])
}

async fn start_often(site: &Site, name: &str, setting: &Setting) -> Result<Sample> {
    let mut samples = Vec::new();
    for _ in 0..RUNS {
        samples.push(start(site, name, setting).await?);
    }
    Ok(median(samples))
}

async fn start(site: &Site, name: &str, (variables, delay): &Setting) -> Result<Sample> {
    let event = first_request(site, name).await;
    let mut command = command(site, name)?;
    command.envs(variables.clone());
    site.front.settings().counters = Default::default();
    site.front.settings().delay = *delay;
    let function = Function::spawn(command).await?;
    let answer = function.invoke(event).await?;
    let seconds = function.started_at.elapsed().as_secs_f64();
    ensure!(answer["statusCode"] == 200, "{name} answered {answer}");
    site.front.settings().delay = Duration::ZERO;
    let (counted, megabytes) = (site.front.settings().counters, function.megabytes()?);
    Ok(Sample { seconds, counted, megabytes, ..Sample::default() })
}

/// What a user asks of each function first: their status, the page behind a link, or a whole export.
async fn first_request(site: &Site, name: &str) -> Value {
    let app = &site.app;
    let page = |purpose| request("GET", &app.link("ben@example.com", purpose), None, "");
    match name {
        "delete-account" | FIRST_RELEASE => {
            request("GET", "/api/account/status", Some(&app.user("ana").await.token), "")
        }
        "restore" => page("restore"),
        "gdpr-erase" => page("erase"),
        "export" => {
            // Someone new each time, since exports are rate-limited.
            let id = format!("u{}", chrono::Utc::now().timestamp_micros());
            app.put("app", json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "id": id})).await;
            request("GET", "/api/account/export", Some(&app.user(&id).await.token), "")
        }
        _ => json!({}),
    }
}

fn program(name: &str) -> Result<PathBuf> {
    if name == NODE { Ok(baseline("node_modules/function.bundle.mjs")) } else { binary(name) }
}

fn command(site: &Site, name: &str) -> Result<Command> {
    if name != NODE {
        return Ok(site.command(program(name)?));
    }
    // Not through the PATH, where a version manager's script may stand in for it.
    let node = std::process::Command::new("node").args(["--print", "process.execPath"]).output()?.stdout;
    let mut command = site.command(std::str::from_utf8(&node)?.trim());
    command.arg("--no-warnings").arg(program(name)?);
    Ok(command)
}

fn zipped_megabytes(file: &Path) -> Result<f64> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("bootstrap", zip::write::SimpleFileOptions::default())?;
    zip.write_all(&std::fs::read(file)?)?;
    Ok(zip.finish()?.into_inner().len() as f64 / 1e6)
}

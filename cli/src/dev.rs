//! `offramp dev` runs the whole stack on this machine until it is interrupted.

use std::path::PathBuf;

use anyhow::Result;
use offramp::time::{self, Time};
use offramp_local::{Options, Stack};
use serde_json::json;

use crate::arguments::parse_time;
use crate::context::{Context, Exit};
use crate::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// The policy to run [default: the demo app's]
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Rows and files to load on the first start, as JSON
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// Schemas and rows for a private PostgreSQL server, loaded in this order on the first start
    #[arg(long, value_name = "FILE", num_args = 1..)]
    sql: Vec<PathBuf>,
    /// Where the tables, files, mail and clock are kept
    #[arg(long, default_value = ".offramp")]
    dir: PathBuf,
    /// The port on 127.0.0.1; 0 takes any free one
    #[arg(long, value_name = "N", default_value_t = 7400)]
    port: u16,
    /// Stop the clock at this time; it then moves only through POST /_dev/clock
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Time>,
    /// Call the outside URLs in the policy, instead of local stand-ins for them
    #[arg(long)]
    allow_outside: bool,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let Arguments { policy, data, sql, dir, port, now, allow_outside } = arguments;
    let variables = context.environment.clone();
    let options = Options { policy, data, dir: Some(dir), port, now, variables, allow_outside, ..Options::default() };
    // Listen for signals before the stack starts, so that a signal sent as soon as the env file appears still stops
    // the stack cleanly.
    let interrupted = interruption()?;
    let stack = Box::pin(Stack::start_with_sql(options, &sql)).await?;
    let facts = json!({"url": stack.url(), "env_file": stack.env_file(), "now": stack.now(), "notes": stack.notes()});
    context.show(&facts, || {
        let clock = time::readable(stack.now()) + if now.is_some() { ", stopped" } else { "" };
        let cli = format!("offramp --env-file {} status ID", stack.env_file().display());
        let rows = [("Open", stack.url().to_owned()), ("Clock", clock), ("CLI", cli)];
        let rows = terminal::table(&[], rows.map(|(label, text)| vec![label.to_owned(), text]));
        let notes: String = stack.notes().iter().map(|note| format!("Note: {note}.\n")).collect();
        format!("{} is running on this machine.\n\n{rows}\n{notes}Ctrl-C stops it.", stack.policy().app.name)
    })?;
    interrupted.await;
    stack.stop().await?;
    Ok(Exit::Fine)
}

#[cfg(unix)]
fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { interrupt.recv().await.unwrap_or_default() })
}

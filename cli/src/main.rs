//! The `offramp` command runs a local stack, checks policies, operates a deployment and proves what happened.

mod arguments;
mod check;
mod console;
mod context;
mod coverage;
mod decisions;
mod demo;
mod deploy;
mod dev;
mod doctor;
mod document;
mod evidence;
mod help;
mod holds;
mod init;
mod install;
mod live;
mod map;
mod outcome;
mod publish;
mod removal;
mod report;
mod requests;
mod review;
mod scheduled;
mod status;
mod subject;
mod survey;
mod terminal;
mod words;

use std::io::ErrorKind;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use context::{Context, Exit, Globals};
use offramp::lifecycle::links::Purpose;
use offramp::{Error, Refusal};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::arguments::Id;

const EXITS: &str = "ID is a user's id or address, or KIND:ID for another kind of subject.
Exit 0: fine. 1: failed, blocked or found something. 2: bad usage or policy.";

/// Account deletion, restore, export, erasure and retention, from one policy file
#[derive(Parser)]
#[command(name = "offramp", version, after_help = EXITS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

#[derive(Subcommand)]
enum Command {
    /// Watch the whole story play out on a local stack
    Demo,
    /// Run the whole stack on this machine, with no AWS account
    Dev(dev::Arguments),

    /// Draft a policy from live tables
    Init(init::Arguments),
    /// Report every error in a policy file, and with --live check it against its databases
    Check(check::Arguments),
    /// Check the policy against the live account: tables, buckets, backups, TTL and SES
    Doctor(doctor::Arguments),
    /// Look for data about people that no dataset reaches
    Coverage,
    /// Draw the tables and their links, marked with what an erasure does to each
    Map(map::Arguments),
    /// Write the public retention schedule, or what has changed in it
    Publish(publish::Arguments),

    /// Show where a subject stands, and the facts by which to check who is asking
    Status(Id),
    /// Show what day 0 and erasure would do, changing nothing
    Plan(Id),
    /// Delete subjects, with the policy's grace period
    Delete(removal::Arguments),
    /// Take a deletion back
    Restore(Id),
    /// Write all of a subject's data to standard output
    Export(subject::Export),
    /// Erase subjects now, for good
    Erase(removal::Arguments),
    /// Make an erased id active, for a user who has come back
    Reopen(Id),
    /// Stop waiting for a processor that will never answer
    Skip(subject::Skip),
    /// Bring back one row that the app marked as deleted
    Undelete(subject::Undelete),

    /// Place, lift and list legal holds
    #[command(subcommand)]
    Hold(holds::Command),

    /// Erase every subject that is past its grace period
    Purge(scheduled::DryRun),
    /// Run retention rules, and see what they did
    #[command(subcommand)]
    Retention(scheduled::Retention),
    /// Decide on rows that a retention rule has listed, or on deletions that nobody ordered
    #[command(subcommand)]
    Review(review::Command),

    /// Search every table, and fail if anything of an erased subject is left
    Verify(evidence::Verify),
    /// Show and check the signed receipts of erasures
    #[command(subcommand)]
    Receipt(evidence::ReceiptCommand),
    /// Print a subject's audit trail, and check that it is whole
    Audit(Id),
    /// Apply deletions and erasures again, after tables were restored from a backup
    Replay(scheduled::DryRun),

    /// Keep the register of requests and their deadlines
    #[command(subcommand)]
    Request(requests::Command),
    /// Write the quarterly review. Exits 1 on a late or incomplete request, or a stuck job
    Report(report::Arguments),
    /// Serve a web page for support staff, on this machine
    Console(console::Arguments),

    /// The steps of `make package` and `make deploy`
    #[command(subcommand)]
    Deploy(deploy::Command),
    /// Print the policy file's JSON Schema, for editors
    Schema,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// Returns whether the command may destroy data, by itself or by letting work go on that was waiting.
    fn destroys(&self) -> bool {
        matches!(
            self,
            Self::Delete(_)
                | Self::Erase(_)
                | Self::Purge(_)
                | Self::Replay(_)
                | Self::Skip(_)
                | Self::Console(_)
                | Self::Hold(holds::Command::Lift(_))
                | Self::Retention(scheduled::Retention::Run { .. })
                | Self::Review(review::Command::Approve { .. })
        )
    }
}

async fn run(Cli { command, globals }: Cli) -> Result<Exit> {
    let context = &Context::new(globals, command.destroys())?;
    match command {
        Command::Demo => demo::run().await,
        Command::Dev(arguments) => dev::run(context, arguments).await,
        Command::Init(arguments) => init::run(context, arguments).await,
        Command::Check(arguments) => check::run(context, arguments).await,
        Command::Doctor(arguments) => doctor::run(context, arguments).await,
        Command::Coverage => coverage::run(context).await,
        Command::Map(arguments) => map::run(context, arguments).await,
        Command::Publish(arguments) => publish::run(context, arguments),
        Command::Status(id) => status::status(context, id).await,
        Command::Plan(id) => status::plan(context, id).await,
        Command::Delete(arguments) => removal::run(context, Purpose::Delete, arguments).await,
        Command::Restore(id) => subject::restore(context, id).await,
        Command::Export(arguments) => subject::export(context, arguments).await,
        Command::Erase(arguments) => removal::run(context, Purpose::Erase, arguments).await,
        Command::Reopen(id) => subject::reopen(context, id).await,
        Command::Skip(arguments) => subject::skip(context, arguments).await,
        Command::Undelete(arguments) => subject::undelete(context, arguments).await,
        Command::Hold(command) => holds::run(context, command).await,
        Command::Purge(arguments) => scheduled::purge(context, arguments).await,
        Command::Retention(command) => scheduled::retention(context, command).await,
        Command::Review(command) => review::run(context, command).await,
        Command::Verify(arguments) => evidence::verify(context, arguments).await,
        Command::Receipt(command) => evidence::receipt(context, command).await,
        Command::Audit(id) => evidence::audit(context, id).await,
        Command::Replay(arguments) => scheduled::replay(context, arguments).await,
        Command::Request(command) => requests::run(context, command).await,
        Command::Report(arguments) => report::run(context, arguments).await,
        Command::Console(arguments) => console::run(context, arguments).await,
        Command::Deploy(command) => deploy::run(context, command).await,
        Command::Schema => install::schema(),
        Command::Completions { shell } => install::completions(shell, Cli::command()),
    }
}

fn main() -> ExitCode {
    let cli = Cli::from_arg_matches(&help::grouped(Cli::command()).get_matches()).unwrap_or_else(|error| error.exit());
    let is_json = cli.globals.json;
    // Log only Offramp's own lines, because the AWS SDK's lines can quote keys and addresses.
    let log = tracing_subscriber::fmt::layer().without_time().with_target(false).with_writer(std::io::stderr);
    tracing_subscriber::registry().with(log).with(Targets::new().with_target("offramp", LevelFilter::WARN)).init();
    let runtime = tokio::runtime::Runtime::new().map_err(anyhow::Error::from);
    match runtime.and_then(|runtime| runtime.block_on(Box::pin(run(cli)))) {
        Ok(Exit::Fine) => ExitCode::SUCCESS,
        Ok(Exit::Trouble) => ExitCode::FAILURE,
        Ok(Exit::BadPolicy) => ExitCode::from(2),
        Err(error) => report(&error, is_json),
    }
}

fn report(error: &anyhow::Error, is_json: bool) -> ExitCode {
    // A broken pipe means that the reader, such as `head`, has stopped reading, so no message is printed.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::FAILURE;
    }
    let (code, name) = match error.downcast_ref::<Error>() {
        Some(Error::Policy(_)) => (2, "bad_policy"),
        Some(Error::Config(_)) => (2, "bad_configuration"),
        Some(Error::Refused(refusal, _)) => {
            (if *refusal == Refusal::BadRequest { 2 } else { 1 }, refusal.status_and_code().1)
        }
        _ => (1, "failed"),
    };
    let message = format!("{error:#}");
    eprintln!("{}{message}", if message.starts_with("error") { "" } else { "error: " });
    if is_json && let Err(error) = terminal::say(serde_json::json!({"error": message, "code": name})) {
        eprintln!("error: {error}");
    }
    ExitCode::from(code)
}

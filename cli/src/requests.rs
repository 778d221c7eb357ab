//! `offramp request` keeps the register of users' requests and their deadlines.

use anyhow::Result;
use offramp::lifecycle::{self, Order};
use offramp::requests::{self, Kind, Mark, Request};
use offramp::time::{Time, readable};
use serde::Serialize;

use crate::arguments::{Id, parse_time};
use crate::context::{Context, Exit};
use crate::terminal::{self, table, word};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Enter a request that came by mail or phone. It closes itself when you have done its work
    Add {
        #[command(flatten)]
        id: Id,
        /// What is asked for: erasure, deletion or export
        #[arg(long, default_value = "erasure", value_parser = parse_kind)]
        kind: Kind,
        /// When it came; the deadlines count from then [default: now]
        #[arg(long, value_name = "TIME", value_parser = parse_time)]
        received: Option<Time>,
    },
    /// Record that you have told the person that their request came
    Ack { request: String },
    /// Record that you have checked who is asking
    Verify { request: String },
    /// Take two more months, and mail the person why
    Extend {
        request: String,
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// List the open requests by deadline. Exits 1 if one is late
    List {
        /// List the closed requests too
        #[arg(long)]
        all: bool,
    },
}

/// A request, with its deadlines and whether it is on time.
#[derive(Serialize)]
pub struct Entry {
    #[serde(flatten)]
    pub request: Request,
    pub acknowledge_by: Time,
    pub finish_by: Time,
    pub on_time: bool,
}

impl Entry {
    pub fn new(request: Request, now: Time) -> Self {
        Self {
            acknowledge_by: request.acknowledge_by(),
            finish_by: request.finish_by(),
            on_time: request.is_on_time(now),
            request,
        }
    }

    /// Describes the step that the request waits for, or how the request ended.
    pub fn progress(&self) -> String {
        let Request { ending, closed_at, acknowledged_at, verified_at, .. } = &self.request;
        let progress = match (closed_at, acknowledged_at, verified_at) {
            (Some(at), ..) => format!("{} {}", word(ending), readable(*at)),
            (_, None, _) => format!("acknowledge by {}", readable(self.acknowledge_by)),
            (_, _, None) => "check who is asking".to_owned(),
            _ => "ready to carry out".to_owned(),
        };
        if self.on_time { progress } else { format!("LATE: {progress}") }
    }
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    let (id, mark) = match command {
        Command::Add { id, kind, received } => {
            let (app, subject) = id.open(context).await?;
            let order = Order::new(subject, context.actor());
            let now = app.clock.now();
            return show_one(
                context,
                Entry::new(requests::add(&app, &order, kind, received.unwrap_or(now)).await?, now),
            );
        }
        Command::List { all } => return list(context, all).await,
        Command::Ack { request } => (request, Mark::Acknowledged),
        Command::Verify { request } => (request, Mark::Verified),
        Command::Extend { request, reason } => (request, Mark::Extended { reason }),
    };
    let app = context.connect().await?;
    let request = requests::mark(&app, &id, &mark, &context.actor()).await?;
    if let (Mark::Extended { .. }, Some(subject)) = (&mark, &request.subject) {
        let unfinished = lifecycle::carry_out(&app, subject, &terminal::run_options()).await?.unfinished;
        let notes = lifecycle::notes(&app, subject).await?;
        eprint!("{}{}", terminal::jobs(&unfinished), terminal::notes(notes.iter().map(|note| note.note), &[]));
    }
    show_one(context, Entry::new(request, app.clock.now()))
}

fn show_one(context: &Context, entry: Entry) -> Result<Exit> {
    context.show(&entry, || in_words(std::slice::from_ref(&entry))).map(|()| Exit::Fine)
}

async fn list(context: &Context, with_closed: bool) -> Result<Exit> {
    let app = context.connect().await?;
    let mut all = requests::open(&app).await?;
    if with_closed {
        all.extend(requests::closed(&app, Time::MIN_UTC).await?);
    }
    let entries: Vec<Entry> = all.into_iter().map(|request| Entry::new(request, app.clock.now())).collect();
    context
        .show(&entries, || if entries.is_empty() { "No request is open.".to_owned() } else { in_words(&entries) })?;
    Ok(Exit::fine_if(entries.iter().all(|entry| entry.on_time || entry.request.closed_at.is_some())))
}

pub fn in_words(entries: &[Entry]) -> String {
    let rows = entries.iter().map(|entry| {
        let Request { id, kind, subject, reference, received_at, .. } = &entry.request;
        let subject = subject.as_ref().map_or_else(|| format!("({reference:.10})"), ToString::to_string);
        vec![id.clone(), word(kind), subject, readable(*received_at), readable(entry.finish_by), entry.progress()]
    });
    table(&["request", "kind", "subject", "received", "finish by", "progress"], rows)
}

fn parse_kind(text: &str) -> Result<Kind, &'static str> {
    match text.trim().to_lowercase().as_str() {
        "erasure" | "erase" => Ok(Kind::Erasure),
        "deletion" | "delete" => Ok(Kind::Deletion),
        "export" | "access" => Ok(Kind::Export),
        _ => Err("write erasure, deletion or export"),
    }
}

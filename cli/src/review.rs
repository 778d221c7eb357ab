//! `offramp review` lists, approves and rejects the work that waits for an operator's decision.

use anyhow::Result;
use offramp::retention;
use offramp::retention::review::{self, UNATTENDED, Verdict, Waiting};
use offramp::text::counted;
use offramp::time::readable;
use offramp::value::Json;
use offramp::{Offramp, Refusal, jobs};
use serde_json::json;

use crate::context::{Context, Exit};
use crate::scheduled;
use crate::terminal::{self, keys_in_words};

const ROWS_SHOWN_BEFORE_APPROVAL: usize = 20;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the reviews that wait, or every row of one
    List {
        /// A review's id, or its rule's name
        review: Option<String>,
    },
    /// Let the rule act on the listed rows, each only if it is still due
    Approve {
        /// A review's id, or its rule's name
        review: String,
    },
    /// Leave the listed rows. The rule's next run lists them again
    Reject {
        /// A review's id, or its rule's name
        review: String,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    let app = &context.connect().await?;
    let (name, verdict) = match command {
        Command::List { review } => return list(context, app, review).await.map(|()| Exit::Fine),
        Command::Approve { review } => (review, Verdict::Approved),
        Command::Reject { review } => (review, Verdict::Rejected),
    };
    let waiting = find(app, &name).await?;
    let rule = &waiting.review.rule;
    if verdict == Verdict::Approved {
        let some = review::listed_rows(app, &waiting.review, ROWS_SHOWN_BEFORE_APPROVAL).await?;
        let what = format!("{} Among them:\n{}", in_words(&waiting), keys_in_words(&some));
        context.confirm(&what, "Approve? This cannot be undone.")?;
    }
    let decision = review::decide(app, &waiting.review, verdict, &context.operator).await?;
    let left = jobs::run(app, &retention::partition(rule), &terminal::run_options()).await?;
    if verdict == Verdict::Approved {
        return scheduled::show_results(context, rule, &retention::last_approval(app, rule).await?, &left);
    }
    context.show(&decision, || {
        format!("Rejected: {} stay until the rule's next run lists them.", counted(decision.rows, "row"))
    })?;
    Ok(Exit::Fine)
}

async fn list(context: &Context, app: &Offramp, name: Option<String>) -> Result<()> {
    let Some(name) = name else {
        let all = review::waiting(app).await?;
        let lines = all.iter().map(|waiting| in_words(waiting) + "\n");
        return context
            .show(&all, || if all.is_empty() { "No review is waiting.".to_owned() } else { lines.collect() });
    };
    let waiting = find(app, &name).await?;
    let rows = review::listed_rows(app, &waiting.review, usize::MAX).await?;
    let mut value = serde_json::to_value(&waiting)?;
    value["keys"] = json!(Vec::from_iter(rows.iter().map(Json)));
    context.show(&value, || format!("{}\n{}", in_words(&waiting), keys_in_words(&rows)))
}

async fn find(app: &Offramp, name: &str) -> Result<Waiting> {
    let found = review::waiting(app).await?.into_iter().find(|it| {
        [&it.review.id, &it.review.rule].iter().any(|it| *it == name || it.strip_prefix("limits.") == Some(name))
    });
    Ok(found.ok_or_else(|| {
        Refusal::NotFound
            .because(format!("No waiting review has the id or rule `{name}`; a newer list may have replaced it."))
    })?)
}

fn in_words(Waiting { review, rows }: &Waiting) -> String {
    let listed_at = readable(review.listed_at);
    if review.rule == UNATTENDED {
        let count = counted(*rows, "deletion");
        return format!(
            "{}: {count} that nobody ordered would be started or warned of, which is more than `{UNATTENDED}` allows. The list was made at {listed_at}.",
            review.id
        );
    }
    let rows = counted(*rows, "row");
    format!(
        "{}: `{}` would {} {rows} of {}, listed at {listed_at}.",
        review.id, review.rule, review.action, review.table
    )
}

//! `offramp hold` places, lifts and lists legal holds.

use anyhow::Result;
use offramp::holds::{self, Hold, Scope};
use offramp::text::counted;
use offramp::time::readable;
use offramp::unstable::Directory;
use offramp::{Offramp, Refusal, jobs, lifecycle};
use serde_json::json;

use crate::context::{Context, Exit};
use crate::terminal;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Stop all destruction of a subject's data, a dataset, a table, or everything
    Add {
        #[command(flatten)]
        target: HoldTarget,
        /// The reason for the hold. It is stored encrypted, and the user never sees it
        #[arg(long, value_name = "TEXT")]
        reason: String,
        /// Tell the user that their data is held
        #[arg(long)]
        notify: bool,
    },
    /// End a hold, and carry out the work that waited for it
    Lift(HoldTarget),
    /// List all holds, or only those with the given scope. A hold flag on a profile appears only in `status`
    List(HoldTarget),
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct HoldTarget {
    /// A user's id or address, or KIND:ID
    id: Option<String>,
    /// Every subject's rows or files in this dataset
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// Every row of this table
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Everything
    #[arg(long)]
    all: bool,
}

impl HoldTarget {
    async fn scope(self, app: &Offramp) -> Result<Option<Scope>> {
        let subject = match self.id {
            Some(id) => Some(Scope::Subject(Directory::new(app).find(&id).await?)),
            None => None,
        };
        Ok(subject
            .or(self.dataset.map(Scope::Dataset))
            .or(self.table.map(Scope::Table))
            .or(self.all.then_some(Scope::All)))
    }

    async fn required(self, app: &Offramp) -> Result<Scope> {
        Ok(self
            .scope(app)
            .await?
            .ok_or_else(|| Refusal::BadRequest.because("give an ID, --dataset NAME, --table NAME or --all"))?)
    }
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    let app = &context.connect().await?;
    match command {
        Command::Add { target, reason, notify } => {
            let hold = holds::place(app, target.required(app).await?, &reason, &context.operator, notify).await?;
            if let Scope::Subject(subject) = &hold.scope {
                if offramp::Identity::read_profile(app, subject).await?.is_none() {
                    eprintln!("warning: this {} has no profile; is the id right?", subject.kind);
                }
                if notify {
                    lifecycle::carry_out(app, subject, &terminal::run_options()).await?;
                }
            }
            context.show(&hold, || {
                format!("The hold on {} is placed. No data that it covers is destroyed until it is lifted.", hold.scope)
            })?;
        }
        Command::Lift(target) => {
            let scope = target.required(app).await?;
            let hold = holds::find(app, &scope).await?;
            context.confirm(&in_words(&[hold]), "Lift this hold? Erasures that wait for it go ahead at once.")?;
            let hold = holds::lift(app, scope, &context.operator).await?;
            let resumed = jobs::wake_held(app, &terminal::run_options()).await?;
            context.show(&json!({"lifted": hold, "resumed": resumed}), || {
                let done = counted(resumed.done, "waiting task");
                let held = resumed.held;
                format!(
                    "The hold on {} is lifted. {done} finished, {held} still held, {} failed.",
                    hold.scope, resumed.failed
                )
            })?;
            return Ok(Exit::fine_if(resumed.failed == 0));
        }
        Command::List(target) => {
            let scope = target.scope(app).await?.filter(|scope| *scope != Scope::All);
            let mut all = holds::list(app).await?;
            all.retain(|hold| scope.as_ref().is_none_or(|scope| hold.scope == *scope));
            context.show(&all, || if all.is_empty() { "There are no holds.".to_owned() } else { in_words(&all) })?;
        }
    }
    Ok(Exit::Fine)
}

pub fn in_words(holds: &[Hold]) -> String {
    let rows = holds.iter().flat_map(|hold| {
        hold.reasons
            .iter()
            .map(|it| vec![hold.scope.to_string(), readable(it.placed_at), it.operator.clone(), it.reason.clone()])
    });
    terminal::table(&[], rows)
}

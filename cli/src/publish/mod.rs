//! `offramp publish` writes the public retention schedule from the policy. It needs no AWS account and no secrets.

mod changes;
mod phrases;
mod schedule;

use std::path::{Path, PathBuf};

use anyhow::Result;
use changes::Changes;
use offramp::Error;
use offramp::unstable::model::Policy;
use schedule::Schedule;

use crate::context::{Context, Exit, assumed_value};
use crate::document::Format;

#[derive(clap::Args)]
pub struct Arguments {
    /// The policy [default: $OFFRAMP_POLICY]
    file: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// List only what has changed for users since this earlier policy
    #[arg(long, value_name = "OLD")]
    since: Option<PathBuf>,
}

pub fn run(context: &Context, Arguments { file, format, since }: Arguments) -> Result<Exit> {
    let file = file.or(context.environment.get("OFFRAMP_POLICY").map(PathBuf::from));
    let file = file.ok_or_else(|| Error::Config("name the policy: offramp publish FILE".to_owned()))?;
    let schedule = schedule_in(context, &file)?;
    match since {
        Some(old) => {
            let changes = Changes::between(&schedule_in(context, &old)?, &schedule);
            let text = changes.document().render(format)?;
            context.show(&changes, || text)?;
        }
        None => {
            let text = schedule.document().render(format)?;
            context.show(&schedule, || text)?;
        }
    }
    Ok(Exit::Fine)
}

/// Loads the policy and builds its schedule. A variable may be unset, unless its value would be published.
fn schedule_in(context: &Context, file: &Path) -> offramp::Result<Schedule> {
    let policy = Policy::load(file, &|name, key| {
        let is_published = matches!(
            key.split('.').collect::<Vec<_>>().as_slice(),
            ["app", "name" | "support_email" | "fiscal_year_end"]
                | ["deletion" | "export", ..]
                | ["retention", _, "where" | "from" | "keep_for" | "run", ..]
                | ["idle", ..]
                | [.., "basis"]
        );
        let set = context.environment.get(name).map(str::to_owned);
        set.or_else(|| (!is_published).then(|| assumed_value(name, key)))
    })?;
    Ok(Schedule::of(&policy))
}

//! Runs a subject's jobs after a command, and reports the state that the subject is left in.

use anyhow::Result;
use offramp::jobs::Status;
use offramp::state::State;
use offramp::{Offramp, Subject, lifecycle};
use serde_json::json;

use crate::context::{Context, Exit};
use crate::{status, terminal};

pub struct Outcome {
    pub json: serde_json::Value,
    pub words: String,
    /// Whether the subject is in a wanted state, with no work pending and no failed job.
    pub is_done: bool,
    pub has_notes: bool,
}

impl Outcome {
    /// Runs the subject's jobs as far as they can go, and describes the result.
    pub async fn of(app: &Offramp, subject: &Subject, wanted: &[State]) -> offramp::Result<Self> {
        let standing = lifecycle::carry_out(app, subject, &terminal::run_options()).await?;
        let notes = lifecycle::notes(app, subject).await?;
        let caveats = lifecycle::caveats(app, subject).await?;
        let has_failed = standing.unfinished.iter().any(|job| job.status == Status::Failed);
        let is_done = wanted.contains(&standing.state) && standing.pending.is_empty() && !has_failed;
        let mut json = serde_json::to_value(&standing)?;
        json["success"] = is_done.into();
        json["jobs"] = json!(standing.unfinished);
        terminal::add_notes(&mut json, &notes, &caveats);
        let sections = [
            ("Not done yet", terminal::jobs(&standing.unfinished)),
            ("Notes", terminal::notes(notes.iter().map(|it| it.note), &caveats)),
        ];
        let words = status::standing(&subject.to_string(), &standing) + &terminal::titled(sections);
        Ok(Self { json, words, is_done, has_notes: !(notes.is_empty() && caveats.is_empty()) })
    }

    pub fn show(self, context: &Context) -> Result<Exit> {
        context.show(&self.json, || self.words)?;
        Ok(Exit::fine_if(self.is_done))
    }
}

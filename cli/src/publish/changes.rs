//! Lists the differences between two retention schedules.
//!
//! A schedule holds only what users can notice, so any other change to the policy is not listed.

use indexmap::IndexMap;
use serde::Serialize;

use super::schedule::{Entry, Schedule};
use crate::document::Document;

#[derive(Serialize)]
pub struct Changes {
    app: String,
    old_policy_sha256: String,
    policy_sha256: String,
    changes: Vec<Change>,
}

#[derive(Serialize)]
struct Change {
    section: String,
    name: String,
    /// The term that changed. It is `None` if the whole entry was added or dropped.
    term: Option<&'static str>,
    before: Option<String>,
    after: Option<String>,
}

impl Changes {
    pub fn between(old: &Schedule, new: &Schedule) -> Self {
        let before = entries(old);
        let after = entries(new);
        let mut changes = Vec::new();
        for key in after.keys().chain(before.keys().filter(|key| !after.contains_key(*key))) {
            let change =
                |term, before, after| Change { section: key.0.to_owned(), name: key.1.to_owned(), term, before, after };
            let old = before.get(key).copied();
            let new = after.get(key).copied();
            let Some((old, new)) = old.zip(new) else {
                changes.push(change(None, old.map(summary), new.map(summary)));
                continue;
            };
            let stated = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
            let differing = new.terms.iter().zip(old.terms.values()).filter(|((_, now), then)| now != then);
            changes.extend(differing.map(|((term, now), then)| change(Some(*term), stated(then), stated(now))));
        }
        let old_policy_sha256 = old.policy_sha256.clone();
        let policy_sha256 = new.policy_sha256.clone();
        Self { app: new.app.clone(), old_policy_sha256, policy_sha256, changes }
    }

    pub fn document(&self) -> Document {
        let mut document = Document::new(format!("{}: changes to the data retention schedule", self.app));
        if self.changes.is_empty() {
            document.paragraph("Nothing changes for users.");
        }
        for changes in self.changes.chunk_by(|one, next| one.section == next.section) {
            let row = |change: &Change| {
                let cell = |text: &Option<String>| text.clone().unwrap_or_else(|| "Not listed".to_owned());
                let term = change.term.map(|term| format!(": {}", term.to_lowercase())).unwrap_or_default();
                [format!("{}{term}", change.name), cell(&change.before), cell(&change.after)]
            };
            document.heading(&changes[0].section);
            document.table(&["What", "Before", "Now"], changes.iter().map(row));
        }
        document
    }
}

/// Returns the schedule's entries, keyed by the section's title and the entry's name.
fn entries(schedule: &Schedule) -> IndexMap<(&str, &str), &Entry> {
    let all = schedule.sections.iter().flat_map(|section| section.entries.iter().map(move |entry| (section, entry)));
    all.map(|(section, entry)| ((section.title.as_str(), entry.name.as_str()), entry)).collect()
}

fn summary(entry: &Entry) -> String {
    let stated = entry.terms.iter().filter(|(_, text)| !text.is_empty());
    stated.map(|(term, text)| format!("{term}: {text}.")).collect::<Vec<_>>().join(" ")
}

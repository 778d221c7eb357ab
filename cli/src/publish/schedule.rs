//! Builds the schedule of what a policy promises its users. The schedule names no table, bucket, key or service URL.

use indexmap::IndexMap;
use offramp::text::counted;
use offramp::time::Period;
use offramp::unstable::model::IdleRule;
use offramp::unstable::model::{Confirm, Dataset, Policy, RestoreWay, Rule, USER};
use offramp::unstable::outside::{Described, described_processors};
use serde::Serialize;

use super::phrases;
use crate::document::Document;
use crate::words::{capitalised, listed, spoken};

const DAY: i64 = 86_400;
const NO_TIME: Period = Period::Seconds(0);

#[derive(Serialize)]
pub struct Schedule {
    pub app: String,
    pub policy_sha256: String,
    pub sections: Vec<Section>,
}

#[derive(Serialize)]
pub struct Section {
    pub title: String,
    /// The heading of the first column, which says what kind of thing each entry is.
    #[serde(skip)]
    noun: &'static str,
    pub entries: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Entry {
    pub name: String,
    /// The entry's text for each term. All entries of a section have the same terms, and the text is empty where a term
    /// does not apply.
    pub terms: IndexMap<&'static str, String>,
}

impl Schedule {
    pub fn of(policy: &Policy) -> Self {
        let section = |title: &str, noun, entries| Section { title: title.to_owned(), noun, entries };
        let mut sections = vec![section("Deleting your account", "Topic", deletion(policy))];
        for kind in policy.subjects.keys() {
            let title = if kind == USER { "Your data".to_owned() } else { format!("Data of your {}", spoken(kind)) };
            sections.push(section(&title, "Data", policy.datasets_of(kind).into_iter().map(dataset).collect()));
        }
        sections.push(section("Accounts that are not in use", "Accounts", policy.idle.iter().map(idle_rule).collect()));
        sections.push(section("What goes with age", "Records", policy.rules.iter().map(rule).collect()));
        sections.push(section(
            "Other services",
            "Purpose",
            described_processors(policy).iter().map(processor).collect(),
        ));
        sections.retain(|section| !section.entries.is_empty());
        Self { app: policy.app.name.clone(), policy_sha256: policy.hash.clone(), sections }
    }

    pub fn document(&self) -> Document {
        let mut document = Document::new(format!("{}: data retention schedule", self.app));
        document.paragraph(
            "This says what happens to your data when you delete your account, and how long we keep records. \
             It is made from the same file that runs the deletions. A legal hold can delay anything below.",
        );
        for section in &self.sections {
            let used = section.entries.iter().flat_map(|entry| entry.terms.keys().copied());
            let mut terms: Vec<&str> = used.collect::<indexmap::IndexSet<_>>().into_iter().collect();
            terms.retain(|term| section.entries.iter().any(|entry| !entry.terms[*term].is_empty()));
            let row = |entry: &Entry| {
                let cells = terms.iter().map(|term| entry.terms[*term].clone());
                std::iter::once(entry.name.clone()).chain(cells).collect::<Vec<_>>()
            };
            document.heading(&section.title);
            document.table(&[&[section.noun], terms.as_slice()].concat(), section.entries.iter().map(row));
        }
        document.paragraph(format!("An erasure receipt cites this version by its SHA-256, {}.", self.policy_sha256));
        document
    }
}

impl Entry {
    fn new<const N: usize>(name: &str, terms: [(&'static str, String); N]) -> Self {
        Self { name: capitalised(&spoken(name)), terms: terms.into() }
    }
}

fn deletion(policy: &Policy) -> Vec<Entry> {
    let deletion = &policy.deletion;
    let export = &policy.export;
    let confirm = match deletion.confirm {
        Confirm::Flag => "You confirm while signed in",
        Confirm::Phrase => "You type DELETE while signed in",
        Confirm::Email => "You confirm through a link that we mail you",
    };
    let ways = [
        (RestoreWay::Link, "the link that we mail you"),
        (RestoreWay::SignIn, "signing in again"),
        (RestoreWay::Operator, "asking support"),
    ];
    let ways = listed(ways.iter().filter(|way| deletion.restore.contains(&way.0)).map(|way| way.1), "or");
    let restore = match ways.is_empty() || deletion.grace == NO_TIME {
        true => "A deletion cannot be undone".to_owned(),
        false => format!("During the grace period, by {ways}"),
    };
    let grace = if deletion.grace == NO_TIME { "None".to_owned() } else { deletion.grace.to_string() };
    // Erasure waits for the nightly run, which can add a day.
    let gone = match (deletion.grace, deletion.backup_window) {
        (Period::Seconds(grace), Period::Seconds(backups)) => {
            counted((grace + DAY + backups).unsigned_abs().div_ceil(DAY.unsigned_abs()), "day")
        }
        (grace, backups) => format!("{grace} plus 1 day plus {backups}"),
    };
    let pace = if export.every == NO_TIME { String::new() } else { format!(", once per {}", export.every) };
    let terms = [
        ("confirmation", confirm.to_owned()),
        ("grace period", grace),
        ("restoring", restore),
        ("erasure", "In the first nightly run (03:17 UTC) after the grace period, or at once if you ask".to_owned()),
        ("backups", format!("Erased data stays in backups for up to {}", deletion.backup_window)),
        ("gone everywhere", format!("At most {gone} after you delete, but for what is listed as kept")),
        ("export", format!("You can download your data{pace}. A mailed link lasts {}", export.link_lasts)),
        ("contact", policy.app.support_email.clone()),
    ];
    terms.into_iter().map(|(name, text)| Entry::new(name, [("What applies", text)])).collect()
}

fn dataset(dataset: &Dataset) -> Entry {
    let terms = [
        ("On deletion", phrases::day_zero(dataset)),
        ("On restore", phrases::restore(dataset)),
        ("On erasure", if dataset.goes_entirely() { "Deleted".to_owned() } else { phrases::action(&dataset.on_erase) }),
        ("Why it is kept", dataset.basis.clone().unwrap_or_default()),
        ("In an export", phrases::export(&dataset.export)),
    ];
    Entry::new(&dataset.name, terms)
}

fn rule(rule: &Rule) -> Entry {
    let files = if rule.files.is_empty() { "" } else { ", and its files are deleted" };
    let tally = rule.tally.as_ref().map_or(String::new(), |by| match by.is_empty() {
        true => "; a daily count stays".to_owned(),
        false => format!("; a daily count by {} stays", listed(by.iter().map(spoken), "and")),
    });
    let terms = [
        ("Applies when", phrases::filter(&rule.filter)),
        ("Kept", phrases::period(rule)),
        ("Then", format!("{}{files}{tally}", phrases::action(&rule.then))),
        ("Checked", phrases::timing(rule)),
        ("Why it is kept", rule.basis.clone().unwrap_or_default()),
    ];
    Entry::new(&rule.name, terms)
}

fn idle_rule(IdleRule { rule, warn, .. }: &IdleRule) -> Entry {
    let terms = [
        ("Applies when", phrases::filter(&rule.filter)),
        ("Kept", phrases::period(rule)),
        ("Warning", warn.map_or("None".to_owned(), |warn| format!("By mail to a verified address, {warn} before"))),
        ("Then", "Deleted, with the usual grace period".to_owned()),
    ];
    Entry::new(&rule.name, terms)
}

fn processor(processor: &Described) -> Entry {
    let is_unnamed = matches!(processor.kind, "webhook" | "http");
    let steps = |steps: &[&str]| match listed(steps, "and") {
        steps if steps.is_empty() => "Nothing changes".to_owned(),
        _ if is_unnamed => "We tell it".to_owned(),
        steps => format!("We {steps}"),
    };
    let terms = [
        ("Service", if is_unnamed { "A connected system".to_owned() } else { capitalised(processor.kind) }),
        ("On deletion", steps(&processor.day_zero)),
        ("On erasure", steps(&processor.erasure)),
        ("What it keeps, and why", processor.basis.unwrap_or_default().to_owned()),
    ];
    Entry::new(processor.name, terms)
}

//! `offramp coverage`: data about people that the policy has overlooked. It prints no personal value.

mod people;
mod reach;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use offramp::Offramp;
use offramp::data::Reading;
use offramp::policy::{AcceptedFinding, Policy};
use offramp::text::counted;
use offramp::value::Item;
use people::{Mention, People};
use reach::Reach;
use serde::Serialize;

use crate::context::{Context, Exit};
use crate::survey::{self, KeyPattern};
use crate::terminal::{table, titled};

#[derive(Default, Serialize)]
struct Coverage {
    subjects: u64,
    rows: u64,
    findings: Vec<Finding>,
    accepted: Vec<Finding>,
    /// Entries of `accept` that no longer match anything.
    unused_acceptances: Vec<String>,
}

#[derive(Default, Serialize)]
struct Finding {
    table: String,
    /// `None` for a table that the policy leaves out. Such a table is not read.
    pattern: Option<String>,
    rows: Option<u64>,
    id_in: BTreeSet<String>,
    address_in: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

pub async fn run(context: &Context) -> Result<Exit> {
    let app = &context.connect().await?;
    let people = People::read(app).await?;
    let mut coverage = Coverage { subjects: people.identities.len() as u64, ..Coverage::default() };
    let mut found = unreached_rows(app, &people, &mut coverage.rows).await?;
    found.extend(tables_left_out(app).await?);

    let policy = &app.policy;
    let unused = policy.accepted.iter().filter(|entry| !found.iter().any(|finding| accepts(policy, entry, finding)));
    coverage.unused_acceptances =
        unused.map(|entry| format!("{} {}", entry.table, entry.pattern.as_deref().unwrap_or("(all)"))).collect();
    for finding in &mut found {
        finding.reason = policy.accepted.iter().find(|it| accepts(policy, it, finding)).map(|it| it.reason.clone());
    }
    (coverage.accepted, coverage.findings) = found.into_iter().partition(|finding| finding.reason.is_some());
    context.show(&coverage, || coverage.in_words())?;
    Ok(Exit::fine_if(coverage.findings.is_empty()))
}

async fn unreached_rows(app: &Offramp, people: &People, scanned: &mut u64) -> Result<Vec<Finding>> {
    let reach = Reach::of(app, people).await?;
    let mut all = Vec::new();
    for table in app.policy.tables.values() {
        let mut by_pattern: BTreeMap<KeyPattern, Finding> = BTreeMap::new();
        survey::scan(app, table, &Reading::default(), async |rows| {
            *scanned += rows.len() as u64;
            for row in rows.iter().filter(|row| !reach.reaches(table, row)) {
                let mentions = mentions(people, row);
                if !mentions.is_empty() {
                    let pattern = KeyPattern::of(&table.key, row, &|word| people.is_id(word));
                    by_pattern.entry(pattern).or_default().add(mentions);
                }
            }
            Ok(())
        })
        .await?;
        all.extend(by_pattern.into_iter().map(|(pattern, finding)| Finding {
            table: table.label.clone(),
            pattern: Some(pattern.to_string()),
            ..finding
        }));
    }
    Ok(all)
}

/// Each with the name of its attribute, unless that name is itself someone's.
fn mentions<'a>(people: &People, row: &'a Item) -> Vec<(Mention, &'a str)> {
    let in_attribute = |(name, value): (&'a String, _)| {
        let in_name = people.in_text("", name);
        let shown = if in_name.is_empty() { name.as_str() } else { "*" };
        people.mentions(name, value).into_iter().chain(in_name).map(move |mention| (mention, shown))
    };
    row.iter().flat_map(in_attribute).collect()
}

async fn tables_left_out(app: &Offramp) -> Result<Vec<Finding>> {
    let mut names = app.catalog().table_names().await?;
    names.retain(|name| *name != app.settings.table && app.policy.tables.values().all(|table| table.name != *name));
    Ok(names.into_iter().map(|table| Finding { table, ..Finding::default() }).collect())
}

fn accepts(policy: &Policy, entry: &AcceptedFinding, finding: &Finding) -> bool {
    let is_table = match (entry.table.strip_suffix('*'), &finding.pattern) {
        (Some(start), None) => finding.table.starts_with(start),
        (_, None) => entry.table == finding.table,
        (_, Some(_)) => policy.table(&entry.table).is_ok_and(|table| table.label == finding.table),
    };
    is_table && (entry.pattern.is_none() || entry.pattern == finding.pattern)
}

impl Finding {
    fn add(&mut self, mentions: Vec<(Mention, &str)>) {
        *self.rows.get_or_insert(0) += 1;
        for (mention, attribute) in mentions {
            let attributes = if mention == Mention::Id { &mut self.id_in } else { &mut self.address_in };
            attributes.insert(attribute.to_owned());
        }
    }

    fn cells(&self) -> Vec<String> {
        let Some((pattern, rows)) = self.pattern.clone().zip(self.rows) else {
            let note = self.reason.clone().unwrap_or_else(|| "this table is not in the policy".to_owned());
            return vec![self.table.clone(), "-".to_owned(), "-".to_owned(), note];
        };
        let places = [("an id", &self.id_in), ("an address", &self.address_in)];
        let places = places.iter().filter(|(_, attributes)| !attributes.is_empty());
        let places = places.map(|(what, attributes)| format!("{what} in {}", crate::words::listed(*attributes, "and")));
        let note = self.reason.clone().unwrap_or_else(|| places.collect::<Vec<_>>().join("; "));
        vec![self.table.clone(), pattern, counted(rows, "row"), note]
    }
}

impl Coverage {
    fn in_words(&self) -> String {
        let sections = titled([
            ("No dataset reaches", table(&[], self.findings.iter().map(Finding::cells))),
            ("Accepted", table(&[], self.accepted.iter().map(Finding::cells))),
            ("Accepted, and no longer found", table(&[], self.unused_acceptances.iter().map(|it| vec![it.clone()]))),
        ]);
        let verdict = match self.findings.first() {
            None => "Nothing is overlooked.".to_owned(),
            Some(first) => {
                let pattern = first.pattern.as_ref().map(|it| format!(", pattern = {it:?}")).unwrap_or_default();
                format!(
                    "{}. Add a dataset for each, or accept it in the policy:\n\n  [coverage]\n  \
                     accept = [{{ table = {:?}{pattern}, reason = \"…\" }}]",
                    counted(self.findings.len() as u64, "finding"),
                    first.table
                )
            }
        };
        format!(
            "Searched {} for {}.\n{sections}\n{verdict}",
            counted(self.rows, "row"),
            counted(self.subjects, "subject")
        )
    }
}

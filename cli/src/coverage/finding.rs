//! Describes a coverage finding: data that the policy overlooks, or a promise of the policy that the data breaks.

use std::collections::BTreeSet;

use offramp::proof::Trace;
use offramp::text::counted;
use offramp::unstable::model::{AcceptedFinding, Dataset, Policy, Source};
use serde::Serialize;

use crate::terminal;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Unreached,
    TableLeftOut,
    FindsNothing,
    MissingFiles,
    SharedValues,
    SharedCustomers,
}

#[derive(Serialize)]
pub struct Finding {
    pub kind: Kind,
    /// The name of the table or the bucket.
    pub table: String,
    /// A key pattern, or a section such as `datasets.avatar`. It is `None` for a table that the policy leaves out.
    pub pattern: Option<String>,
    pub rows: Option<u64>,
    id_in: BTreeSet<String>,
    address_in: BTreeSet<String>,
    #[serde(skip)]
    places: String,
    /// The reason that the policy gives for accepting this finding, if it does accept it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl Finding {
    pub fn new(kind: Kind, table: &str, pattern: Option<String>, rows: Option<u64>) -> Self {
        let id_in = BTreeSet::new();
        let address_in = BTreeSet::new();
        let places = String::new();
        Self { kind, table: table.to_owned(), pattern, rows, id_in, address_in, places, reason: None }
    }

    pub fn unreached(table: &str, pattern: String, trace: Trace) -> Self {
        let finding = Self {
            places: terminal::places(&trace),
            ..Self::new(Kind::Unreached, table, Some(pattern), Some(trace.rows))
        };
        Self { id_in: trace.id_in, address_in: trace.address_in, ..finding }
    }

    pub fn about(kind: Kind, dataset: &Dataset, count: usize) -> Self {
        let place = match &dataset.source {
            Source::Rows { table, .. } => &table.label,
            Source::Files { bucket } => bucket,
        };
        Self::new(kind, place, Some(format!("datasets.{}", dataset.name)), Some(count as u64))
    }

    pub fn in_section(self, section: String) -> Self {
        Self { pattern: Some(section), ..self }
    }

    /// Returns the entry of the policy's `accept` list that covers this finding.
    pub fn acceptance<'a>(&self, policy: &'a Policy) -> Option<&'a AcceptedFinding> {
        match &self.pattern {
            Some(pattern) => policy.acceptance(&self.table, pattern),
            None => policy.accepted.iter().filter(|entry| entry.pattern.is_none()).find(|it| it.names(&self.table)),
        }
    }

    pub fn cells(&self) -> Vec<String> {
        let count = |noun| counted(self.rows.unwrap_or_default(), noun);
        let (count, note) = match self.kind {
            Kind::Unreached => (count("row"), self.places.as_str()),
            Kind::TableLeftOut => ("-".to_owned(), "this table is not in the policy"),
            Kind::FindsNothing => ("-".to_owned(), "this dataset finds nothing for anybody"),
            Kind::MissingFiles => (count("reference"), "no such file exists"),
            Kind::SharedValues => (count("value"), "these are shared, but the policy says `shared = \"never\"`"),
            Kind::SharedCustomers => (count("customer"), "deleting one subject would cancel another's subscriptions"),
        };
        vec![
            self.table.clone(),
            self.pattern.clone().unwrap_or("-".to_owned()),
            count,
            self.reason.as_deref().unwrap_or(note).to_owned(),
        ]
    }
}

//! Describes a coverage finding: data that the policy overlooks, or a promise of the policy that the data breaks.

use std::collections::BTreeSet;

use offramp::proof::Trace;
use offramp::text::counted;
use offramp::unstable::graph::{self, FindingKind};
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
    TakesFromOthers,
    LeavesBehind,
}

impl Kind {
    /// Returns whether the graph of the schema makes this finding. Such a finding says itself how to accept it.
    pub fn is_of_graph(self) -> bool {
        matches!(self, Self::TakesFromOthers | Self::LeavesBehind)
    }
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
    /// Where the rows name a subject, or what the graph of the schema has found, in words.
    #[serde(skip_serializing_if = "String::is_empty")]
    detail: String,
    /// The reason that the policy gives for accepting this finding, if it does accept it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl From<graph::GraphFinding> for Finding {
    fn from(graph::GraphFinding { kind, table, dataset, rows, detail }: graph::GraphFinding) -> Self {
        let kind = match kind {
            FindingKind::TakesFromOthers => Kind::TakesFromOthers,
            FindingKind::LeavesBehind => Kind::LeavesBehind,
        };
        Self { detail, ..Self::new(kind, &table, dataset.map(|name| format!("datasets.{name}")), Some(rows)) }
    }
}

impl Finding {
    pub fn new(kind: Kind, table: &str, pattern: Option<String>, rows: Option<u64>) -> Self {
        let id_in = BTreeSet::new();
        let address_in = BTreeSet::new();
        let detail = String::new();
        Self { kind, table: table.to_owned(), pattern, rows, id_in, address_in, detail, reason: None }
    }

    pub fn unreached(table: &str, pattern: String, trace: Trace) -> Self {
        let finding = Self {
            detail: terminal::places(&trace),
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
            // The graph has already left out what the policy accepts.
            _ if self.kind.is_of_graph() => None,
            Some(pattern) => policy.acceptance(&self.table, pattern),
            None => policy.accepted.iter().filter(|entry| entry.pattern.is_none()).find(|it| it.names(&self.table)),
        }
    }

    pub fn cells(&self) -> Vec<String> {
        let count = |noun| counted(self.rows.unwrap_or_default(), noun);
        let (count, note) = match self.kind {
            Kind::Unreached => (count("row"), self.detail.as_str()),
            Kind::TakesFromOthers | Kind::LeavesBehind => ("-".to_owned(), self.detail.as_str()),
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

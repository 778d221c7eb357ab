//! Decides whether the policy means to keep a mention of an erased subject.
//!
//! Each mention in a row is judged by itself, so a reason to keep one column never excuses another.

use serde::Serialize;

use super::receipt::earlier_receipts;
use crate::base::Result;
use crate::base::value::{Item, Path};
use crate::engine::{Scans, SubjectData};
use crate::features::subjects::SubjectState;
use crate::model::{Dataset, Policy, Table};
use crate::rules::{Identity, KeptColumns, Lookups, Mention, Sign};

/// The part of the policy that keeps a mention.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Keeper {
    /// The section, such as `datasets.invoices`.
    pub by: String,
    pub reason: Option<String>,
}

/// The datasets and rules that may keep one subject's rows.
pub struct Keepers<'a> {
    policy: &'a Policy,
    all: Vec<&'a Dataset>,
    keeping: Vec<Keeping<'a>>,
}

/// A dataset whose rows outlive the erasure.
struct Keeping<'a> {
    dataset: &'a Dataset,
    lookups: Lookups,
    columns: Option<KeptColumns<'a>>,
    /// Whether the erasure may have cut the link of any row. A dataset that found nothing has kept nothing.
    may_have_cut: bool,
}

impl<'a> Keepers<'a> {
    pub async fn read(state: &SubjectState<'a>, identity: &Identity, scans: &Scans) -> Result<Self> {
        let app = state.app;
        let policy = &app.policy;
        let data = SubjectData { scans: None, ..state.data(identity, scans) };
        let all = policy.datasets_of(&identity.subject.kind);
        let kept = Vec::from_iter(all.iter().copied().filter(|it| it.source.table().is_some() && !it.goes_entirely()));
        let mut lines = Vec::new();
        if kept.iter().any(|dataset| dataset.cuts_links()) {
            let earlier = earlier_receipts(app, &state.reference).await?;
            for receipt in earlier.iter().chain(state.receipt.as_deref()) {
                lines.extend(receipt.contents()?.datasets);
            }
        }
        let mut keeping = Vec::new();
        for dataset in kept {
            let mut lookups = Lookups::default();
            data.add_lookups(dataset, &mut lookups).await?;
            let counts = lines.iter().filter(|line| line.name == dataset.name).map(|line| line.anonymised + line.kept);
            // A receipt does not count the rows that day 0 alone has edited.
            let may_have_cut = counts.max() != Some(0) || dataset.hides_rows(&dataset.on_delete);
            keeping.push(Keeping { dataset, lookups, columns: KeptColumns::of(policy, dataset), may_have_cut });
        }
        Ok(Self { policy, all, keeping })
    }

    pub fn keeper_of(&self, table: &Table, row: &Item, mention: &Mention) -> Option<Keeper> {
        let is_here = |dataset: &Dataset| dataset.source.table().is_some_and(|it| it.name == table.name);
        let name = mention.attribute.as_str();
        let clearing = Vec::from_iter(self.all.iter().filter(|it| is_here(it) && it.is_meant_to_clear(row, name)));
        let is_missed = !clearing.is_empty();
        let keeps = |it: &&Keeping| {
            if it.lookups.matching(row).is_none() {
                return !is_missed && it.has_cut(row, name) && it.means_to_keep(name);
            }
            // The dataset's own edit may write a mask that has the id, and the row is found by its own link.
            let is_own_affair = clearing.iter().all(|other| other.name == it.dataset.name)
                || it.dataset.selector.paths().any(|path| path.root() == name);
            let is_needed = mention.sign == Sign::SecondId && it.needs_second_id(table, name);
            is_own_affair && (it.means_to_keep(name) || is_needed)
        };
        if let Some(Keeping { dataset, .. }) = self.keeping.iter().filter(|it| is_here(it.dataset)).find(keeps) {
            return Some(Keeper { by: format!("datasets.{}", dataset.name), reason: dataset.basis.clone() });
        }
        let mut rules =
            self.policy.rules.iter().filter(|it| !is_missed && it.basis.is_some() && it.table.name == table.name);
        let rule = rules.find(|it| it.filter.matches(row) && it.from.read_present(row).is_some())?;
        Some(Keeper { by: format!("retention.{}", rule.name), reason: rule.basis.clone() })
    }
}

impl Keeping<'_> {
    /// With `keeps`, the dataset keeps just the columns that have a decision. Otherwise its `basis` covers them all.
    fn means_to_keep(&self, name: &str) -> bool {
        match self.columns.as_ref().filter(|_| self.dataset.keeps.is_some()) {
            Some(columns) => columns.is_decided(name),
            None => self.dataset.basis.is_some(),
        }
    }

    /// Returns whether the column only holds an edited row in place: it is the row's key, or the profile's pointer.
    fn needs_second_id(&self, table: &Table, name: &str) -> bool {
        self.dataset.is_profile || table.primary_key().any(|key| key.name == name)
    }

    /// Returns whether the erasure may have cut this row's link, and would then have left the column as it was.
    fn has_cut(&self, row: &Item, name: &str) -> bool {
        let edits = self.dataset.on_delete.operations().iter().chain(self.dataset.on_erase.operations());
        let is_replaced = edits.map(|(path, _)| path).any(|path| *path == Path::attribute(name));
        self.may_have_cut && !is_replaced && self.dataset.could_have_cut(row)
    }
}

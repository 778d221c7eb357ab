//! Where a borrowed value comes from, and so where to look for others who hold it.

use std::sync::Arc;

use indexmap::IndexMap;

use super::borrowing::Sharing;
use super::dataset::{Dataset, Source};
use super::model::Policy;
use super::rule::{FileReference, Rule};
use super::selector::{Selector, Test};
use super::subject::SubjectKind;
use super::table::{KeySchema, Table};
use super::template::Placeholder;
use crate::base::USER;
use crate::base::address::normalised;
use crate::base::value::{Item, Path, Value};

/// The attributes of one table that a borrowed value is read from.
#[derive(Debug, Clone)]
pub struct Origin<'a> {
    pub table: &'a Arc<Table>,
    /// `None` for a rule's own rows.
    pub dataset: Option<&'a Dataset>,
    pub paths: &'a [Path],
    /// Set if the values are its addresses.
    addresses_of: Option<&'a SubjectKind>,
    /// Set if the value goes into a prefix. Whoever holds `a/b` then claims `a` too, since `a/` reaches their files.
    delimiter: Option<char>,
}

impl<'a> Origin<'a> {
    pub fn attribute(table: &'a Arc<Table>, dataset: Option<&'a Dataset>, path: &'a Path) -> Self {
        Self { table, dataset, paths: std::slice::from_ref(path), addresses_of: None, delimiter: None }
    }

    /// Of a placeholder in a rule's `files`.
    pub fn in_rule(rule: &'a Rule, selector: &Selector, placeholder: &'a Placeholder) -> Option<Self> {
        Some(Self::attribute(&rule.table, None, placeholder.row_path()?).used_in(selector, placeholder))
    }

    fn used_in(self, selector: &Selector, placeholder: &Placeholder) -> Self {
        let prefixes = selector.conditions().filter(|it| matches!(it.test, Test::BeginsWith(_)));
        let delimiter = prefixes.flat_map(|it| it.test.templates()).find_map(|it| it.delimiter_after(placeholder));
        Self { delimiter, ..self }
    }

    /// Tells it from every other origin, whatever the datasets are called. It is part of stored keys.
    pub fn name(&self) -> String {
        let paths = if self.is_address() { "addresses".to_owned() } else { format!("{{{}}}", self.paths[0]) };
        format!("{} {paths}{}", self.table.label, String::from_iter(self.delimiter))
    }

    pub fn is_address(&self) -> bool {
        self.addresses_of.is_some()
    }

    /// The text by which two values are compared.
    pub fn comparable(&self, value: &Value) -> String {
        match value {
            Value::S(text) if self.is_address() => normalised(text),
            Value::B(bytes) => String::from_utf8(bytes.0.clone()).unwrap_or_else(|_| hex::encode(&bytes.0)),
            _ => value.as_text().unwrap_or_default().to_owned(),
        }
    }

    /// What whoever has this attribute claims, as comparable texts.
    pub fn claims_by(&self, attribute: &Value) -> Vec<String> {
        let mut claims = Vec::new();
        for text in attribute.identifiers().iter().map(|value| self.comparable(value)) {
            let ends = self.delimiter.iter().flat_map(|delimiter| text.match_indices(*delimiter));
            claims.extend(ends.map(|(end, _)| text[..end].to_owned()));
            claims.push(text);
        }
        claims
    }

    /// What the row claims. An address that is marked unverified could be anyone's typing, and claims nothing.
    pub fn claims_in(&self, row: &Item) -> Vec<String> {
        let is_denied = self.verified_by().and_then(|path| path.get(row)).and_then(Value::as_flag) == Some(false);
        let attributes = self.paths.iter().skip(usize::from(is_denied)).filter_map(|path| path.get(row));
        attributes.flat_map(|attribute| self.claims_by(attribute)).collect()
    }

    /// Every attribute that [`Self::claims_in`] reads.
    pub fn paths_read(&self) -> impl Iterator<Item = &Path> {
        self.paths.iter().chain(self.verified_by())
    }

    /// The table or index whose partition key is the value. Without one, only a scan finds who holds it.
    /// No index finds an address in every case.
    pub fn keyed_source(&self) -> Option<Source> {
        let is_key = |schema: &KeySchema| self.paths == [schema.partition.path()];
        let index = self.table.indexes.iter().find(|(_, schema)| is_key(schema)).map(|(name, _)| name.clone());
        let index = if is_key(&self.table.key) { None } else { Some(index?) };
        (!self.is_address()).then(|| Source::Rows { table: self.table.clone(), index })
    }

    /// Whether a row may no longer show the value after day 0.
    pub fn is_lost_on_day_zero(&self) -> bool {
        self.dataset
            .is_some_and(|it| it.hides_rows(&it.on_delete) || self.paths_read().any(|path| it.on_delete.touches(path)))
    }

    fn verified_by(&self) -> Option<&Path> {
        self.addresses_of?.email_verified.as_ref()
    }
}

impl Policy {
    /// The values that the ownership check asks about before the dataset is read or changed.
    pub(crate) fn checked_values<'a>(&'a self, dataset: &'a Dataset) -> Vec<(&'a Placeholder, Origin<'a>)> {
        let origin = |placeholder: &'a Placeholder| match placeholder {
            Placeholder::Email => self.address_origin(),
            Placeholder::Reference { dataset, path } => self.origin_at(dataset, path),
            _ => None,
        };
        let checked = dataset.selector.borrowed().into_iter().filter(|_| dataset.selector.sharing() == Sharing::Leave);
        checked.filter_map(|it| Some((it, origin(it)?.used_in(&dataset.selector, it)))).collect()
    }

    pub(crate) fn address_origin(&self) -> Option<Origin<'_>> {
        let kind = self.subjects.get(USER)?;
        let origin = self.origin_at(&kind.profile, kind.email.first()?)?;
        Some(Origin { paths: &kind.email, addresses_of: Some(kind), ..origin })
    }

    /// Where a user's rows say which of these shared subjects they belong to.
    pub(crate) fn membership_origin<'a>(&'a self, kind: &'a SubjectKind) -> Option<Origin<'a>> {
        let (dataset, path) = &kind.members.as_ref()?.of_user;
        self.origin_at(dataset, path)
    }

    /// Each origin that a dataset or a rule asks about, once.
    pub(crate) fn origins(&self) -> Vec<Origin<'_>> {
        let of_datasets =
            self.datasets.iter().flat_map(|dataset| self.checked_values(dataset)).map(|(_, origin)| origin);
        let of_rules =
            self.rules.iter().flat_map(|rule| rule.files.iter().flat_map(|files| checked_files(rule, files)));
        let all = of_datasets.chain(of_rules.map(|(_, origin)| origin));
        let named = all.map(|origin| ((origin.name(), origin.dataset.map(|it| &it.name)), origin));
        named.collect::<IndexMap<_, _>>().into_values().collect()
    }

    fn origin_at<'a>(&'a self, dataset: &str, path: &'a Path) -> Option<Origin<'a>> {
        let dataset = self.datasets.iter().find(|it| it.name == dataset)?;
        Some(Origin::attribute(dataset.source.table()?, Some(dataset), path))
    }
}

/// The values that the ownership check asks about before a rule deletes these files.
pub fn checked_files<'a>(rule: &'a Rule, files: &'a FileReference) -> Vec<(&'a Placeholder, Origin<'a>)> {
    let checked = files.selector.borrowed().into_iter().filter(|_| files.selector.sharing() == Sharing::Leave);
    checked.filter_map(|it| Some((it, Origin::in_rule(rule, &files.selector, it)?))).collect()
}

//! Describes where a borrowed value is stored, so that the ownership check can look there for others who hold it.
//!
//! Suppose that a dataset is found by `{profile.handle}`. The value's origin is then the attribute `handle` in the
//! profile's table. Before Ana's rows are touched, the check looks there to see whether Ben claims the same handle.

use std::sync::Arc;

use indexmap::IndexMap;

use super::action::Action;
use super::borrowing::Sharing;
use super::dataset::{Dataset, Source};
use super::filter::Filter;
use super::locator::Locator;
use super::placeholder::Placeholder;
use super::policy::Policy;
use super::rule::{FileReference, Rule};
use super::selector::{Condition, Lookup, Selector, Term, Test};
use super::subject::SubjectKind;
use super::table::{KeySchema, Table};
use crate::base::USER;
use crate::base::address::normalised;
use crate::base::value::{Item, Path, Value};

/// The attributes of one table that a borrowed value is read from.
#[derive(Debug, Clone)]
pub struct Origin<'a> {
    pub table: &'a Arc<Table>,
    /// The dataset whose rows hold the value, or `None` if the value comes from the rows of a retention rule.
    pub dataset: Option<&'a Dataset>,
    pub paths: &'a [Path],
    /// The kind of subject, if the values are its email addresses.
    addresses_of: Option<&'a SubjectKind>,
    /// The delimiter after the value, if the value is in a prefix or another value follows it in a key. If Ana holds
    /// `a/b`, she then also claims `a`, because Ben's `a` could reach her data.
    delimiter: Option<char>,
    /// The delimiter for the opposite check. The values `a/b` and `c` give the same key as `a` and `b/c`, so if Ben
    /// holds `a`, he also claims `a/b`.
    starts_before: Option<char>,
    /// Whether the values are the subjects' own ids. Ids need a check when a filter can make two of them equal.
    is_id: bool,
    case_filter: Option<Filter>,
    /// The locator, if the values name files. One file can be written in many ways.
    locator: Option<&'a Locator>,
}

impl<'a> Origin<'a> {
    pub fn attribute(table: &'a Arc<Table>, dataset: Option<&'a Dataset>, path: &'a Path) -> Self {
        Self {
            table,
            dataset,
            paths: std::slice::from_ref(path),
            addresses_of: None,
            delimiter: None,
            starts_before: None,
            is_id: false,
            case_filter: None,
            locator: None,
        }
    }

    pub(crate) fn ignoring_case(self) -> Self {
        Self { case_filter: Some(Filter::Lower), ..self }
    }

    /// Returns the origin of a placeholder in a rule's `files`.
    pub fn in_rule(rule: &'a Rule, selector: &'a Selector, placeholder: &'a Placeholder) -> Option<Self> {
        Some(Self::attribute(&rule.table, None, placeholder.row_path()?).used_in(selector, placeholder))
    }

    fn used_in(self, selector: &'a Selector, placeholder: &Placeholder) -> Self {
        let prefixes = selector.conditions().filter(|it| matches!(it.test, Test::BeginsWith(_)));
        let delimiter = prefixes.flat_map(|it| it.test.templates()).find_map(|it| it.delimiter_after(placeholder));
        let delimiter = delimiter.or_else(|| joint(selector, placeholder));
        let case_filter =
            selector.templates().find_map(|it| it.case_filter(placeholder)).filter(|_| !self.is_address());
        Self { delimiter, case_filter, locator: selector.templates().find_map(|it| it.locator.as_ref()), ..self }
    }

    /// Returns a name for the origin that stays the same when datasets are renamed. The name is part of stored keys, so
    /// its format must not change.
    pub fn name(&self) -> String {
        let paths = if self.is_address() { "addresses".to_owned() } else { format!("{{{}}}", self.paths[0]) };
        let form = self.case_filter.map(Filter::name).or(self.locator.map(|_| "file")).unwrap_or_default();
        format!("{} {paths}{}{form}", self.table.label, String::from_iter(self.delimiter))
    }

    pub fn is_address(&self) -> bool {
        self.addresses_of.is_some()
    }

    pub fn is_id(&self) -> bool {
        self.is_id
    }

    /// Returns the value as text. Bytes that are not UTF-8 are written in hex.
    pub fn text_of(value: &Value) -> String {
        match value {
            Value::B(bytes) => String::from_utf8(bytes.0.clone()).unwrap_or_else(|_| hex::encode(&bytes.0)),
            _ => value.as_text().unwrap_or_default().to_owned(),
        }
    }

    /// Returns the normal form in which two values are compared.
    pub fn comparable(&self, text: &str) -> String {
        match (self.case_filter, self.locator) {
            _ if self.is_address() => normalised(text),
            (Some(filter), _) => filter.apply(text),
            (_, Some(locator)) => locator.comparable(text),
            (None, None) => text.to_owned(),
        }
    }

    /// Returns the values that the holder of this attribute claims, each in its normal form.
    pub fn claims_by(&self, attribute: &Value) -> Vec<String> {
        let mut claims = Vec::new();
        for text in attribute.identifiers().iter().map(|value| self.comparable(&Self::text_of(value))) {
            let ends = self.delimiter.iter().flat_map(|delimiter| text.match_indices(*delimiter));
            claims.extend(ends.map(|(end, _)| text[..end].to_owned()));
            claims.push(text);
        }
        claims
    }

    /// Returns the values that the row claims. An address that is marked unverified claims nothing, because anyone
    /// could have typed it.
    pub fn claims_in(&self, row: &Item) -> Vec<String> {
        if self.is_id {
            return self
                .dataset
                .and_then(|it| it.selector.owner_of(row))
                .map_or(Vec::new(), |id| self.claims_by(&Value::S(id)));
        }
        let is_denied = self.verified_by().and_then(|path| path.read(row)?.as_flag()) == Some(false);
        let attributes = self.paths.iter().skip(usize::from(is_denied)).filter_map(|path| path.read(row));
        attributes.flat_map(|attribute| self.claims_by(&attribute)).collect()
    }

    /// Returns every attribute that [`Self::claims_in`] reads.
    pub fn paths_read(&self) -> impl Iterator<Item = &Path> {
        self.paths
            .iter()
            .chain(self.verified_by())
            .chain(self.dataset.filter(|_| self.is_id).into_iter().flat_map(|it| it.selector.paths()))
    }

    /// Returns the table or index in which the value can be looked up by key. If there is none, only a scan can find
    /// who holds the value.
    ///
    /// An index cannot search without regard to case. It serves such a value only if the value is an id and the
    /// profile's own key has the same case filter.
    pub fn keyed_source(&self) -> Option<Source> {
        if let Some(profile) = self.dataset.filter(|_| self.is_id) {
            let is_in_key = |it: &Condition| {
                it.test.templates().any(|it| it.filters().next().is_some_and(|it| Some(it) == self.case_filter))
            };
            return profile.selector.find.iter().any(is_in_key).then(|| profile.source.clone());
        }
        let is_column = self.table.is_sql() && self.paths[0].segments().len() == 1;
        let is_key = |schema: &KeySchema| is_column || self.paths == [schema.partition.path()];
        let index = self.table.indexes.iter().find(|(_, schema)| is_key(schema)).map(|(name, _)| name.clone());
        let index = if is_key(&self.table.key_schema()) { None } else { Some(index?) };
        (!self.ignores_case()).then(|| Source::Rows { table: self.table.clone(), index })
    }

    pub fn ignores_case(&self) -> bool {
        self.is_address() || self.case_filter.is_some()
    }

    /// Returns the lookups that find the value's holders in [`Self::keyed_source`], or `None` if lookups could miss a
    /// holder.
    pub fn keyed_lookups(&self, text: &str) -> Option<Vec<Lookup>> {
        if let Some(profile) = self.dataset.filter(|_| self.is_id) {
            return Selector { find: profile.selector.find.clone(), filter: Vec::new() }
                .bind(&|_| vec![Value::text(text)])
                .ok();
        }
        let spellings = self.locator.map_or(Some(vec![text.to_owned()]), |locator| locator.spellings(text))?;
        let is_key = |text| Condition {
            path: self.paths[0].clone(),
            test: Test::AnyOf(vec![Term::Text(text)]),
            names_owner: true,
        };
        Some(spellings.into_iter().map(|text| Lookup { find: vec![is_key(text)], filter: Vec::new() }).collect())
    }

    /// Returns whether this dataset's day 0 may remove the value from a row, or hide the row that has it.
    pub fn is_lost_by(&self, dataset: &Dataset) -> bool {
        let is_own = self.dataset.is_some_and(|own| own.name == dataset.name);
        dataset.source.table().is_some_and(|table| table.name == self.table.name)
            && (self.paths_read().any(|path| dataset.on_delete.edits(path))
                || (is_own && (dataset.on_delete == Action::Delete || dataset.hides_rows(&dataset.on_delete))))
    }

    pub fn is_lost_on_day_zero(&self, policy: &Policy) -> bool {
        policy.datasets.iter().any(|dataset| self.is_lost_by(dataset))
    }

    /// Returns the values to search for among other people's claims. Someone who claims one of them could reach the
    /// same rows as `text` does.
    pub fn rivals(&self, text: &str) -> Vec<String> {
        match self.starts_before {
            Some(delimiter) => text
                .match_indices(delimiter)
                .filter(|(end, _)| *end > 0)
                .map(|(end, _)| text[..end].to_owned())
                .collect(),
            None => vec![text.to_owned()],
        }
    }

    fn verified_by(&self) -> Option<&Path> {
        self.addresses_of?.email_verified.as_ref()
    }
}

impl Policy {
    /// Returns the placeholders that the ownership check must clear before the selector is used, with their origins.
    pub(crate) fn checked_values<'a>(&'a self, selector: &'a Selector) -> Vec<(&'a Placeholder, Origin<'a>)> {
        let origin = |placeholder: &'a Placeholder| match placeholder {
            Placeholder::Id(kind) => self.id_origin(kind),
            Placeholder::Email => self.address_origin(),
            Placeholder::Reference { dataset, path } => self.origin_at(dataset, path),
            _ => None,
        };
        let checked = selector.borrowed().into_iter().filter(|_| selector.sharing() == Sharing::Leave);
        both_ways(selector, checked.filter_map(|it| Some((it, origin(it)?.used_in(selector, it)))))
    }

    fn id_origin(&self, kind: &str) -> Option<Origin<'_>> {
        let profile = self.profile(kind).ok()?;
        Some(Origin { is_id: true, ..self.origin_at(&profile.name, &profile.selector.id_condition()?.0.path)? })
    }

    pub(crate) fn address_origin(&self) -> Option<Origin<'_>> {
        let kind = self.subjects.get(USER)?;
        let origin = self.origin_at(&kind.profile, kind.email.first()?)?;
        Some(Origin { paths: &kind.email, addresses_of: Some(kind), ..origin })
    }

    /// Returns the profile's attributes that `search_for` names. The search ignores letter case, so these origins do too.
    pub(crate) fn search_origins(&self) -> impl Iterator<Item = Origin<'_>> {
        let paths = self.subjects.values().flat_map(|kind| kind.search_for.iter().map(|path| (&kind.profile, path)));
        paths.filter_map(|(profile, path)| self.origin_at(profile, path)).map(Origin::ignoring_case)
    }

    /// Returns the attribute in which a user's rows name the shared subjects of this kind that the user belongs to.
    pub(crate) fn membership_origin<'a>(&'a self, kind: &'a SubjectKind) -> Option<Origin<'a>> {
        let (dataset, path) = &kind.members.as_ref()?.of_user;
        self.origin_at(dataset, path)
    }

    /// Returns each origin that the ownership check needs for a dataset, a rule or a processor, without duplicates.
    pub(crate) fn origins(&self) -> Vec<Origin<'_>> {
        let more = self.processors.iter().flat_map(|processor| processor.service.selectors());
        let selectors = self.datasets.iter().map(|dataset| &dataset.selector).chain(more);
        let of_datasets = selectors.flat_map(|selector| self.checked_values(selector)).map(|(_, origin)| origin);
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

/// Returns the placeholders that the ownership check must clear before a rule deletes these files, with their origins.
pub fn checked_files<'a>(rule: &'a Rule, files: &'a FileReference) -> Vec<(&'a Placeholder, Origin<'a>)> {
    let checked = files.selector.borrowed().into_iter().filter(|_| files.selector.sharing() == Sharing::Leave);
    both_ways(&files.selector, checked.filter_map(|it| Some((it, Origin::in_rule(rule, &files.selector, it)?))))
}

/// Returns the delimiter between this placeholder and the next, in a key that is made of several values.
fn joint(selector: &Selector, placeholder: &Placeholder) -> Option<char> {
    let whole = selector.conditions().filter(|it| matches!(it.test, Test::AnyOf(_))).flat_map(|it| it.test.templates());
    whole.filter(|it| it.placeholders().last() != Some(placeholder)).find_map(|it| it.delimiter_after(placeholder))
}

/// Adds a second origin, with `starts_before` set, for each value that another value follows in a key.
fn both_ways<'a>(
    selector: &Selector,
    checked: impl Iterator<Item = (&'a Placeholder, Origin<'a>)>,
) -> Vec<(&'a Placeholder, Origin<'a>)> {
    let with_reverse = |(placeholder, origin): (&'a Placeholder, Origin<'a>)| {
        let reverse = joint(selector, placeholder).map(|it| Origin {
            delimiter: None,
            starts_before: Some(it),
            ..origin.clone()
        });
        [origin].into_iter().chain(reverse).map(move |origin| (placeholder, origin))
    };
    checked.flat_map(with_reverse).collect()
}

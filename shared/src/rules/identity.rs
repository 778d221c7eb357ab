//! Collects the values by which a subject's data is found: the id, the addresses and values from the profile.
//!
//! An identity that lacks a value cannot show whether the subject never had the value, or whether it has been masked or
//! forgotten since. That is harmless for a value that leads to rows. Under `not`, a lost value would let a dataset reach
//! the rows that it was written to leave. An identity therefore has a *mark* for each placeholder under `not` whose
//! values were still there when the identity was read.

use serde::{Deserialize, Serialize};

use super::note::NoteKind;
use crate::base::address::normalised;
use crate::base::time::parse_stored;
use crate::base::value::{Check, Choice, Item, Value, narrowed};
use crate::base::{Result, Subject};
use crate::model::{Binding, Condition, Dataset, Lookup, Placeholder, Policy, Prefixes, SubjectKind, Term};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub subject: Subject,
    /// Where mail goes: a user's current address, or those of a shared subject's owners.
    pub contacts: Vec<String>,
    /// The addresses that `{user.email}` stands for.
    pub addresses: Vec<String>,
    /// The profile's values that the policy refers to, by path. The map also has a mark for each placeholder under
    /// `not` whose values are known.
    pub profile: Item,
}

impl Identity {
    /// Returns an identity that has only the subject's id.
    pub fn of(subject: &Subject) -> Self {
        Self { subject: subject.clone(), contacts: Vec::new(), addresses: Vec::new(), profile: Item::new() }
    }

    /// Reads the identity from the profile, without checking that its addresses really belong to the subject.
    pub(crate) fn from_profile(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<Self> {
        let mut identity = Self::of(subject);
        if let Some(row) = profile {
            let (current, former) = listed_addresses(policy.kind(&subject.kind)?, row);
            identity.contacts = current.iter().take(1).cloned().collect();
            identity.addresses = [current, former].concat();
            identity.profile = policy.profile(&subject.kind)?.references(row);
        }
        let addresses = identity.addresses.clone();
        identity.mark(policy, &addresses, &|dataset, placeholder| {
            profile.is_some() || (dataset.is_of_parent(placeholder) && policy.has_ancestors_by_id(dataset))
        });
        Ok(identity)
    }

    /// Marks each placeholder under `not` whose values `are_intact`, unless it has a mark already.
    ///
    /// The mark of `{user.email}` keeps `addresses`, so that an address keeps its rows out even if it is not verified.
    pub(crate) fn mark(
        &mut self,
        policy: &Policy,
        addresses: &[String],
        are_intact: &dyn Fn(&Dataset, &Placeholder) -> bool,
    ) {
        for dataset in policy.datasets_of(&self.subject.kind) {
            for placeholder in dataset.selector.excluded().into_iter().filter(|it| are_intact(dataset, it)) {
                let kept = addresses.iter().filter(|_| *placeholder == Placeholder::Email).flat_map(|it| spellings(it));
                if let Some(name) = name_of_mark(policy, placeholder) {
                    self.profile.entry(name).or_insert(Value::L(kept.collect()));
                }
            }
        }
    }

    /// Returns the placeholders under the dataset's `not` whose values this identity cannot vouch for.
    pub(crate) fn unknown_in<'d>(&self, policy: &Policy, dataset: &'d Dataset) -> Vec<&'d Placeholder> {
        let is_known = |placeholder: &Placeholder| {
            name_of_mark(policy, placeholder).is_none_or(|name| self.profile.contains_key(&name))
                || (!dataset.is_of_parent(placeholder) && !self.values(placeholder).is_empty())
        };
        dataset.selector.excluded().into_iter().filter(|placeholder| !is_known(placeholder)).collect()
    }

    /// Returns the dataset's exclusions, as far as their values are known. `parents` has the referenced values of all
    /// of the subject's parent rows.
    pub(crate) fn exclusions(
        &self,
        policy: &Policy,
        dataset: &Dataset,
        parents: &[Item],
    ) -> Result<Vec<Condition<Term>>> {
        let profile = &policy.kind(&self.subject.kind)?.profile;
        let no_parent = Item::new();
        let rows = Vec::from_iter([&no_parent].into_iter().chain(parents));
        dataset.selector.exclusions(&rows, &|parent, placeholder| {
            let mut values = self.values_with(profile, parent, placeholder);
            values.extend(name_of_mark(policy, placeholder).and_then(|name| self.profile.get(&name).cloned()));
            values
        })
    }

    /// Like [`Self::from_profile`], but drops the current address if it is not verified, and returns a note that says so.
    pub(crate) fn from_verified_profile(
        policy: &Policy,
        subject: &Subject,
        profile: Option<&Item>,
    ) -> Result<(Self, Option<NoteKind>)> {
        let kind = policy.kind(&subject.kind)?;
        let mut identity = Self::from_profile(policy, subject, profile)?;
        let Some(row) = profile.filter(|row| !identity.contacts.is_empty() && is_verified(kind, row) != Some(true))
        else {
            return Ok((identity, None));
        };
        identity.contacts = Vec::new();
        identity.addresses = listed_addresses(kind, row).1;
        Ok((identity, Some(NoteKind::AddressUnverified)))
    }

    /// Returns the values of a placeholder that is about the subject.
    pub fn values(&self, placeholder: &Placeholder) -> Vec<Value> {
        match placeholder {
            Placeholder::Id(kind) if *kind == self.subject.kind => vec![Value::text(&self.subject.id)],
            Placeholder::Email => self.addresses.iter().flat_map(|address| spellings(address)).collect(),
            Placeholder::Reference { path, .. } => self.profile.get(&path.to_string()).cloned().into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Like [`Self::values`], but splits lists and sets into their elements, and gives each address in one spelling.
    pub(crate) fn as_written(&self, placeholder: &Placeholder) -> Vec<Value> {
        match placeholder {
            Placeholder::Email => self.addresses.iter().map(|address| Value::text(address.trim())).collect(),
            other => self.values(other).iter().flat_map(Value::identifiers).collect(),
        }
    }

    /// Like [`Self::values`], but reads a reference to any dataset other than the profile from `parent`.
    pub(crate) fn values_with(&self, profile: &str, parent: &Item, placeholder: &Placeholder) -> Vec<Value> {
        match placeholder {
            Placeholder::Reference { dataset, path } if dataset != profile => {
                Vec::from_iter(parent.get(&path.to_string()).cloned())
            }
            own => self.values(own),
        }
    }

    /// Refuses a subject whose data could not be told apart from someone else's.
    pub(crate) fn check_safe(&self, policy: &Policy) -> Result<()> {
        let mut datasets = policy.datasets_of(&self.subject.kind).into_iter();
        datasets.try_for_each(|dataset| self.lookups_in(policy, dataset, &Item::new()).map(drop))
    }

    /// Returns the lookups for the subject's rows in the dataset. `parent` has the referenced values of one parent row.
    ///
    /// There are none if the dataset has the parent's values under `not`, because one parent row cannot give them all.
    pub(crate) fn lookups_in(&self, policy: &Policy, dataset: &Dataset, parent: &Item) -> Result<Vec<Lookup>> {
        let are_known = !dataset.excludes_by_parent() && self.unknown_in(policy, dataset).is_empty();
        let exclusions = are_known.then(|| self.exclusions(policy, dataset, &[])).transpose()?;
        let bound = self.bound(policy, dataset, parent, Prefixes::RefuseUnsafe, exclusions.as_deref())?;
        Ok(bound.into_iter().map(|(lookup, _)| lookup).collect())
    }

    /// Returns each lookup together with the values that it was made from.
    pub(crate) fn bound<'d>(
        &self,
        policy: &Policy,
        dataset: &'d Dataset,
        parent: &Item,
        prefixes: Prefixes,
        exclusions: Option<&[Condition<Term>]>,
    ) -> Result<Vec<(Lookup, Binding<'d>)>> {
        let profile = &policy.kind(&self.subject.kind)?.profile;
        let bindings = dataset.selector.bindings(&|placeholder| self.values_with(profile, parent, placeholder))?;
        let bind = |binding| {
            Ok(dataset.selector.bind_excluding(&binding, prefixes, exclusions)?.map(|lookup| (lookup, binding)))
        };
        bindings.into_iter().filter_map(|binding| bind(binding).transpose()).collect()
    }
}

impl Dataset {
    /// Returns all of the subject's lookups in a dataset that has its parent's values under `not`. `parents` has the
    /// referenced values of all of the subject's parent rows.
    pub fn lookups_among(&self, policy: &Policy, identity: &Identity, parents: &[Item]) -> Result<Vec<Lookup>> {
        let exclusions = identity.exclusions(policy, self, parents)?;
        let no_parent = [Item::new()];
        let mut lookups = Vec::new();
        for parent in if self.is_found_through_parent() { parents } else { &no_parent } {
            let bound = identity.bound(policy, self, parent, Prefixes::RefuseUnsafe, Some(&exclusions))?;
            lookups.extend(bound.into_iter().map(|(lookup, _)| lookup));
        }
        Ok(lookups)
    }
}

impl Policy {
    pub(crate) fn ancestors_of<'a>(&'a self, dataset: &'a Dataset) -> impl Iterator<Item = &'a Dataset> {
        self.datasets.iter().filter(|other| dataset.ancestors.contains(&other.name))
    }

    /// Returns whether the subject's id is enough to find the rows of all of the dataset's ancestors.
    pub(crate) fn has_ancestors_by_id(&self, dataset: &Dataset) -> bool {
        self.ancestors_of(dataset).all(|ancestor| {
            let mut placeholders = ancestor.selector.placeholders().into_iter();
            placeholders.all(|it| matches!(it, Placeholder::Id(_)) || ancestor.is_of_parent(it))
        })
    }
}

/// Returns the name of the placeholder's mark, or `None` for an id, which is always known. The name stays the same
/// when datasets are renamed. It is stored, so its format must not change.
fn name_of_mark(policy: &Policy, placeholder: &Placeholder) -> Option<String> {
    match placeholder {
        Placeholder::Email => Some(format!("[not] {placeholder}")),
        Placeholder::Reference { dataset, path } => {
            let source = policy.datasets.iter().find(|it| it.name == *dataset)?;
            Some(format!("[not] {} {} {path}", source.source.table()?.label, source.fingerprint()))
        }
        _ => None,
    }
}

/// Returns the profile's current addresses, and then its former addresses.
pub fn listed_addresses(kind: &SubjectKind, profile: &Item) -> (Vec<String>, Vec<String>) {
    // If each address in a list has its own verification flag, only the verified addresses count.
    let marks = kind.email_verified.iter().map(|path| (path, &IsVerified as &dyn Check));
    let profile = &narrowed(profile.clone(), &Choice::new(marks));
    let mut lists = kind.email.iter().map(|path| {
        let values = path.read(profile).map(|value| value.identifiers()).unwrap_or_default();
        values
            .iter()
            .filter_map(Value::as_text)
            .filter(|text| text.contains('@'))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    });
    (lists.next().unwrap_or_default(), lists.flatten().collect())
}

/// Returns whether a value that stands in an address's place is something else, such as ciphertext or a digest.
pub fn is_not_an_address(value: &Value) -> bool {
    value.as_text().is_none_or(|text| !text.contains('@'))
}

/// Returns whether the profile's address is verified, or `None` if the profile does not say. A time of verification
/// counts as verified. If the policy has no `email_verified`, every address does.
pub fn is_verified(kind: &SubjectKind, profile: &Item) -> Option<bool> {
    let Some(path) = &kind.email_verified else {
        return Some(true);
    };
    match path.is_plural() {
        true => Some(path.any(profile, |mark| IsVerified.passes(mark))),
        false => says_verified(&*path.read(profile)?),
    }
}

fn says_verified(mark: &Value) -> Option<bool> {
    mark.as_flag().or_else(|| parse_stored(mark).map(|_| true))
}

struct IsVerified;

impl Check for IsVerified {
    fn passes(&self, mark: Option<&Value>) -> bool {
        mark.and_then(says_verified) == Some(true)
    }
}

/// Returns the spellings under which an app may have stored the address. The list can contain duplicates.
pub fn spellings(address: &str) -> Vec<Value> {
    let spellings = [address.to_owned(), address.trim().to_owned(), address.trim().to_lowercase(), normalised(address)];
    spellings.into_iter().map(Value::S).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy_with_notes, row};

    /// Returns those of the tags `a`, `b`, `a/1` and `c` whose notes the condition finds.
    fn found(condition: &str, profile: Option<serde_json::Value>) -> Vec<&'static str> {
        let policy = policy_with_notes(&format!("on_erase = 'delete'\nwhere.tag = {condition}"));
        let ana = Subject::new("user", "ana").unwrap();
        let identity = Identity::from_profile(&policy, &ana, profile.map(row).as_ref()).unwrap();
        let lookups = identity.lookups_in(&policy, policy.dataset("notes").unwrap(), &Item::new()).unwrap();
        let is_found = |tag: &&str| lookups.iter().any(|it| it.matches(&row(json!({"pk": "NOTES#ana", "tag": tag}))));
        ["a", "b", "a/1", "c"].into_iter().filter(is_found).collect()
    }

    #[test]
    fn not_means_none_of_the_values() {
        let profile = || Some(json!({"tags": ["a", "b"]}));
        assert_eq!(found("{ not = '{profile.tags}' }", profile()), ["a/1", "c"]);
        assert_eq!(found("{ not = ['c', '{profile.tags}'] }", profile()), ["a/1"]);
        assert_eq!(found("{ not = { begins_with = '{profile.tags}/' } }", profile()), ["a", "b", "c"]);
        assert_eq!(found("{ not = { not = '{profile.tags}' } }", profile()), ["a", "b"]);
    }

    #[test]
    fn no_value_excludes_nothing_and_an_unknown_value_finds_nothing() {
        assert_eq!(found("{ not = ['c', '{profile.tags}'] }", Some(json!({}))), ["a", "b", "a/1"]);
        assert_eq!(found("{ not = ['c', '{profile.tags}'] }", None), [""; 0]);
    }
}

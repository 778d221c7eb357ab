//! Collects the values by which a subject's data is found: the id, the addresses and values from the profile.

use serde::{Deserialize, Serialize};

use super::note::NoteKind;
use crate::base::address::normalised;
use crate::base::time::parse_stored;
use crate::base::value::{Check, Choice, Item, Value, narrowed};
use crate::base::{Result, Subject};
use crate::model::{Binding, Dataset, Lookup, Placeholder, Policy, Prefixes, SubjectKind};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub subject: Subject,
    /// Where mail goes: a user's current address, or those of a shared subject's owners.
    pub contacts: Vec<String>,
    /// The addresses that `{user.email}` stands for.
    pub addresses: Vec<String>,
    /// The profile's values that the policy refers to, by path.
    pub profile: Item,
}

impl Identity {
    /// Returns an identity that has only the subject's id.
    pub fn of(subject: &Subject) -> Self {
        Self { subject: subject.clone(), contacts: Vec::new(), addresses: Vec::new(), profile: Item::new() }
    }

    /// Reads the identity from the profile, without checking that its addresses really belong to the subject.
    pub(crate) fn from_profile(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<Self> {
        let Some(row) = profile else {
            return Ok(Self::of(subject));
        };
        let (current, former) = listed_addresses(policy.kind(&subject.kind)?, row);
        Ok(Self {
            subject: subject.clone(),
            contacts: current.iter().take(1).cloned().collect(),
            addresses: [current, former].concat(),
            profile: policy.profile(&subject.kind)?.references(row),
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
    pub(crate) fn lookups_in(&self, policy: &Policy, dataset: &Dataset, parent: &Item) -> Result<Vec<Lookup>> {
        Ok(self.bound(policy, dataset, parent, Prefixes::RefuseUnsafe)?.into_iter().map(|(lookup, _)| lookup).collect())
    }

    /// Returns each lookup together with the values that it was made from.
    pub(crate) fn bound<'d>(
        &self,
        policy: &Policy,
        dataset: &'d Dataset,
        parent: &Item,
        prefixes: Prefixes,
    ) -> Result<Vec<(Lookup, Binding<'d>)>> {
        let profile = &policy.kind(&self.subject.kind)?.profile;
        let bindings = dataset.selector.bindings(&|placeholder| self.values_with(profile, parent, placeholder))?;
        let bind = |binding| Ok(dataset.selector.bind_one(&binding, prefixes)?.map(|lookup| (lookup, binding)));
        bindings.into_iter().filter_map(|binding| bind(binding).transpose()).collect()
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

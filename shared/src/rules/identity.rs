//! What a subject's data is found by, and whether each address really is theirs.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::note::NoteKind;
use super::tombstone::Tombstone;
use crate::app::Offramp;
use crate::base::address::normalised;
use crate::base::value::{Item, Value};
use crate::base::{Result, Subject};
use crate::policy::{Dataset, Lookup, Placeholder, Policy, SubjectKind, USER};
use crate::stores::Search;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub subject: Subject,
    /// Where mail goes: a user's current address, or those of a shared subject's owners.
    pub contacts: Vec<String>,
    /// What `{user.email}` stands for.
    pub addresses: Vec<String>,
    /// The profile's values that the policy refers to, by path.
    pub profile: Item,
}

impl Identity {
    /// Knows the id and nothing else.
    pub fn of(subject: &Subject) -> Self {
        Self { subject: subject.clone(), contacts: Vec::new(), addresses: Vec::new(), profile: Item::new() }
    }

    pub async fn read_profile(app: &Offramp, subject: &Subject) -> Result<Option<Item>> {
        let dataset = app.policy.profile(&subject.kind)?;
        for search in Search::group(Self::of(subject).lookups(&app.policy, dataset, &Item::new())?) {
            if let Some(found) = search.read_all(app, &dataset.source).await?.into_iter().next() {
                return Ok(Some(found.row));
            }
        }
        Ok(None)
    }

    /// What the profile says, with every address that it lists, whether or not it is the subject's to use.
    pub fn as_claimed(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<Self> {
        let Some(row) = profile else {
            return Ok(Self::of(subject));
        };
        let (current, former) = listed(policy.kind(&subject.kind)?, row);
        Ok(Self {
            subject: subject.clone(),
            contacts: current.iter().take(1).cloned().collect(),
            addresses: [current, former].concat(),
            profile: policy.profile(&subject.kind)?.references(row),
        })
    }

    /// What the profile says, less an address that is not verified.
    pub fn as_verified(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<(Self, Option<NoteKind>)> {
        let (kind, mut identity) = (policy.kind(&subject.kind)?, Self::as_claimed(policy, subject, profile)?);
        let Some(row) = profile.filter(|row| !identity.contacts.is_empty() && is_verified(kind, row) != Some(true))
        else {
            return Ok((identity, None));
        };
        (identity.contacts, identity.addresses) = (Vec::new(), listed(kind, row).1);
        Ok((identity, Some(NoteKind::AddressUnverified)))
    }

    /// What the profile says, less the addresses that are unverified or another account's, with a note on each.
    pub async fn vetted(
        app: &Offramp,
        subject: &Subject,
        profile: Option<&Item>,
    ) -> Result<(Self, BTreeSet<NoteKind>)> {
        let (mut identity, unverified) = Self::as_verified(&app.policy, subject, profile)?;
        let taken = identity.drop_taken_addresses(app).await?;
        Ok((identity, unverified.into_iter().chain(taken).collect()))
    }

    /// Drops each address that another live account has now.
    pub async fn drop_taken_addresses(&mut self, app: &Offramp) -> Result<Option<NoteKind>> {
        let mut taken = BTreeSet::new();
        for address in &self.addresses {
            if !owners_of(app, address, Some(&self.subject), Proof::NotDenied).await?.is_empty() {
                taken.insert(normalised(address));
            }
        }
        self.addresses.retain(|address| !taken.contains(&normalised(address)));
        self.contacts.retain(|address| !taken.contains(&normalised(address)));
        Ok((!taken.is_empty()).then_some(NoteKind::AddressHasOtherOwner))
    }

    /// The one live account that has proved that this address is its own.
    pub async fn owner_of(app: &Offramp, address: &str) -> Result<Option<Subject>> {
        let mut owners = owners_of(app, address, None, Proof::Verified).await?;
        Ok(owners.pop_first().filter(|_| owners.is_empty()))
    }

    /// The values of a placeholder that is about the subject.
    pub fn values(&self, placeholder: &Placeholder) -> Vec<Value> {
        match placeholder {
            Placeholder::Id(kind) if *kind == self.subject.kind => vec![Value::text(&self.subject.id)],
            Placeholder::Email => self.addresses.iter().flat_map(|address| spellings(address)).collect(),
            Placeholder::Reference { path, .. } => self.profile.get(&path.to_string()).cloned().into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Refuses a subject whose data could not be told from someone else's.
    pub fn refuse_unsafe(&self, policy: &Policy) -> Result<()> {
        let mut datasets = policy.datasets_of(&self.subject.kind).into_iter();
        datasets.try_for_each(|dataset| self.lookups(policy, dataset, &Item::new()).map(drop))
    }

    /// How to find the subject's rows in the dataset. `parent` has the references of one parent row.
    pub fn lookups(&self, policy: &Policy, dataset: &Dataset, parent: &Item) -> Result<Vec<Lookup>> {
        let profile = &policy.kind(&self.subject.kind)?.profile;
        dataset.selector.bind(&|placeholder| match placeholder {
            Placeholder::Reference { dataset, path } if dataset != profile => {
                parent.get(&path.to_string()).cloned().into_iter().collect()
            }
            own => self.values(own),
        })
    }
}

/// How sure it must be that an account's address is verified.
#[derive(Clone, Copy, PartialEq)]
enum Proof {
    Verified,
    /// Enough to leave its rows alone. An address that is marked unverified could be anyone's typing.
    NotDenied,
}

async fn owners_of(app: &Offramp, address: &str, except: Option<&Subject>, proof: Proof) -> Result<BTreeSet<Subject>> {
    let kind = app.policy.kind(USER)?;
    let Some(by_email) = &kind.by_email else {
        return Ok(BTreeSet::new());
    };
    let mut ids = BTreeSet::new();
    let searches = Search::group(by_email.selector.bind(&|_| spellings(address))?);
    for search in searches {
        let rows = search.read_all(app, &by_email.source).await?;
        ids.extend(rows.iter().filter_map(|found| Some(by_email.id.get(&found.row)?.as_text()?.to_owned())));
    }
    let mut owners = BTreeSet::new();
    let candidates: Vec<Subject> =
        ids.iter().filter_map(|id| Subject::new(USER, id).ok()).filter(|it| Some(it) != except).collect();
    for candidate in candidates {
        let Some(profile) = Identity::read_profile(app, &candidate).await? else {
            continue;
        };
        let (current, former) = listed(kind, &profile);
        let has = |addresses: &[String]| addresses.iter().any(|listed| normalised(listed) == normalised(address));
        let is_owner = match proof {
            Proof::Verified => has(&current) && is_verified(kind, &profile) == Some(true),
            Proof::NotDenied => has(&former) || (has(&current) && is_verified(kind, &profile) != Some(false)),
        };
        if is_owner && Tombstone::of(app, &candidate).await?.is_live() {
            owners.insert(candidate);
        }
    }
    Ok(owners)
}

/// The current address, and the former ones.
fn listed(kind: &SubjectKind, profile: &Item) -> (Vec<String>, Vec<String>) {
    let mut lists = kind.email.iter().map(|path| {
        let values = path.get(profile).map(Value::identifiers).unwrap_or_default();
        values
            .iter()
            .filter_map(Value::as_text)
            .filter(|text| text.contains('@'))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    });
    (lists.next().unwrap_or_default(), lists.flatten().collect())
}

/// `None` if the profile does not say. A time of verification counts as a yes.
fn is_verified(kind: &SubjectKind, profile: &Item) -> Option<bool> {
    let Some(path) = &kind.email_verified else {
        return Some(true);
    };
    let value = path.get(profile)?;
    value.as_flag().or_else(|| crate::base::time::parse_stored(value).map(|_| true))
}

fn spellings(address: &str) -> Vec<Value> {
    let spellings = [address.to_owned(), address.trim().to_owned(), address.trim().to_lowercase(), normalised(address)];
    spellings.into_iter().map(Value::S).collect()
}

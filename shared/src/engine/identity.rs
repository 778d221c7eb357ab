//! Reads a subject's profile, and finds out which account an email address belongs to.

use std::collections::BTreeSet;

use super::context::Engine;
use crate::base::address::normalised;
use crate::base::value::Item;
use crate::base::{Result, Subject, USER};
use crate::rules::{Identity, NoteKind, Search, is_verified, listed_addresses, spellings};
use crate::stores::Respelling;

/// The evidence that an account needs to count as the owner of an address.
#[derive(Clone, Copy, PartialEq)]
enum Proof {
    /// The address is the account's current address, and is marked as verified.
    Verified,
    /// The address is a former address, or a current address that is not marked as unverified. That is enough to keep
    /// other people's mail away from it. An address that is marked as unverified could have been typed by anyone.
    NotDenied,
    /// The address is the account's current address, whether or not it is verified.
    None,
}

impl Engine<'_> {
    pub async fn profile(self, subject: &Subject) -> Result<Option<Item>> {
        let dataset = self.policy.profile(&subject.kind)?;
        for search in Search::group(Identity::of(subject).lookups_in(self.policy, dataset, &Item::new())?) {
            if let Some(found) = self
                .stores
                .read_all(&search, &dataset.source)
                .await?
                .into_iter()
                .find(|it| dataset.selector.is_of(&it.row, &subject.id))
            {
                return Ok(Some(found.row));
            }
        }
        Ok(None)
    }

    /// Returns the identity that the profile gives, with notes if an address is unverified or is another account's.
    pub async fn vetted_identity(
        self,
        subject: &Subject,
        profile: Option<&Item>,
    ) -> Result<(Identity, BTreeSet<NoteKind>)> {
        let (mut identity, unverified) = Identity::from_verified_profile(self.policy, subject, profile)?;
        let taken = self.drop_taken_contacts(&mut identity).await?;
        Ok((identity, unverified.into_iter().chain(taken).collect()))
    }

    /// Removes from the identity's contacts each address that belongs to another live account, so that no mail goes
    /// there. Returns a note for the operator if there was such an address.
    pub async fn drop_taken_contacts(self, identity: &mut Identity) -> Result<Option<NoteKind>> {
        let mut taken = BTreeSet::new();
        for address in &identity.addresses {
            if self.is_mailbox_of_another(&identity.subject, address).await? {
                taken.insert(normalised(address));
            }
        }

        identity.contacts.retain(|address| !taken.contains(&normalised(address)));
        Ok((!taken.is_empty()).then_some(NoteKind::AddressHasOtherOwner))
    }

    /// Returns whether `by_email` finds a live account other than `subject` that owns the address.
    pub async fn is_mailbox_of_another(self, subject: &Subject, address: &str) -> Result<bool> {
        Ok(!self.owners_of(address, Some(subject), Proof::NotDenied).await?.is_empty())
    }

    /// Returns the live account that has verified this address, or `None` unless there is exactly one.
    pub async fn owner_of(self, address: &str) -> Result<Option<Subject>> {
        let mut owners = self.verified_owners(address).await?;
        Ok(owners.pop_first().filter(|_| owners.is_empty()))
    }

    pub async fn verified_owners(self, address: &str) -> Result<BTreeSet<Subject>> {
        self.owners_of(address, None, Proof::Verified).await
    }

    pub async fn holders_of_address(self, address: &str) -> Result<BTreeSet<Subject>> {
        self.owners_of(address, None, Proof::None).await
    }

    async fn owners_of(self, address: &str, except: Option<&Subject>, proof: Proof) -> Result<BTreeSet<Subject>> {
        let kind = self.policy.kind(USER)?;
        let Some(by_email) = &kind.by_email else {
            return Ok(BTreeSet::new());
        };
        let mut ids = BTreeSet::new();
        let mut lookups = by_email.selector.bind(&|_| spellings(address))?;
        if let Some(first) = lookups.first() {
            let store = self.stores.of(&by_email.source);
            lookups.extend(store.respellings(&by_email.source, first, Respelling::IfIndexed).await?);
        }
        for search in Search::group(lookups) {
            let rows = self.stores.read_all(&search, &by_email.source).await?;
            ids.extend(rows.iter().filter_map(|found| by_email.id.read_text(&found.row)));
        }
        let mut owners = BTreeSet::new();
        let candidates: Vec<Subject> =
            ids.iter().filter_map(|id| Subject::new(USER, id).ok()).filter(|it| Some(it) != except).collect();
        for candidate in candidates {
            let Some(profile) = self.profile(&candidate).await? else {
                continue;
            };
            let (current, former) = listed_addresses(kind, &profile);
            let has = |addresses: &[String]| addresses.iter().any(|listed| normalised(listed) == normalised(address));
            let is_owner = match proof {
                Proof::None => has(&current),
                Proof::Verified => has(&current) && is_verified(kind, &profile) == Some(true),
                Proof::NotDenied => has(&former) || (has(&current) && is_verified(kind, &profile) != Some(false)),
            };
            if is_owner && self.state.tombstone(&candidate).await?.is_live() {
                owners.insert(candidate);
            }
        }
        Ok(owners)
    }
}

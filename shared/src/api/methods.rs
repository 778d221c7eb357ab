//! Defines the public methods that take a whole deployment. Each passes on only the part that its layer needs.

use std::collections::BTreeSet;

use super::notes::NoteKind;
use super::policy::{Dataset, Policy, Source, Table};
use crate::app::Offramp;
use crate::aws::deployment::{Account, Parameters};
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::engine::{FlaggedSubjects, HoldCheck, Scans, Walk};
use crate::model::Lookup;
use crate::rules::{Change, Found, Identity, Link, Purpose, Search, Token, Tombstone};
use crate::state_table::limits::Limit;
use crate::stores::{Bucket, Reading, Slice, file_key, file_size};

impl Identity {
    /// Reads the identity from the profile, without checking that its addresses really belong to the subject.
    pub fn as_claimed(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<Self> {
        Self::from_profile(&policy.into(), subject, profile)
    }

    /// Like [`Self::as_claimed`], but drops the current address if it is not verified, and returns a note that says so.
    pub fn as_verified(policy: &Policy, subject: &Subject, profile: Option<&Item>) -> Result<(Self, Option<NoteKind>)> {
        let (identity, note) = Self::from_verified_profile(&policy.into(), subject, profile)?;
        Ok((identity, note.and_then(NoteKind::of)))
    }

    /// Refuses a subject whose data could not be told apart from someone else's.
    pub fn refuse_unsafe(&self, policy: &Policy) -> Result<()> {
        self.check_safe(&policy.into())
    }

    /// Returns the lookups for the subject's rows in the dataset. `parent` has the referenced values of one parent row.
    pub fn lookups(&self, policy: &Policy, dataset: &Dataset, parent: &Item) -> Result<Vec<Lookup>> {
        self.lookups_in(&policy.into(), &dataset.into(), parent)
    }

    pub async fn read_profile(app: &Offramp, subject: &Subject) -> Result<Option<Item>> {
        app.engine().profile(subject).await
    }

    /// Builds the identity from the profile, without the addresses that are unverified or belong to another account.
    ///
    /// The notes say why addresses were left out.
    pub async fn vetted(
        app: &Offramp,
        subject: &Subject,
        profile: Option<&Item>,
    ) -> Result<(Self, BTreeSet<NoteKind>)> {
        let (mut identity, unverified) = Self::from_verified_profile(&app.policy, subject, profile)?;
        let taken = identity.drop_taken_addresses(app).await?;
        Ok((identity, unverified.and_then(NoteKind::of).into_iter().chain(taken).collect()))
    }

    /// Drops each address that another live account currently has. Returns a note if it dropped any.
    pub async fn drop_taken_addresses(&mut self, app: &Offramp) -> Result<Option<NoteKind>> {
        let listed = self.addresses.clone();
        self.addresses = app.engine().unclaimed_addresses(&Scans::default(), &self.subject, listed.clone()).await?;
        self.contacts.retain(|contact| self.addresses.contains(contact) || !listed.contains(contact));
        Ok((self.addresses.len() < listed.len()).then_some(NoteKind::AddressHasOtherOwner))
    }

    /// Returns the live account that has verified this address, or `None` unless there is exactly one.
    pub async fn owner_of(app: &Offramp, address: &str) -> Result<Option<Subject>> {
        app.engine().owner_of(address).await
    }
}

impl Tombstone {
    /// Reads the subject's tombstone. A subject that Offramp has no record of is active.
    pub async fn of(app: &Offramp, subject: &Subject) -> Result<Self> {
        app.state.tombstone(subject).await
    }
}

impl Search {
    pub async fn read(&self, app: &Offramp, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Slice> {
        app.stores().read(self, &source.into(), after, reading).await
    }

    /// Reads every page into memory. Use it only for searches that find few rows.
    pub async fn read_all(&self, app: &Offramp, source: &Source) -> Result<Vec<Found>> {
        app.stores().read_all(self, &source.into()).await
    }
}

impl<'a> Bucket<'a> {
    pub fn named(app: &Offramp, name: &'a str) -> Self {
        app.stores().s3(name).bucket(name)
    }

    pub fn key_of(file: &Item) -> &str {
        file_key(file)
    }

    /// Returns the size of the file's current version, or `None` if only old versions remain.
    pub fn size_of(file: &Item) -> Option<u64> {
        file_size(file)
    }
}

impl<'a> Walk<'a> {
    /// Starts a walk for reading. It follows the parent rows that exist at the time of the walk.
    pub fn new(app: &'a Offramp, dataset: &'a Dataset, identity: &'a Identity) -> Result<Self> {
        app.engine().data_of(identity, &Scans::default()).walk(app.model_of(dataset))
    }
}

impl<'a> HoldCheck<'a> {
    /// Creates a hold check, which reads nothing until it is first used.
    pub fn new(app: &'a Offramp, flagged: &FlaggedSubjects) -> Self {
        app.engine().hold_check(None, &Scans::with_flags(flagged))
    }

    pub fn for_subject(app: &'a Offramp, subject: &'a Subject, flagged: &FlaggedSubjects) -> Self {
        app.engine().hold_check(Some(subject), &Scans::with_flags(flagged))
    }
}

impl Link {
    pub fn url(&self, app: &Offramp) -> Result<String> {
        self.to_url(&app.keys, &app.settings.public_url, None)
    }

    pub fn open(app: &Offramp, purpose: Purpose, token: &str) -> Result<Self> {
        Token::open(&app.keys, app.clock.now(), purpose, token).map(|token| token.link)
    }
}

impl<'a> Limit<'a> {
    pub fn on(app: &'a Offramp, action: &str, caller: &str) -> Self {
        Self::new(&app.state, action, caller)
    }
}

impl Reading {
    /// Returns options that read only the attributes that identify a row, name its owner or lead to other rows.
    pub fn of_keys(policy: &Policy, source: &Source) -> Self {
        Self::keys_only(&policy.into(), &source.into())
    }
}

impl Change {
    /// Returns whether this is a deletion that depends on nothing but the row's key.
    pub fn is_unconditional(&self, table: &Table) -> bool {
        self.needs_no_condition(&table.into())
    }
}

impl Parameters {
    pub fn of(policy: &Policy, account: &Account) -> Self {
        Self::for_policy(&policy.into(), account)
    }
}

//! Public methods that take a whole deployment. Each hands its layer the part that it needs.

use std::collections::BTreeSet;

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Metric, Result, Subject};
use crate::engine::{FlaggedSubjects, HoldCheck, Scans, Walk};
use crate::policy::{Dataset, Source};
use crate::rules::{Found, Identity, Link, NoteKind, Purpose, Search, Token, Tombstone};
use crate::state_table::limits::Limit;
use crate::stores::{Bucket, Reading, Slice, file_key, file_size};

impl Identity {
    pub async fn read_profile(app: &Offramp, subject: &Subject) -> Result<Option<Item>> {
        app.engine().profile(subject).await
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
        let listed = self.addresses.clone();
        self.addresses = app.engine().unclaimed_addresses(&Scans::default(), &self.subject, listed.clone()).await?;
        self.contacts.retain(|contact| self.addresses.contains(contact) || !listed.contains(contact));
        Ok((self.addresses.len() < listed.len()).then_some(NoteKind::AddressHasOtherOwner))
    }

    /// The one live account that has proved that this address is its own.
    pub async fn owner_of(app: &Offramp, address: &str) -> Result<Option<Subject>> {
        app.engine().owner_of(address).await
    }
}

impl Tombstone {
    /// A subject that Offramp has never met is active.
    pub async fn of(app: &Offramp, subject: &Subject) -> Result<Self> {
        app.state.tombstone(subject).await
    }
}

impl Search {
    pub async fn read(&self, app: &Offramp, source: &Source, after: Option<&Item>, reading: &Reading) -> Result<Slice> {
        app.stores().read(self, source, after, reading).await
    }

    /// Every page at once. Only for searches that give a few rows.
    pub async fn read_all(&self, app: &Offramp, source: &Source) -> Result<Vec<Found>> {
        app.stores().read_all(self, source).await
    }
}

impl<'a> Bucket<'a> {
    pub fn named(app: &Offramp, name: &'a str) -> Self {
        app.stores().s3(name).bucket(name)
    }

    pub fn key_of(file: &Item) -> &str {
        file_key(file)
    }

    /// The size of the current version, if there is one.
    pub fn size_of(file: &Item) -> Option<u64> {
        file_size(file)
    }
}

impl<'a> Walk<'a> {
    /// A walk for reading: it follows the parents as they are now.
    pub fn new(app: &'a Offramp, dataset: &'a Dataset, identity: &'a Identity) -> Result<Self> {
        app.engine().data_of(identity, &Scans::default()).walk(dataset)
    }
}

impl<'a> HoldCheck<'a> {
    /// Reads nothing until it is asked.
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

impl Metric {
    /// Only under Lambda: anywhere else, standard output is for people.
    pub fn record(self, app: &Offramp, count: u64) {
        app.metrics.record(self, count);
    }
}

//! Captures a subject's identity, and keeps it up to date.

use std::collections::BTreeSet;

use super::members;
use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::keys::random_id;
use crate::base::value::{Item, Path};
use crate::base::{Actor, Metric, Refusal, Result, Subject, address};
use crate::engine::Scans;
use crate::features::work::Run;
use crate::model::{Action, Placeholder, Policy};
use crate::outside::processors::{self, Connected, Connection};
use crate::rules::{CapturedIdentity, Identity, Note, NoteKind, Order, RemovedValue, is_not_an_address};

/// What the operator should be told about a capture.
pub struct Remarks {
    pub notes: BTreeSet<NoteKind>,
    pub has_data: bool,
}

impl SubjectState<'_> {
    /// Records the remarks on a deletion that has just begun.
    pub fn remark(&mut self, Remarks { notes, has_data }: Remarks) -> Result<()> {
        if !has_data {
            tracing::warn!(subject = self.reference, "a deletion found no data");
            self.app.metrics.record(Metric::EmptyDeletions, 1);
            self.add_note(Note::new(NoteKind::NoDataFound, None, None, self.now))?;
        }
        self.note(notes)
    }
}

impl CapturedIdentity {
    /// Reads the subject's current identity. It refuses a subject whose data cannot be told apart from someone else's.
    pub async fn capture(app: &Offramp, order: &Order) -> Result<(Self, Remarks)> {
        let subject = &order.subject;
        let profile = app.engine().profile(subject).await?;
        let (mut identity, mut notes) = app.engine().vetted_identity(subject, profile.as_ref()).await?;
        identity.check_safe(&app.policy)?;
        let has_data = profile.is_some() || has_data(app, &identity).await?;
        if !has_data && order.actor.is_operator() {
            return Err(Refusal::NotFound.because(format!("There is no {} with this id.", subject.kind)));
        }
        let mut signed_in_with = order.address.clone();
        if identity.contacts.is_empty() && notes.is_empty() && subject.is_user() {
            if signed_in_with.is_none() {
                signed_in_with = address_at_sign_in(app, order, &mut notes).await?;
            }
            identity.contacts.extend(signed_in_with.clone());
        }
        let owners = members::owners_with_contacts(app, &mut identity).await?;
        let masked = edited_by(&app.policy.profile(&subject.kind)?.on_delete);
        let mut other_addresses = Identity::from_profile(&app.policy, subject, profile.as_ref())?.addresses;
        other_addresses.extend(signed_in_with);
        other_addresses.retain(|address| !identity.addresses.contains(address));
        let mut captured = Self {
            owners,
            masked,
            other_addresses,
            policy: app.policy.hash.clone(),
            migrations: app.policy.migrations.ids(),
            migrations_at_capture: app.policy.migrations.ids(),
            had_profile: profile.is_some(),
            ..Self::of(identity, random_id()?)
        };
        if let Some(row) = &profile {
            captured.remember_sought(app, row).await?;
            notes.extend(lacks_address(&app.policy, subject, row)?.then_some(NoteKind::NotAnAddress));
        }
        Ok((captured, Remarks { notes, has_data }))
    }

    /// Adds the profile's values that the second opinion will look for. It keeps a value that the row now lacks.
    async fn remember_sought(&mut self, app: &Offramp, row: &Item) -> Result<()> {
        let kind = app.policy.kind(&self.identity.subject.kind)?;
        let profile = app.policy.profile(&kind.name)?;
        let own_value = |path: &Path| path.read_present(row).filter(|value| !profile.could_have_masked(path, value));
        for path in &kind.search_for {
            self.search_values.extend(own_value(path).map(|value| (path.to_string(), value)));
        }
        if let Some(table) = profile.source.table() {
            let outline = app.stores().of_table(table).outline(table).await?;
            for name in outline.identifying.into_iter().filter(|name| profile.id_column() != Some(name.as_str())) {
                self.second_ids.extend(own_value(&Path::attribute(&name)).map(|value| (name, value)));
            }
        }
        RemovedValue::collect(&mut self.removed, kind, profile, row, &self.seed);
        Ok(())
    }

    /// Updates the identity with the profile's newer values, and drops the contacts that another account has taken.
    pub async fn refresh(&mut self, app: &Offramp) -> Result<Option<NoteKind>> {
        app.engine().check_captured(self).await?;
        let subject = self.identity.subject.clone();
        if let Some(mut profile) = app.engine().profile(&subject).await? {
            self.masked.iter().for_each(|path| path.put(&mut profile, None));
            let (now, _) = Identity::from_verified_profile(&app.policy, &subject, Some(&profile))?;
            // The marks of `now` are left out, because a masked profile cannot show that a value was never there.
            self.identity.profile.extend(app.policy.profile(&subject.kind)?.references(&profile));
            self.remember_sought(app, &profile).await?;
            let known = self.identity.addresses.clone();
            self.identity.addresses.extend(now.addresses.into_iter().filter(|address| !known.contains(address)));
        }
        app.engine().drop_taken_contacts(&mut self.identity).await
    }

    /// Captures any further values that the policy needs, if it has changed since the capture. Call this before the job
    /// changes the profile.
    pub async fn catch_up(&mut self, run: &mut Run<'_>) -> Result<()> {
        self.note_other_policy(run).await?;
        let app = run.app;
        let known = (self.identity.profile.len(), self.masked.len());
        let profile = app.policy.profile(&self.identity.subject.kind)?;
        let is_unknown = |placeholder: &Placeholder| {
            matches!(placeholder, Placeholder::Reference { dataset, .. } if *dataset == profile.name)
                && self.identity.values(placeholder).is_empty()
        };
        if app.policy.datasets.iter().flat_map(|dataset| dataset.selector.placeholders()).any(is_unknown)
            && let Some(mut row) = app.engine().profile(&self.identity.subject).await?
        {
            let erased = &edited_by(&profile.on_erase);
            self.masked.iter().chain(erased).for_each(|path| path.put(&mut row, None));
            for (path, value) in profile.references(&row) {
                self.identity.profile.entry(path).or_insert(value);
            }
        }
        for path in edited_by(&profile.on_delete) {
            if !self.masked.contains(&path) {
                self.masked.push(path);
            }
        }
        self.mark_intact_values(run).await?;
        if known == (self.identity.profile.len(), self.masked.len()) {
            return Ok(());
        }
        self.save(run).await
    }

    /// Marks the placeholders under `not` that the capture did not know of, if their values cannot have been lost.
    async fn mark_intact_values(&mut self, run: &Run<'_>) -> Result<()> {
        let policy = &run.app.policy;
        let subject = self.identity.subject.clone();
        if policy.datasets_of(&subject.kind).iter().all(|it| self.identity.unknown_in(policy, it).is_empty()) {
            return Ok(());
        }
        let Some(row) = run.app.engine().profile(&subject).await? else {
            return Ok(());
        };
        let is_erasure_ahead = SubjectState::of(run)?.tombstone.is_live();
        let addresses = &policy.kind(&subject.kind)?.email;
        let changed = [self.masked.clone(), edited_by(&policy.profile(&subject.kind)?.on_erase)].concat();
        let is_unchanged = |path: &Path| changed.iter().all(|it| !it.overlaps(path));
        let listed = Identity::from_profile(policy, &subject, Some(&row))?.addresses;
        let is_same_policy = self.policy == policy.hash;
        self.identity.mark(policy, &listed, &|dataset, placeholder| match placeholder {
            // Under the policy of the capture, the parent's values are saved before any of them is lost.
            _ if dataset.is_of_parent(placeholder) => {
                is_same_policy
                    || (is_erasure_ahead && policy.ancestors_of(dataset).all(|it| !it.day_zero_loses_references()))
            }
            Placeholder::Reference { path, .. } => is_unchanged(path),
            _ => addresses.iter().all(is_unchanged),
        });
        Ok(())
    }

    /// Records that a job has run under a different policy from the capture's. That policy may save references under
    /// other dataset names, and they must still be found if the first policy is deployed again.
    /// It fails if that policy may have renamed a column that the identity names.
    pub(crate) async fn note_other_policy(&mut self, run: &mut Run<'_>) -> Result<()> {
        run.app.engine().check_captured(self).await?;
        if self.policy.is_empty() || self.policy == run.app.policy.hash {
            return Ok(());
        }
        self.policy.clear();
        self.save(run).await
    }

    async fn save(&self, run: &mut Run<'_>) -> Result<()> {
        let mut transaction = run.app.state.transaction();
        transaction.put(&run.partition.key(Self::SORT_KEY), self)?;
        run.record(transaction).await
    }
}

/// Returns the identity by which to find the subject's data, whatever state the subject is in.
pub async fn current_identity(app: &Offramp, state: &SubjectState<'_>, subject: &Subject) -> Result<Identity> {
    if let Some(captured) = &state.captured {
        let mut captured = captured.record.clone();
        match state.tombstone.is_live() {
            true => captured.refresh(app).await?,
            false => app.engine().drop_taken_contacts(&mut captured.identity).await?,
        };
        return Ok(captured.identity);
    }
    if !state.tombstone.is_live() {
        return Ok(Identity::of(subject));
    }
    let (mut identity, _) =
        app.engine().vetted_identity(subject, app.engine().profile(subject).await?.as_ref()).await?;
    members::owners_with_contacts(app, &mut identity).await?;
    Ok(identity)
}

/// Returns whether the profile has something other than an address where the policy expects its current address.
fn lacks_address(policy: &Policy, subject: &Subject, row: &Item) -> Result<bool> {
    let profile = policy.profile(&subject.kind)?;
    let path = policy.kind(&subject.kind)?.email.first();
    let value = path.and_then(|path| path.read_present(row).filter(|value| !profile.could_have_masked(path, value)));
    let values = value.map(|value| value.identifiers()).unwrap_or_default();
    Ok(!values.is_empty() && values.iter().all(is_not_an_address))
}

/// Asks the sign-in service for the user's verified address.
///
/// If the call fails, a signed-in user's own order fails too, because the user would get no restore link. Any other
/// order goes ahead with a note.
async fn address_at_sign_in(app: &Offramp, order: &Order, notes: &mut BTreeSet<NoteKind>) -> Result<Option<String>> {
    for Connected { endpoint, adapter, .. } in processors::serving(&app.policy, &order.subject.kind) {
        match adapter.verified_address(&Connection::hurried(app.clients(), endpoint), &order.subject).await {
            Ok(None) => {}
            Err(error) if order.actor != Actor::Session => {
                tracing::warn!(%error, "the sign-in service gave no address, so no mail is sent");
                notes.insert(NoteKind::Unmailable);
            }
            found => return found,
        }
    }
    Ok(None)
}

/// Returns whether any dataset has data of the subject. A subject with no profile may still have data, such as after a
/// script that removed only the profile.
async fn has_data(app: &Offramp, identity: &Identity) -> Result<bool> {
    let data = app.engine().data_of(identity, &Scans::default());
    for dataset in app.policy.datasets_of(&identity.subject.kind) {
        let mut walk = data.walk(dataset)?;
        while let Some(page) = walk.next_page().await? {
            if !page.found.is_empty() {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

pub fn require_contact(app: &Offramp, identity: &Identity) -> Result<()> {
    if identity.contacts.iter().any(|contact| address::mailable(contact).is_some()) {
        return Ok(());
    }
    Err(Refusal::NoVerifiedAddress.because(format!(
        "This needs a link by mail, and the account has no verified address of its own that mail can reach. \
         Verify your address, or write to {}.",
        app.policy.app.support_email
    )))
}

/// Returns the paths that the action edits. An edit to some elements or keys counts as editing the whole list or map.
fn edited_by(action: &Action) -> Vec<Path> {
    action.operations().iter().map(|(path, _)| path.collection().unwrap_or(path.clone())).collect()
}

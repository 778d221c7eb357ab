//! Finds the owners and members of subjects that users share, such as workspaces.

use std::collections::BTreeSet;

use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::{Refusal, Result, Subject, USER};
use crate::engine::Scans;
use crate::rules::{Identity, State, Tombstone};

/// The most owners that are mailed. Each mail is queued in the transaction that deletes the subject, and the size of a
/// transaction is limited.
const MOST_OWNERS_MAILED: usize = 20;

/// The ids of a shared subject's users.
#[derive(Default)]
struct Roster {
    owners: BTreeSet<String>,
    everyone: BTreeSet<String>,
    /// The users whose member rows have no value at `members.user`. Their ids come from the selector of the users' own
    /// dataset. Without them, a mistake in `members.user` would make every subject look abandoned.
    traced: BTreeSet<String>,
}

impl Roster {
    fn anyone(&self) -> BTreeSet<String> {
        &self.everyone | &self.traced
    }
}

async fn roster(app: &Offramp, identity: &Identity) -> Result<Roster> {
    let mut roster = Roster::default();
    let Some(members) = &app.policy.kind(&identity.subject.kind)?.members else {
        return Ok(roster);
    };
    let dataset = app.policy.dataset(&members.dataset)?;
    let of_user = app.policy.dataset(&members.of_user.0)?;
    let is_same_table = dataset.source.place() == of_user.source.place();
    let mut walk = app.engine().data_of(identity, &Scans::default()).walk(dataset)?;
    while let Some(page) = walk.next_page().await? {
        for row in page.found.iter().map(|found| &found.row) {
            let Some(user) = members.user.read_text(row).filter(|id| !id.trim().is_empty()) else {
                roster.traced.extend(of_user.selector.owner_of(row).filter(|_| is_same_table));
                continue;
            };
            roster.everyone.insert(user.clone());
            roster.owners.extend(members.owner.matches(row).then_some(user));
        }
    }
    Ok(roster)
}

async fn roster_of(app: &Offramp, subject: &Subject) -> Result<Roster> {
    let profile = app.engine().profile(subject).await?;
    roster(app, &Identity::from_profile(&app.policy, subject, profile.as_ref())?).await
}

async fn any_user(app: &Offramp, ids: &BTreeSet<String>, is_wanted: fn(&Tombstone) -> bool) -> Result<bool> {
    for id in ids {
        if is_wanted(&app.state.tombstone(&Subject::new(USER, id)?).await?) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_active(tombstone: &Tombstone) -> bool {
    tombstone.state == State::Active
}

/// Returns the owners' ids, and adds the owners' addresses to the subject's contacts.
pub async fn owners_with_contacts(app: &Offramp, identity: &mut Identity) -> Result<Vec<String>> {
    let owners = Vec::from_iter(roster(app, identity).await?.owners);
    identity.contacts.extend(contacts_of(app, &owners).await?);
    Ok(owners)
}

pub async fn contacts_of(app: &Offramp, owners: &[String]) -> Result<Vec<String>> {
    let mut contacts = Vec::new();
    for id in owners.iter().take(MOST_OWNERS_MAILED) {
        let owner = Subject::new(USER, id)?;
        if is_active(&app.state.tombstone(&owner).await?) {
            let profile = app.engine().profile(&owner).await?;
            contacts.extend(app.engine().vetted_identity(&owner, profile.as_ref()).await?.0.contacts);
        }
    }
    Ok(contacts)
}

/// Fails unless `user` is active and owns the subject. The refusal does not reveal whether the subject exists.
pub async fn require_owner(app: &Offramp, subject: &Subject, user: &Subject) -> Result<()> {
    if !is_active(&app.state.tombstone(user).await?) {
        return Err(Refusal::AccountDeleted.because("This account has been deleted."));
    }
    let is_owner = match SubjectState::read(app, subject).await?.captured {
        Some(captured) => captured.owners.contains(&user.id),
        None => roster_of(app, subject).await?.owners.contains(&user.id),
    };
    match is_owner {
        true => Ok(()),
        false => Err(Refusal::Forbidden.because(format!("Only an owner of this {} can do that.", subject.kind))),
    }
}

/// Returns the shared subjects that would have active members but no active owner if this user left.
pub async fn solely_owned(app: &Offramp, user: &Identity) -> Result<Vec<Subject>> {
    let mut shared = BTreeSet::new();
    for kind in app.policy.subjects.values() {
        let Some((dataset, path)) =
            kind.members.as_ref().map(|members| &members.of_user).filter(|_| user.subject.is_user())
        else {
            continue;
        };
        let mut walk = app.engine().data_of(user, &Scans::default()).walk(app.policy.dataset(dataset)?)?;
        while let Some(page) = walk.next_page().await? {
            let ids = page.found.iter().filter_map(|found| path.read(&found.row)).flat_map(|ids| ids.identifiers());
            shared.extend(ids.filter_map(|id| Subject::new(&kind.name, id.as_text()?).ok()));
        }
    }
    let mut owned = Vec::new();
    for subject in shared {
        let Roster { mut owners, mut everyone, .. } = roster_of(app, &subject).await?;
        everyone.remove(&user.subject.id);
        if owners.remove(&user.subject.id)
            && is_active(&app.state.tombstone(&subject).await?)
            && !any_user(app, &owners, is_active).await?
            && any_user(app, &everyone, is_active).await?
        {
            owned.push(subject);
        }
    }
    Ok(owned)
}

pub async fn refuse_sole_owner(app: &Offramp, user: &Identity) -> Result<()> {
    let owned: Vec<String> = solely_owned(app, user).await?.iter().map(|it| format!("{} {}", it.kind, it.id)).collect();
    if owned.is_empty() {
        return Ok(());
    }
    Err(Refusal::SoleOwner.because(format!(
        "This account is the only owner of {}, which has other members. \
         Transfer ownership to one of them, or delete it, first.",
        owned.join(" and of ")
    )))
}

/// Returns whether the subject has no members left. A member in their grace period may still come back, so they count
/// even if day 0 deleted their member row.
pub async fn has_no_members(app: &Offramp, identity: &Identity) -> Result<bool> {
    let Some(origin) = app.policy.membership_origin(app.policy.kind(&identity.subject.kind)?) else {
        return Ok(false);
    };
    Ok(!any_user(app, &roster(app, identity).await?.anyone(), Tombstone::is_live).await?
        && app.engine().claimed_in_grace(&origin, &[&identity.subject.id], None).await?.is_empty())
}

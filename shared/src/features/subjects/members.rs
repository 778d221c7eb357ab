//! Subjects that users share, such as workspaces: who owns one, and whether anyone is left in it.

use std::collections::BTreeSet;

use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::value::Value;
use crate::base::{Actor, Error, Refusal, Result, Subject, concurrent};
use crate::engine::{Cursor, Walk};
use crate::features::holds;
use crate::features::lifecycle::Order;
use crate::features::lifecycle::commands::delete;
use crate::policy::{Lookup, USER};
use crate::rules::{Identity, State, Tombstone};
use crate::runner::{Run, Step, nudge};
use crate::state_table::partition_of;
use crate::stores::{Reading, Search};

/// Each is mailed in the transaction that deletes the subject.
const MOST_OWNERS_MAILED: usize = 20;

/// Users' ids.
#[derive(Default)]
struct Roster {
    owners: BTreeSet<String>,
    everyone: BTreeSet<String>,
    /// Those whom a member row without `user` still belongs to, by the users' own dataset. Without them, a slip
    /// in `user` would make every subject look abandoned.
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
    let (dataset, of_user) = (app.policy.dataset(&members.dataset)?, app.policy.dataset(&members.of_user.0)?);
    let is_same_table = dataset.source.place() == of_user.source.place();
    let mut walk = Walk::new(app, dataset, identity)?;
    while let Some(page) = walk.next_page().await? {
        for row in page.found.iter().map(|found| &found.row) {
            let Some(user) = members.user.get(row).and_then(Value::as_text).filter(|id| !id.trim().is_empty()) else {
                roster.traced.extend(of_user.selector.owner_of(row).filter(|_| is_same_table));
                continue;
            };
            roster.everyone.insert(user.to_owned());
            roster.owners.extend(members.owner.matches(row).then(|| user.to_owned()));
        }
    }
    Ok(roster)
}

async fn roster_of(app: &Offramp, subject: &Subject) -> Result<Roster> {
    let profile = Identity::read_profile(app, subject).await?;
    roster(app, &Identity::as_claimed(&app.policy, subject, profile.as_ref())?).await
}

async fn any_user(app: &Offramp, ids: &BTreeSet<String>, is_wanted: fn(&Tombstone) -> bool) -> Result<bool> {
    for id in ids {
        if is_wanted(&Tombstone::of(app, &Subject::new(USER, id)?).await?) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_active(tombstone: &Tombstone) -> bool {
    tombstone.state == State::Active
}

/// Gives the owners' ids, and makes their addresses the subject's contacts.
pub async fn owners_with_contacts(app: &Offramp, identity: &mut Identity) -> Result<Vec<String>> {
    let owners = Vec::from_iter(roster(app, identity).await?.owners);
    for id in owners.iter().take(MOST_OWNERS_MAILED) {
        let owner = Subject::new(USER, id)?;
        if is_active(&Tombstone::of(app, &owner).await?) {
            let profile = Identity::read_profile(app, &owner).await?;
            identity.contacts.extend(Identity::vetted(app, &owner, profile.as_ref()).await?.0.contacts);
        }
    }
    Ok(owners)
}

/// The answer is the same whether or not the subject exists.
pub async fn require_owner(app: &Offramp, subject: &Subject, user: &Subject) -> Result<()> {
    if !is_active(&Tombstone::of(app, user).await?) {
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

/// What would be left with members and no owner if this user went.
pub async fn solely_owned(app: &Offramp, user: &Identity) -> Result<Vec<Subject>> {
    let mut shared = BTreeSet::new();
    for kind in app.policy.subjects.values() {
        let Some((dataset, path)) =
            kind.members.as_ref().map(|members| &members.of_user).filter(|_| user.subject.is_user())
        else {
            continue;
        };
        let mut walk = Walk::new(app, app.policy.dataset(dataset)?, user)?;
        while let Some(page) = walk.next_page().await? {
            let ids = page.found.iter().filter_map(|found| path.get(&found.row)).flat_map(Value::identifiers);
            shared.extend(ids.filter_map(|id| Subject::new(&kind.name, id.as_text()?).ok()));
        }
    }
    let mut owned = Vec::new();
    for subject in shared {
        let Roster { mut owners, mut everyone, .. } = roster_of(app, &subject).await?;
        everyone.remove(&user.subject.id);
        if owners.remove(&user.subject.id)
            && is_active(&Tombstone::of(app, &subject).await?)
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

/// The nightly job that starts the deletion of each subject of this kind that has nobody left in it.
pub async fn delete_abandoned(run: &mut Run<'_>, kind: String) -> Step {
    if run.app.policy.subjects.get(&kind).is_some_and(|kind| kind.members.is_some())
        && let Some(cursor) = run.begin(&kind)
    {
        let result = look_through(run, &kind, cursor).await;
        run.end(result)?;
        run.settle()?;
    }
    run.finish(run.app.state.transaction()).await
}

async fn look_through(run: &mut Run<'_>, kind: &str, mut cursor: Cursor) -> Step {
    let (app, profile) = (run.app, run.app.policy.profile(kind)?);
    let reading = Reading { limit: Some(500), ..Reading::of_keys(&app.policy, &profile.source) };
    loop {
        let slice =
            Search::scan(Lookup::default()).read(app, &profile.source.base(), cursor.after.as_ref(), &reading).await?;
        let ids: Vec<String> = slice.found.iter().filter_map(|found| profile.selector.owner_of(&found.row)).collect();
        let looks = ids.iter().map(|id| delete_if_abandoned(app, kind, id)).collect();
        for error in concurrent::each(8, looks).await.into_iter().filter_map(Result::err) {
            run.set_aside(Error::Incomplete(error.to_string()).into());
        }
        if slice.more.is_none() {
            return Ok(());
        }
        cursor.after = slice.more;
        run.advance(cursor.clone()).await?;
    }
}

/// A member who is in their grace period may still come back, and so still counts.
async fn delete_if_abandoned(app: &Offramp, kind: &str, id: &str) -> Result<()> {
    let subject = Subject::new(kind, id)?;
    if is_active(&Tombstone::of(app, &subject).await?)
        && !any_user(app, &roster_of(app, &subject).await?.anyone(), Tombstone::is_live).await?
        && !holds::is_held(app, &subject).await?
    {
        delete(app, &Order::new(subject.clone(), Actor::Schedule)).await?;
        nudge(app, &[partition_of(&app.reference(&subject))]).await;
    }
    Ok(())
}

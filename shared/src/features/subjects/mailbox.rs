//! Checks whether the address to which a link was mailed still belongs to the subject.

use super::members;
use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::address::normalised;
use crate::base::{Result, Subject};
use crate::rules::{CapturedIdentity, Identity};

pub async fn is_still_a_contact(app: &Offramp, subject: &Subject, address: &str) -> Result<bool> {
    let captured = SubjectState::read(app, subject).await?.captured.map(|captured| captured.record);
    let contacts = match captured {
        _ if subject.is_user() => contacts_of_user(app, subject, captured).await?,
        Some(captured) => members::contacts_of(app, &captured.owners).await?,
        None => {
            let profile = app.engine().profile(subject).await?;
            let mut identity = Identity::from_profile(&app.policy, subject, profile.as_ref())?;
            members::owners_with_contacts(app, &mut identity).await?;
            identity.contacts
        }
    };
    Ok(contacts.iter().any(|contact| normalised(contact) == normalised(address)))
}

/// Returns the user's contacts. It uses the captured address if day 0 has masked the address or the profile is gone.
async fn contacts_of_user(app: &Offramp, user: &Subject, captured: Option<CapturedIdentity>) -> Result<Vec<String>> {
    let kind = app.policy.kind(&user.kind)?;
    let profile = app.engine().profile(user).await?;
    let is_masked = |captured: &CapturedIdentity| {
        let mut read = kind.email.first().into_iter().chain(&kind.email_verified);
        profile.is_none() || read.any(|path| captured.masked.iter().any(|masked| masked.overlaps(path)))
    };
    let mut identity = match captured.filter(is_masked) {
        Some(captured) => captured.identity,
        None => Identity::from_verified_profile(&app.policy, user, profile.as_ref())?.0,
    };
    app.engine().drop_taken_contacts(&mut identity).await?;
    Ok(identity.contacts)
}

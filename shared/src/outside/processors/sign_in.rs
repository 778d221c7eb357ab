//! What Cognito and Supabase have in common: locking a user out, letting them back in, and deleting them.

use serde::{Deserialize, Serialize};

use super::{Call, Event, Outcome};
use crate::base::Result;
use crate::base::time::Time;
use crate::policy::DayZero;
use crate::state_table::Key;

/// What to do to the sign-in identity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignIn {
    SignOut,
    Suspend,
    Resume,
    Delete,
}

/// Whether a user may sign in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    Open,
    Blocked,
    BlockedUntil(Time),
}

#[derive(Debug, Clone, Copy)]
pub enum IdentityChange {
    SignOut,
    Set(Access),
    Delete,
}

pub trait Provider: Sync {
    /// `None` if there is no such user.
    fn access(&self) -> impl Future<Output = Result<Option<Access>>> + Send;
    /// Says whether the user exists.
    fn apply(&self, change: IdentityChange) -> impl Future<Output = Result<bool>> + Send;
}

impl SignIn {
    /// An identity that day 0 deletes is suspended first, and deleted when the rows are done.
    pub fn at(event: Event, on_delete: DayZero) -> Option<Self> {
        match (event, on_delete) {
            (Event::Erased, _) | (Event::DayZeroDone, DayZero::Delete) => Some(Self::Delete),
            (Event::Closing, _) | (Event::Deleted, DayZero::Suspend | DayZero::Delete) => Some(Self::Suspend),
            (Event::Deleted, DayZero::SignOut) => Some(Self::SignOut),
            (Event::Restored, _) => Some(Self::Resume),
            _ => None,
        }
    }
}

/// A restore puts back the access that the user had. Otherwise deleting and restoring would lift any ban.
pub async fn act(
    call: &Call<'_>,
    provider: &impl Provider,
    action: SignIn,
    key: &Key,
    outcome: &mut Outcome,
) -> Result<&'static str> {
    if action == SignIn::Suspend && outcome.access_before.is_none() {
        outcome.access_before = provider.access().await?;
        outcome.write_ahead(call.app, key).await?;
    }
    let (change, done) = match action {
        SignIn::SignOut => (IdentityChange::SignOut, "signed out"),
        SignIn::Suspend => (IdentityChange::Set(Access::Blocked), "sign-in suspended"),
        SignIn::Delete => (IdentityChange::Delete, "identity deleted"),
        SignIn::Resume => match outcome.access_before.take() {
            Some(Access::Open) => (IdentityChange::Set(Access::Open), "sign-in allowed again"),
            Some(blocked) => (IdentityChange::Set(blocked), "sign-in blocked as it was before the deletion"),
            None => return Ok("sign-in had not been suspended"),
        },
    };
    Ok(if provider.apply(change).await? || action == SignIn::Delete { done } else { "no such identity" })
}

//! What sign-in services have in common: locking a user out, letting them back in, and deleting them.

use async_trait::async_trait;

use super::adapter::{Adapter, Call};
use super::connection::Connection;
use super::event::{Access, Event, Outcome};
use crate::base::{Result, Subject};
use crate::policy::DayZero;

/// What to do to the sign-in identity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignIn {
    SignOut,
    Suspend,
    Resume,
    Delete,
}

#[derive(Debug, Clone, Copy)]
pub enum IdentityChange {
    SignOut,
    Set(Access),
    Delete,
}

#[async_trait]
pub trait Provider: Send + Sync {
    /// `None` if there is no such user.
    async fn access(&self, call: &Call<'_>) -> Result<Option<Access>>;
    /// Says whether the user exists.
    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool>;

    /// For a service whose tokens do not say whether the address is verified.
    async fn verified_address(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<String>> {
        Ok(None)
    }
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

pub struct SignInAdapter<P> {
    pub provider: P,
    pub on_delete: DayZero,
}

#[async_trait]
impl<P: Provider> Adapter for SignInAdapter<P> {
    fn intent(&self, event: Event) -> Option<&'static str> {
        Some(match SignIn::at(event, self.on_delete)? {
            SignIn::SignOut => "sign the user out",
            SignIn::Suspend => "suspend sign-in",
            SignIn::Resume => "allow sign-in again",
            SignIn::Delete => "delete the identity",
        })
    }

    fn destroys(&self, event: Event) -> bool {
        SignIn::at(event, self.on_delete) == Some(SignIn::Delete)
    }

    fn holds_sign_in(&self) -> bool {
        true
    }

    async fn verified_address(&self, connection: &Connection<'_>, user: &Subject) -> Result<Option<String>> {
        self.provider.verified_address(connection, user).await
    }

    /// A restore puts back the access that the user had. Otherwise deleting and restoring would lift any ban.
    async fn act(&self, call: &Call<'_>, outcome: &mut Outcome) -> Result<&'static str> {
        let Some(action) = SignIn::at(call.notice.event, self.on_delete) else {
            return Ok("nothing to do");
        };
        if action == SignIn::Suspend && outcome.access_before.is_none() {
            outcome.access_before = self.provider.access(call).await?;
            call.write_ahead(outcome).await?;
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
        // One that was never seen may be in another project than the key's.
        let was_deleted_before = action == SignIn::Delete && outcome.access_before.is_some();
        Ok(if self.provider.apply(call, change).await? || was_deleted_before { done } else { "no such identity" })
    }
}

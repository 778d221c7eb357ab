//! Locks a user out, lets them back in and deletes them, in the same way for every sign-in service.

use async_trait::async_trait;

use super::adapter::{Adapter, Call};
use super::connection::Connection;
use super::event::{Event, Outcome, SignInAccess};
use crate::base::{Result, Subject};
use crate::model::DayZero;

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
    Set(SignInAccess),
    Delete,
}

/// The calls to one sign-in service that [`SignInAdapter`] needs.
#[async_trait]
pub trait Provider: Send + Sync {
    /// Returns what [`Adapter::deletes_from_auth_users`] says of this service.
    fn deletes_from_auth_users(&self) -> bool {
        false
    }

    /// Returns whether the user may sign in, or `None` if there is no such user.
    async fn access(&self, call: &Call<'_>) -> Result<Option<SignInAccess>>;
    /// Makes the change, and returns whether the user was found.
    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool>;

    /// Returns the user's verified address. Implement it if the service's tokens do not say whether it is verified.
    async fn verified_address(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<String>> {
        Ok(None)
    }
}

impl SignIn {
    /// Returns the action for the event. If day 0 deletes the identity, the identity is suspended first and is deleted
    /// after the app's rows have been changed.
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

    fn deletes_from_auth_users(&self) -> bool {
        self.provider.deletes_from_auth_users()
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
            SignIn::Suspend => (IdentityChange::Set(SignInAccess::Blocked), "sign-in suspended"),
            SignIn::Delete => (IdentityChange::Delete, "identity deleted"),
            SignIn::Resume => match outcome.access_before.take() {
                Some(SignInAccess::Open) => (IdentityChange::Set(SignInAccess::Open), "sign-in allowed again"),
                Some(blocked) => (IdentityChange::Set(blocked), "sign-in blocked as it was before the deletion"),
                None => return Ok("sign-in had not been suspended"),
            },
        };
        // A missing user counts as deleted only if Offramp saw the user before. Otherwise the key may belong to
        // another project.
        let was_deleted_before = action == SignIn::Delete && outcome.access_before.is_some();
        Ok(if self.provider.apply(call, change).await? || was_deleted_before { done } else { "no such identity" })
    }
}

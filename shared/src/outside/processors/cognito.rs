//! Signs out, disables and deletes users in Amazon Cognito. The subject's id is the user's `sub` or username.

use async_trait::async_trait;
use aws_sdk_cognitoidentityprovider::Client;
use aws_sdk_cognitoidentityprovider::error::{ProvideErrorMetadata, SdkError};
use aws_sdk_cognitoidentityprovider::types::UserType;

use super::adapter::Call;
use super::event::SignInAccess;
use super::sign_in::{IdentityChange, Provider};
use crate::aws::failed;
use crate::base::{Result, retrying};

pub struct Cognito<'a> {
    pub user_pool: &'a str,
}

struct User<'a> {
    client: Client,
    pool: &'a str,
    id: &'a str,
}

#[async_trait]
impl Provider for Cognito<'_> {
    async fn access(&self, call: &Call<'_>) -> Result<Option<SignInAccess>> {
        let user = User::new(call, self.user_pool);
        let request = user.client.admin_get_user().user_pool_id(user.pool).username(user.id);
        let is_enabled = match retrying(|| async { found("AdminGetUser", request.clone().send().await) }).await? {
            Some(user) => Some(user.enabled),
            None => retrying(|| user.federated()).await?.map(|user| user.enabled),
        };
        Ok(is_enabled.map(|is_enabled| if is_enabled { SignInAccess::Open } else { SignInAccess::Blocked }))
    }

    async fn apply(&self, call: &Call<'_>, change: IdentityChange) -> Result<bool> {
        let user = User::new(call, self.user_pool);
        if retrying(|| user.apply_to(user.id, change)).await? {
            return Ok(true);
        }
        match retrying(|| user.federated()).await?.and_then(|user| user.username) {
            Some(username) => retrying(|| user.apply_to(&username, change)).await,
            None => Ok(false),
        }
    }
}

impl<'a> User<'a> {
    fn new(call: &'a Call, pool: &'a str) -> Self {
        Self { client: call.clients.aws.cognito(call.endpoint.url), pool, id: &call.notice.identity.subject.id }
    }

    async fn apply_to(&self, name: &str, change: IdentityChange) -> Result<bool> {
        let Self { client, pool, .. } = self;
        Ok(match change {
            IdentityChange::SignOut => {
                let request = client.admin_user_global_sign_out().user_pool_id(*pool).username(name);
                found("AdminUserGlobalSignOut", request.send().await)?.is_some()
            }
            IdentityChange::Set(SignInAccess::Open) => {
                let request = client.admin_enable_user().user_pool_id(*pool).username(name);
                found("AdminEnableUser", request.send().await)?.is_some()
            }
            // Disabling revokes the user's tokens as well.
            IdentityChange::Set(_) => {
                let request = client.admin_disable_user().user_pool_id(*pool).username(name);
                found("AdminDisableUser", request.send().await)?.is_some()
            }
            IdentityChange::Delete => {
                let request = client.admin_delete_user().user_pool_id(*pool).username(name);
                found("AdminDeleteUser", request.send().await)?.is_some()
            }
        })
    }

    /// Searches the pool for the user with this `sub`.
    ///
    /// The admin calls find a federated user only by username, and Offramp knows only the `sub`.
    async fn federated(&self) -> Result<Option<UserType>> {
        let filter = format!("sub = \"{}\"", self.id.replace('\\', "\\\\").replace('"', "\\\""));
        let mut request = self.client.list_users().user_pool_id(self.pool).filter(filter);
        let is_ours =
            |user: &UserType| user.attributes().iter().any(|it| it.name == "sub" && it.value() == Some(self.id));
        loop {
            let reply = request.clone().send().await.map_err(|error| failed("ListUsers", error))?;
            let user = reply.users.into_iter().flatten().find(is_ours);
            if user.is_some() || reply.pagination_token.is_none() {
                return Ok(user);
            }
            request = request.set_pagination_token(reply.pagination_token);
        }
    }
}

/// Turns `UserNotFoundException` into `None`. `ResourceNotFoundException` stays an error: it means a wrong pool.
fn found<T, E: ProvideErrorMetadata>(call: &str, result: Result<T, SdkError<E>>) -> Result<Option<T>> {
    match result {
        Ok(reply) => Ok(Some(reply)),
        Err(error) if error.code() == Some("UserNotFoundException") => Ok(None),
        Err(error) => Err(failed(call, error)),
    }
}

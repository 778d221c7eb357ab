//! Amazon Cognito. The subject's id is the user's `sub`, or their username.

use aws_sdk_cognitoidentityprovider::Client;
use aws_sdk_cognitoidentityprovider::error::{ProvideErrorMetadata, SdkError};

use super::{Call, SignIn};
use crate::Result;
use crate::aws::{failed, retrying};

/// Says whether the user exists.
pub async fn act(call: &Call<'_>, pool: &str, action: SignIn) -> Result<bool> {
    let client = &call.app.aws.cognito(call.processor.url.as_deref());
    let id = &call.notice.identity.subject.id;
    if retrying(|| act_on(client, pool, id, action)).await? {
        return Ok(true);
    }
    // A federated user is not found by `sub`, only by a username that we never see.
    match retrying(|| username_of(client, pool, id)).await? {
        Some(username) => retrying(|| act_on(client, pool, &username, action)).await,
        None => Ok(false),
    }
}

async fn act_on(client: &Client, pool: &str, name: &str, action: SignIn) -> Result<bool> {
    let sign_out = || client.admin_user_global_sign_out().user_pool_id(pool).username(name).send();
    match action {
        SignIn::SignOut => exists("AdminUserGlobalSignOut", sign_out().await),
        // Disabling revokes the user's tokens as well.
        SignIn::Suspend => {
            exists("AdminDisableUser", client.admin_disable_user().user_pool_id(pool).username(name).send().await)
        }
        SignIn::Resume => {
            exists("AdminEnableUser", client.admin_enable_user().user_pool_id(pool).username(name).send().await)
        }
        SignIn::Delete => {
            exists("AdminDeleteUser", client.admin_delete_user().user_pool_id(pool).username(name).send().await)
        }
    }
}

/// Only this error means that the user is gone. A missing resource is a wrong pool.
fn exists<T, E: ProvideErrorMetadata>(call: &str, result: Result<T, SdkError<E>>) -> Result<bool> {
    match result {
        Ok(_) => Ok(true),
        Err(error) if error.code() == Some("UserNotFoundException") => Ok(false),
        Err(error) => Err(failed(call, error)),
    }
}

async fn username_of(client: &Client, pool: &str, sub: &str) -> Result<Option<String>> {
    let filter = format!("sub = \"{}\"", sub.replace('\\', "\\\\").replace('"', "\\\""));
    let mut request = client.list_users().user_pool_id(pool).filter(filter);
    loop {
        let reply = request.clone().send().await.map_err(|error| failed("ListUsers", error))?;
        let user = reply
            .users()
            .iter()
            .find(|user| user.attributes().iter().any(|it| it.name == "sub" && it.value() == Some(sub)));
        if user.is_some() || reply.pagination_token.is_none() {
            return Ok(user.and_then(|user| user.username.clone()));
        }
        request = request.set_pagination_token(reply.pagination_token);
    }
}

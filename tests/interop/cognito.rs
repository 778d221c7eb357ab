//! The Cognito processor against moto.

use offramp_tests::*;

use crate::servers::Server;

const PASSWORD: &str = "Sample-password-1";

struct Pool {
    moto: Server,
    id: String,
}

impl Pool {
    /// People sign in by address, so each one's username is their `sub`.
    async fn create() -> Self {
        let mut pool = Self { moto: Server::moto().await, id: String::new() };
        let made = pool.call("CreateUserPool", json!({"PoolName": "users", "UsernameAttributes": ["email"]})).await;
        pool.id = made.expect(200).json()["UserPool"]["Id"].as_str().unwrap().to_owned();
        pool
    }

    async fn call(&self, action: &str, mut body: Value) -> Reply {
        body["UserPoolId"] = json!(self.id);
        self.moto.call("cognito-idp", &format!("AWSCognitoIdentityProviderService.{action}"), body).await
    }

    async fn sign_up(&self, app: &TestApp, email: &str) -> String {
        let user = json!({"Username": email, "TemporaryPassword": PASSWORD, "MessageAction": "SUPPRESS"});
        let user = self.call("AdminCreateUser", user).await.expect(200).json();
        let sub = user["User"]["Username"].as_str().unwrap();
        app.put("users", json!({"id": sub, "email": email, "email_verified": true})).await;
        sub.to_owned()
    }

    /// `None` once the user is gone.
    async fn is_enabled(&self, sub: &str) -> Option<bool> {
        let reply = self.call("AdminGetUser", json!({"Username": sub})).await;
        if reply.text.contains("UserNotFoundException") { None } else { reply.expect(200).json()["Enabled"].as_bool() }
    }

    async fn app(&self, pool_id: &str) -> TestApp {
        let builder = example("thirty-day").variable("USER_POOL_ID", pool_id);
        builder.endpoint("AWS_ENDPOINT_URL_COGNITO_IDENTITY_PROVIDER", &self.moto.url).start().await
    }
}

#[tokio::test]
async fn a_cognito_user_is_suspended_let_back_in_and_at_last_deleted() {
    let pool = Pool::create().await;
    let app = pool.app(&pool.id).await;
    let (dara, eli) = (pool.sign_up(&app, "dara@example.com").await, pool.sign_up(&app, "eli@example.com").await);

    app.user(&dara).await.delete().await.expect(200);
    assert_eq!(pool.is_enabled(&dara).await, Some(false));
    app.press(&app.link("dara@example.com", "restore")).await.expect(200);
    assert_eq!(pool.is_enabled(&dara).await, Some(true));
    app.admin(&dara, "erase").await.expect(200);
    assert_eq!((pool.is_enabled(&dara).await, pool.is_enabled(&eli).await), (None, Some(true)));

    // Ana has a profile and no identity, as if it had been deleted by hand.
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(app.state_of("ana").await, "erased");
}

#[tokio::test]
async fn a_wrong_pool_is_never_taken_for_a_user_who_is_already_gone() {
    let pool = Pool::create().await;
    let app = pool.app("us-east-1_mistyped").await;
    let dara = pool.sign_up(&app, "dara@example.com").await;

    app.admin(&dara, "erase").await.expect(202);
    assert_has(&app.cli(&["status", &dara]).await.stdout, "ResourceNotFoundException");
    assert_eq!(pool.is_enabled(&dara).await, Some(true));
}

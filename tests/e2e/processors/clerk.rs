//! Clerk.

use offramp_tests::*;

use super::{failure, lines};
use crate::untidy::{policy, start};

async fn app_with(keys: &str) -> TestApp {
    let policy = policy(&["[processors.identity]\nkind = 'clerk'\nsecret = '${CLERK_KEY}'", keys]);
    start(&with(&policy, ", \"sign_in\"", ""), json!([])).await
}

#[tokio::test]
async fn it_bans_lifts_only_its_own_ban_and_deletes() {
    let app = app_with("").await;
    let user = |path: &str| format!("{}/v1/users/{path}", app.var("OFFRAMP_ENDPOINT_CLERK"));
    let banned = async || {
        [app.get(&user("ida")).await.json()["banned"].clone(), app.get(&user("max")).await.json()["banned"].clone()]
    };
    app.post(&user("max/ban"), json!({})).await.expect(200);
    assert_eq!(banned().await, [false, true]);
    app.operate(&["delete", "ida", "max"]).await;
    assert_eq!(banned().await, [true, true]);
    for id in ["ida", "max"] {
        app.admin(id, "restore").await.expect(200);
    }
    assert_eq!(banned().await, [false, true]);
    app.admin("ida", "erase").await.expect(200);
    assert_eq!([app.get(&user("ida")).await.status, app.get(&user("max")).await.status], [404, 200]);
}

#[tokio::test]
async fn it_signs_out_and_has_the_address_that_its_tokens_lack() {
    let address = json!({"id": "e1", "email_address": "new@example.org", "verification": {"status": "verified"}});
    let user = json!({"banned": false, "primary_email_address_id": "e1", "email_addresses": [address]});
    let clerk = Proxy::answering(move |call| {
        (200, if call.uri.path() == "/v1/sessions" { json!([{"id": "sess_1"}]) } else { user.clone() })
    })
    .await;
    let app = app_with(&format!("url = '{}'\non_delete = 'sign_out'", clerk.url)).await;
    app.put("users", json!({"id": "new"})).await;
    app.user("new").await.delete().await.expect(200);
    assert_eq!(lines(&clerk).last().unwrap(), "POST /v1/sessions/sess_1/revoke");
    assert_eq!(app.mail_to("new@example.org").len(), 1);
}

#[tokio::test]
async fn a_bad_reply_is_named_and_gives_no_receipt() {
    futures::future::join_all(bad_replies().await.map(async |(url, cause)| {
        let app = app_with(&format!("url = '{url}'")).await;
        app.admin("ida", "delete").await.expect(202);
        assert_has(&failure(&app, "ida", "identity").await.unwrap(), cause);
    }))
    .await;
}

#[tokio::test]
async fn a_200_that_does_not_show_the_change_is_a_failure() {
    let clerk = Proxy::answering(|_| (200, json!({"banned": false}))).await;
    let app = app_with(&format!("url = '{}'", clerk.url)).await;
    app.admin("ida", "delete").await.expect(202);
    assert_has(&failure(&app, "ida", "identity").await.unwrap(), "not as documented");
}

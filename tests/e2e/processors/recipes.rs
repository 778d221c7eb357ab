//! The recipes in `docs/vendors.md`, as they stand there, against the replies that each vendor documents.

use base64::prelude::*;
use offramp_tests::*;

use super::{app_with, failure, lines, outcome};

/// Erases `ida`, and gives the stack and the vendor.
async fn erase_by(name: &str, answer: impl Fn(&Call) -> (u16, Value) + Send + Sync + 'static) -> (TestApp, Proxy) {
    let mut blocks = include_str!("../../../docs/vendors.md").split("```").filter_map(|it| it.strip_prefix("toml"));
    let recipe = blocks.find(|block| block.contains(&format!("[processors.{name}]"))).unwrap();
    let vendor = Proxy::answering(answer).await;
    let app = app_with(recipe, &vendor.url).await;
    app.admin("ida", "erase").await;
    (app, vendor)
}

fn basic(user: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
}

#[tokio::test]
async fn resend() {
    let (app, vendor) = erase_by("resend", |_| (404, json!({"statusCode": 404, "name": "not_found"}))).await;
    assert_eq!(lines(&vendor), ["DELETE /contacts/ida%40example.org"]);
    assert!(vendor.calls()[0].headers.contains_key("user-agent"));
    assert_eq!(outcome(&app, "ida", "resend").await, "the service has no such record");
}

#[tokio::test]
async fn posthog() {
    let (app, vendor) = erase_by("posthog", |_| (202, json!({"persons_found": 1, "deletion_errors": []}))).await;
    assert_eq!(lines(&vendor), ["POST /api/projects/12345/persons/bulk_delete/"]);
    assert_eq!(
        vendor.calls()[0].json(),
        json!({"distinct_ids": ["ida"], "delete_events": true, "delete_recordings": true})
    );
    assert_has(&outcome(&app, "ida", "posthog").await, "queued");

    let (app, _) = erase_by("posthog", |_| (202, json!({"deletion_errors": [{"person_uuid": "1"}]}))).await;
    assert_has(&failure(&app, "ida", "posthog").await.unwrap(), "the test in `ok`");
}

#[tokio::test]
async fn customer_io() {
    let (app, vendor) = erase_by("customer_io", |_| (200, json!({}))).await;
    assert_eq!(lines(&vendor), ["DELETE /api/v1/customers/ida"]);
    assert_eq!(vendor.calls()[0].headers["authorization"], basic("YOUR_SITE_ID", app.var("CUSTOMER_IO_API_KEY")));
    assert_eq!(outcome(&app, "ida", "customer_io").await, "done");
}

#[tokio::test]
async fn hubspot() {
    let (app, vendor) = erase_by("hubspot", |_| (204, Value::Null)).await;
    assert_eq!(lines(&vendor), ["POST /crm/v3/objects/contacts/gdpr-delete"]);
    assert_eq!(vendor.calls()[0].json(), json!({"objectId": "ida@example.org", "idProperty": "email"}));
    assert_eq!(outcome(&app, "ida", "hubspot").await, "done");
}

#[tokio::test]
async fn mailchimp() {
    let (app, vendor) = erase_by("mailchimp", |_| (204, Value::Null)).await;
    assert_eq!(
        lines(&vendor),
        ["POST /3.0/lists/YOUR_LIST_ID/members/ec61271ab38dc9de55b6113a3a7fdc4c/actions/delete-permanent"]
    );
    assert_eq!(vendor.calls()[0].headers["authorization"], basic("offramp", app.var("MAILCHIMP_API_KEY")));
    assert_eq!(outcome(&app, "ida", "mailchimp").await, "done");
}

#[tokio::test]
async fn intercom() {
    let contacts =
        json!({"data": [{"id": "user1", "email": "Ida@example.org"}, {"id": "lead1", "email": "ida@example.org"}]});
    let (app, vendor) = erase_by("intercom", move |call| match call.uri.path() {
        "/contacts/search" => (200, contacts.clone()),
        "/contacts/user1" => (200, json!({"deleted": true})),
        _ => (404, json!({"type": "error.list", "errors": [{"code": "not_found"}]})),
    })
    .await;
    assert_eq!(lines(&vendor)[..3], ["POST /contacts/search", "DELETE /contacts/user1", "DELETE /contacts/lead1"]);
    assert_eq!(
        vendor.calls()[0].json()["query"],
        json!({"field": "email", "operator": "=", "value": "ida@example.org"})
    );
    assert_has(&outcome(&app, "ida", "intercom").await, "done for each match");
}

//! Loops.

use offramp_tests::*;

use super::{answers, failure};

fn contacts(app: &TestApp) -> Vec<Value> {
    column(&app.vendors().records(Vendor::Loops), "id")
}

#[tokio::test]
async fn a_contact_is_deleted_through_throttling_and_an_unknown_one_counts_as_deleted() {
    let app = example("workspace").start().await;
    app.vendors().plan(Vendor::Loops, "POST", Mishap::Error(429));
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(answers(&app, Vendor::Loops, "POST")[..3], [429, 200, 404]);
    assert_eq!(contacts(&app), ["ben", "cho"]);
}

#[tokio::test]
async fn a_wrong_key_or_a_404_that_is_not_from_loops_is_a_failure() {
    for (variable, error) in [("LOOPS_API_KEY", "401"), ("OFFRAMP_ENDPOINT_LOOPS", "404")] {
        let app = example("workspace").start().await;
        app.stack.redeploy([(variable, format!("{}/mistyped", app.var(variable)).as_str())]).await.unwrap();
        app.user("ana").await.delete().await.expect(202);
        assert_has(&failure(&app, "ana", "newsletter").await.unwrap(), error);
        assert_eq!(contacts(&app), ["ana", "ben", "cho"]);
    }
}

#[tokio::test]
async fn the_contact_of_an_address_that_is_someone_elses_is_left() {
    let app = example("workspace").start().await;
    app.update("users cho", json!({"email": "ben@example.org", "emailVerified": false})).await;
    app.admin("cho", "erase").await.expect(200);

    app.user("ana").await.delete().await.expect(200);
    app.put("users", json!({"id": "newcomer", "email": "ana@example.org", "emailVerified": true})).await;
    app.vendors().seed(Vendor::Loops, [json!({"id": "newcomer", "email": "ana@example.org"})]);
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(contacts(&app), ["ben", "newcomer"]);
}

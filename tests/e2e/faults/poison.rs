//! One account or row that cannot be dealt with is reported, and stops no other.

use aws_sdk_dynamodb::types::AttributeValue;
use chrono::TimeDelta;
use offramp::jobs;
use offramp_tests::*;

use super::account::Data;
use super::crashes::RULE;
use super::rig::{Act, POLICY, Rig};

/// A row of exactly 400 KB, which no edit can make larger.
fn full(mut row: Value) -> Value {
    let used: usize =
        row.as_object().unwrap().iter().map(|(name, text)| name.len() + text.as_str().unwrap().len()).sum();
    row["text"] = "x".repeat(400 * 1024 - used - "text".len()).into();
    row
}

async fn failures(rig: &Rig) -> Vec<String> {
    let stuck = jobs::stuck(&rig.operator).await.unwrap();
    stuck.into_iter().map(|(_, job)| job.last_error.unwrap_or_default()).collect()
}

#[tokio::test]
async fn an_account_whose_records_are_unreadable_does_not_keep_the_others_from_their_purge() {
    let rig = Rig::start(POLICY).await;
    let ids = rig.prepare(Act::Purge, 5).await;
    let before = rig.data(&ids[0]).await;
    for (id, record, attribute) in
        [(&ids[0], "JOB#data", "sealed"), (&ids[1], "CASE", "v"), (&ids[2], "TOMBSTONE", "state")]
    {
        let update = rig.app.stack.storage().dynamodb.update_item().table_name(rig.app.var("OFFRAMP_TABLE"));
        (update.key("pk", AttributeValue::S(format!("SUBJECT#{}", rig.reference(id)))))
            .key("sk", AttributeValue::S(record.to_owned()))
            .update_expression("SET #spoilt = :nonsense")
            .expression_attribute_names("#spoilt", attribute)
            .expression_attribute_values(":nonsense", AttributeValue::N("99".to_owned()))
            .send()
            .await
            .unwrap();
    }
    let round = rig.nightly().await.unwrap();
    assert_eq!((&round["due"]["done"], &round["due"]["failed"]), (&json!(2), &json!(3)));
    for (place, id) in ids.iter().enumerate() {
        assert_eq!(rig.data(id).await, if place < 3 { before.clone() } else { Data::erased() });
    }
}

#[tokio::test]
async fn a_row_that_cannot_be_masked_leaves_day_zero_pending_and_keeps_nothing_else_waiting() {
    let rig = Rig::start(POLICY).await;
    let id = rig.sign_up().await;
    rig.app.put("app", full(json!({"pk": format!("USER#{id}"), "sk": "NOTE#0"}))).await;
    let answer = rig.app.user(&id).await.delete().await.expect(202).json();
    assert_eq!(answer["pending"], json!(["day_zero"]));
    assert_eq!(rig.data(&id).await, Data::fresh().deleted(rig.now()));
    assert_has(&failures(&rig).await.concat(), "notes");

    rig.skip(TimeDelta::days(31));
    rig.nightly().await.unwrap();
    assert_eq!(rig.outcome(&id).await.state, "erased");
    assert_eq!(rig.app.snapshot().await.mentioning(&id).keys(), [format!("comments c-{id}")]);
}

#[tokio::test]
async fn a_row_that_cannot_be_anonymised_keeps_the_erasure_open_until_it_is_mended() {
    let rig = Rig::start(POLICY).await;
    let id = rig.sign_up().await;
    rig.app.put("comments", full(json!({"id": "a-full", "author_id": id, "ip": "::1"}))).await;
    assert_eq!(rig.act(Act::Erase, &id).await, 202);
    let outcome = rig.outcome(&id).await;
    assert_eq!((outcome.state.as_str(), outcome.data.without("profile")), ("erasing", Data::erased()));
    assert_has(&failures(&rig).await.concat(), "comments");

    rig.app.update("comments a-full", json!({"text": "shorter"})).await;
    rig.recover().await;
    assert_eq!(rig.outcome(&id).await.state, "erased");
    assert_eq!(rig.app.snapshot().await.mentioning(&id).keys(), [format!("comments c-{id}")]);
}

#[tokio::test]
async fn a_reference_that_is_unsafe_to_follow_does_not_save_its_siblings_children() {
    let attachments = r#"
        [datasets.attachments]
        bucket = "uploads"
        prefix = "notes/{notes.id}/"
        on_erase = "delete"
    "#;
    let rig = Rig::start(&format!("{POLICY}{attachments}")).await;
    let id = rig.sign_up().await;
    rig.app.put("app", json!({"pk": format!("USER#{id}"), "sk": "NOTE#0", "id": "n-bystander/2026"})).await;
    let (own, other) = (format!("notes/n-{id}/scan"), "notes/n-bystander/2026/scan");
    for key in [&own, other] {
        rig.app.put_file("uploads", key, "pixels").await;
    }
    assert_eq!(rig.act(Act::Erase, &id).await, 202);
    rig.recover().await;
    assert_eq!(rig.app.state_of(&id).await, "erasing");
    assert_has(&failures(&rig).await.concat(), "attachments");
    assert_eq!(Vec::from_iter(rig.app.files("uploads").await.into_keys()), [other, "users/bystander/photo"]);

    // The app mends the row, and the erasure must not stay stuck on what it captured before.
    rig.app.remove(&format!("app USER#{id} NOTE#0")).await;
    rig.recover().await;
    assert_eq!(rig.outcome(&id).await.state, "erased");
    assert!(rig.app.files("uploads").await.contains_key(other));
}

#[tokio::test]
async fn a_row_that_a_rule_cannot_edit_or_date_does_not_stop_the_sweep() {
    let rule = with(RULE, r#"then = "delete""#, r#"then = { set = { archived = true } }"#);
    let rig = Rig::start(&format!("{POLICY}{rule}")).await;
    rig.app.put_all("events", (0..20).map(|n| json!({"id": format!("e{n}"), "at": "2020-01-01"}))).await;
    rig.app.put("events", full(json!({"id": "full", "at": "2020-01-01"}))).await;
    rig.app.put("events", json!({"id": "undated", "at": {"year": 2020}})).await;
    assert_eq!(rig.nightly().await.unwrap()["rules"]["failed"], 1);
    let left = rig.app.rows("events").await.into_iter().filter(|row| row["archived"] != true);
    assert_eq!(Vec::from_iter(left.map(|row| row["id"].clone())), ["full", "undated"]);
    assert_has(&failures(&rig).await.concat(), "old_events");
}

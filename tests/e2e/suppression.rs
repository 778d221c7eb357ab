//! `mail-events`, and the list of addresses that get no more mail.

use offramp_tests::*;

const ADDRESS: &str = "ana@example.org";

async fn report(app: &TestApp, messages: &[String]) {
    let record = |message| json!({"EventSource": "aws:sns", "Sns": {"Type": "Notification", "Message": message}});
    let event = json!({"Records": messages.iter().map(record).collect::<Vec<_>>()});
    app.stack.invoke(Function::MailEvents, event).await.unwrap();
}

/// `name` is `eventType` from a configuration set, and `notificationType` from an identity.
fn bounce(name: &str, kind: &str) -> String {
    json!({name: "Bounce", "bounce": {"bounceType": kind, "bouncedRecipients": [{"emailAddress": "Ana@Example.org"}]}})
        .to_string()
}

fn complaint(kind: Option<&str>) -> String {
    let complaint = json!({"complaintFeedbackType": kind, "complainedRecipients": [{"emailAddress": ADDRESS}]});
    json!({"eventType": "Complaint", "complaint": complaint, "addedLater": {}}).to_string()
}

#[tokio::test]
async fn only_a_permanent_bounce_or_a_real_complaint_stops_mail() {
    let delivery = json!({"eventType": "Delivery", "mail": {"destination": [ADDRESS]}}).to_string();
    let harmless =
        [bounce("eventType", "Transient"), bounce("eventType", "Undetermined"), complaint(Some("not-spam")), delivery];
    for (messages, mails) in [
        (&harmless[..], 1),
        (&[bounce("notificationType", "Permanent")], 0),
        (&[complaint(None)], 0),
        (&["A line of plain text, as SES sends to test a topic.".to_owned(), bounce("eventType", "Permanent")], 0),
    ] {
        let app = example("immediate").start().await;
        report(&app, messages).await;
        app.admin(crate::policies::ANA, "delete").await.expect(200);
        assert_eq!(app.mail().len(), mails, "{messages:?}");
    }
}

#[tokio::test]
async fn a_suppression_blocks_no_erasure_outlives_it_and_keeps_no_address() {
    let app = example("thirty-day").start().await;
    report(&app, &[bounce("eventType", "Permanent")]).await;
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(app.operate(&["status", "ana"]).await["notes"][0]["note"], "mail_suppressed");
    app.wait("2y").await;
    assert_lacks(&json!(app.state().await).to_string().to_lowercase(), "example.org");

    app.put("users", json!({"id": "ana-again", "email": ADDRESS, "email_verified": true})).await;
    for user in ["ana-again", "ben"] {
        app.admin(user, "delete").await.expect(200);
    }
    assert_eq!(app.mail().iter().map(|mail| mail.to.as_str()).collect::<Vec<_>>(), ["ben@example.org"]);
}

use aws_lc_rs::signature::{ED25519, UnparsedPublicKey};
use aws_sdk_dynamodb::types::AttributeValue;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use offramp::value::Item;
use offramp_tests::*;

use super::named;

async fn erased() -> TestApp {
    let app = TestApp::demo().await;
    app.operate(&["delete", "ana", "--operator", "support-1"]).await;
    app.travel("2026-08-31T03:17:00Z").await;
    app
}

#[tokio::test]
async fn a_receipt_says_what_happened_holds_nothing_personal_and_is_in_the_last_mail() {
    let app = erased().await;
    let signed = app.operate(&["receipt", "show", "ana"]).await;
    let receipt = &signed["receipt"];
    assert_eq!(named(&receipt["datasets"], "notes")["deleted"], 3);
    assert_eq!(named(&receipt["datasets"], "sessions")["deleted"], 1);
    assert_eq!(named(&receipt["datasets"], "uploads")["deleted"], 2);
    assert_eq!(named(&receipt["datasets"], "logins")["anonymised"], 1);
    assert_eq!(receipt["gone_by"], "2026-09-07T03:17:00Z");
    assert_eq!(receipt["policy_sha256"], app.operate(&["check"]).await["sha256"]);
    assert_eq!(receipt["audit_head"], app.operate(&["audit", "ana"]).await["head"]);
    for personal in ["\"ana\"", "ana@", "Ribeiro", "203.0.113"] {
        assert_lacks(&signed.to_string(), personal);
    }

    let mail = app.last_mail("ana@example.com").text;
    assert_has(&mail, "logins: 1 row anonymised (Security statistics, which identify nobody)");
    let mailed: Value = serde_json::from_str(&mail[mail.find('{').unwrap()..=mail.rfind('}').unwrap()]).unwrap();
    assert_eq!(mailed, signed);
    assert_has(&app.cli(&["receipt", "show", "ben"]).await.expect(1).stderr, "has not been erased");
}

#[tokio::test]
async fn a_receipt_verifies_offline_however_it_was_saved_and_by_the_documented_method() {
    let app = erased().await;
    let text = app.cli(&["receipt", "show", "ana", "--json"]).await.expect(0).stdout;
    let key = app.cli(&["receipt", "key"]).await.expect(0).stdout;
    let mut signed: Value = serde_json::from_str(&text).unwrap();
    signed.sort_all_objects();
    let utf16: Vec<u8> =
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [text.into_bytes(), signed.to_string().into_bytes(), utf16] {
        let file = app.write("receipt.json", saved);
        assert_has(&offramp(&["receipt", "verify", &file, "--key", key.trim()]).await.expect(0).stdout, "is valid");
    }
    let file = app.write("receipt.json", signed.to_string());
    assert_eq!(app.operate(&["receipt", "verify", &file]).await["valid"], true);
    offramp(&["receipt", "verify", &file, "--key", &app.write("key.txt", &key)]).await.expect(0);
    assert_has(&offramp(&["receipt", "verify", &file]).await.expect(2).stderr, "--key");

    let decode = |text: &str| BASE64_STANDARD.decode(text.trim()).unwrap();
    let signature = decode(signed["signature"].as_str().unwrap());
    UnparsedPublicKey::new(&ED25519, decode(&key))
        .verify(signed["receipt"].to_string().as_bytes(), &signature)
        .unwrap();
}

#[tokio::test]
async fn an_altered_receipt_or_one_from_another_deployment_fails() {
    let app = erased().await;
    let signed = app.operate(&["receipt", "show", "ana"]).await;
    let forgeries = [
        signed.to_string().replace("\"deleted\":3", "\"deleted\":4"),
        signed.to_string().replace("\"app\":", "\"remark\":\"all of it\",\"app\":"),
        signed.to_string().replace("\"app\":", "\"app\":\"Another name\",\"app\":"),
        signed.to_string().replace("\"key\":", "\"remark\":\"all of it\",\"key\":"),
        "{}".to_owned(),
    ];
    for forged in forgeries {
        assert_ne!(forged, signed.to_string());
        app.cli(&["receipt", "verify", &app.write("forged.json", &forged)]).await.expect(1);
    }
    let file = app.write("receipt.json", signed.to_string());
    let other = offramp(&["receipt", "verify", &file, "--key", &BASE64_STANDARD.encode([7; 32])]).await;
    assert_has(&other.expect(1).stderr, "another key");
}

#[tokio::test]
async fn the_audit_trail_names_who_did_what_and_shows_an_edited_dropped_or_reordered_event() {
    use offramp::value::Value as Stored;
    let app = erased().await;
    let trail = app.operate(&["audit", "ana"]).await;
    let events: Vec<_> = trail["events"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["event"], it["actor"]).replace('"', ""))
        .collect();
    assert_eq!(
        events,
        ["account_soft_deleted operator:support-1", "erasure_started schedule", "account_erased schedule"]
    );

    let (storage, table) = (app.stack.storage(), app.var("OFFRAMP_TABLE"));
    let items = storage.rows(table, usize::MAX).await.unwrap();
    let item = |sort: &str| items.iter().find(|item| item["sk"] == Stored::text(sort)).unwrap().clone();
    let event = |number: u32| item(&format!("AUDIT#{number:010}"));
    let changed = |mut item: Item, name: &str, value: Stored| {
        item.insert(name.to_owned(), value);
        item
    };
    let Stored::M(chain) = item("TOMBSTONE")["audit"].clone() else { panic!("the chain is a map") };
    let wound_back = changed(changed(chain, "length", Stored::N("2".into())), "head", event(2)["hash"].clone());
    let tamperings = [
        (vec![changed(event(1), "actor", Stored::text("operator:someone-else"))], None, "was edited"),
        (vec![changed(event(2), "at", Stored::text("2026-08-30T03:17:00Z"))], None, "was edited"),
        (
            vec![changed(event(1), "sk", event(2)["sk"].clone()), changed(event(2), "sk", event(1)["sk"].clone())],
            None,
            "out of order",
        ),
        (vec![], Some(2), "missing"),
        (vec![], Some(3), "ends at event 2"),
        (vec![changed(item("TOMBSTONE"), "audit", Stored::M(wound_back))], Some(3), "were dropped"),
    ];
    for (written, dropped, finding) in tamperings {
        storage.put_rows(table, &written).await.unwrap();
        if let Some(dropped) = dropped.map(event) {
            let request =
                storage.dynamodb.delete_item().table_name(table).key("pk", AttributeValue::from(&dropped["pk"]));
            request.key("sk", AttributeValue::from(&dropped["sk"])).send().await.unwrap();
        }
        assert_has(&app.cli(&["audit", "ana"]).await.expect(1).stdout, finding);
        storage.put_rows(table, &items).await.unwrap();
    }
    app.cli(&["audit", "ana"]).await.expect(0);
}

#[tokio::test]
async fn verify_reads_afresh_and_fails_on_any_row_file_or_edit_that_is_left() {
    let app = erased().await;
    assert_eq!(app.operate(&["verify", "ana"]).await["clean"], true);
    assert_has(&app.cli(&["verify", "ben"]).await.expect(1).stdout, "is active");

    app.put("app", json!({"pk": "NOTE#n1", "sk": "DRAFT#2", "text": "under a note that has gone"})).await;
    app.put("logins", json!({"id": "l9", "user_id": "ana", "ip": "203.0.113.10"})).await;
    app.put_file("acme-uploads", "users/ana/late.txt", "late").await;
    let before = app.snapshot().await;
    let found = app.cli(&["verify", "ana", "--json"]).await.expect(1).json();
    assert_eq!(found["left"], json!({"drafts": 1, "logins": 1, "uploads": 1}));
    assert_eq!(app.snapshot().await, before);
}

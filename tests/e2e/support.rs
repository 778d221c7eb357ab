//! What support staff use: `status` and `undelete`.

use offramp_tests::*;

use crate::policies::{ANA, BEN};

#[tokio::test]
async fn status_shows_the_facts_to_check_and_a_count_for_each_dataset_and_no_other_content() {
    let app = example("ninety-day").start().await;
    let counts = json!({"profile": 1, "products": 3, "formulations": 2, "ingredients": 3, "labels": 2, "evidence": 1,
                        "evidence_files": 1, "audit": 2});
    assert_eq!(app.operate(&["status", ANA]).await["datasets"], counts);
    let shown = app.cli(&["status", ANA]).await.expect(0).stdout;
    for fact in ["active", "pro", "2025-03-14", "ingredients"] {
        assert_has(&shown, fact);
    }
    for content in ["Oat milk", "Ribeiro", "cus_ana"] {
        assert_lacks(&shown, content);
    }

    app.operate(&["erase", ANA]).await;
    let status = app.operate(&["status", ANA]).await;
    assert!(status["datasets"].as_object().unwrap().values().all(|count| count == 0), "{status}");
    assert_lacks(&status.to_string(), "2025-03-14");
}

#[tokio::test]
async fn status_does_not_call_a_mistyped_id_active() {
    let app = example("ninety-day").start().await;
    let shown = app.cli(&["status", "nobody"]).await.expect(0).stdout;
    assert_has(&shown, "Check the id");
    assert_lacks(&shown, "active");
}

#[tokio::test]
async fn undelete_lists_the_marked_rows_and_is_in_the_audit_trail() {
    let app = example("ninety-day").start().await;
    let listing = app.cli(&["undelete", BEN, "products"]).await.stdout;
    assert_has(&listing, "PRODUCT#p-11");
    assert_lacks(&listing, "PRODUCT#p-10");
    app.operate(&["--operator", "kim", "undelete", BEN, "products", "PRODUCT#p-11"]).await;
    assert_eq!(column(&app.events(BEN, "row_undeleted").await, "actor"), ["operator:kim"]);
}

#[tokio::test]
async fn undelete_reaches_no_row_of_another_user_or_of_a_deleted_account() {
    let app = example("ninety-day").start().await;
    app.user(ANA).await.delete().await.expect(200);
    let before = app.snapshot().await;
    for (arguments, complaint) in [
        ([BEN, "products", "PRODUCT#p-3"], "marked"),
        ([BEN, "products", "PRODUCT#p-10"], "marked"),
        ([BEN, "labels", "LABEL#l-10"], "deleted_marker"),
        ([ANA, "products", "PRODUCT#p-3"], "Restore it first"),
    ] {
        let output = app.cli(&[&["--yes", "undelete"][..], &arguments].concat()).await;
        assert_ne!(output.code, 0);
        assert_has(&output.text(), complaint);
    }
    assert_eq!(app.snapshot().await, before);
}

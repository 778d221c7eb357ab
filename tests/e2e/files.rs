//! Files in S3 and compatible stores, and the ZIP export. Versions are in the interop tests.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use offramp_tests::*;

use crate::policies::ANA;

const ZIP: &str = "/api/account/export?format=zip";
const ATTACHMENTS: &str = "local-attachments-bucket";
const OTHERS: [&str; 2] = ["chats/ch-10/shots.txt", "chats/ch-2/lease.txt"];

async fn attachments(app: &TestApp) -> Vec<String> {
    app.files(ATTACHMENTS).await.into_keys().collect()
}

#[tokio::test]
async fn a_prefix_takes_every_page_and_odd_names_and_no_longer_id() {
    let app = example("workspace").start().await;
    let odd = ["a b+c.txt", "ünï/çode.txt", "<&>\"'.txt", "100%25.txt"].map(String::from);
    for name in (0..1010).map(|number| number.to_string()).chain(odd) {
        app.put_file(ATTACHMENTS, &format!("chats/ch-1/{name}"), "x").await;
    }
    assert_eq!(app.operate(&["status", "ana"]).await["datasets"]["chat_attachments"], 1015);
    app.operate(&["erase", "ana"]).await;
    assert_eq!(attachments(&app).await, OTHERS);
}

#[tokio::test]
async fn a_key_that_fails_inside_a_200_is_not_called_deleted_and_its_parent_row_waits() {
    let app = example("workspace").start().await;
    app.intercept(S3, |call| async move {
        let error =
            "<DeleteResult><Error><Key>chats/ch-1/brief.txt</Key><Code>AccessDenied</Code></Error></DeleteResult>";
        if call.method == "POST" { Verdict::Answer(error.into_response()) } else { Verdict::Pass }
    })
    .await;
    assert_eq!(app.admin("ana", "erase").await.expect(202).json()["state"], "erasing");
    assert!(app.has("content WS#studio CHAT#ch-1").await);
    assert_has(&app.cli(&["status", "ana"]).await.text(), "AccessDenied");

    app.stop_intercepting().await;
    app.wait("5m").await;
    assert_eq!(
        (app.state_of("ana").await.as_str(), attachments(&app).await),
        ("erased", OTHERS.map(String::from).to_vec())
    );
}

#[tokio::test]
async fn a_compatible_store_with_no_versions_and_no_batch_deletion_is_emptied_all_the_same() {
    let store = "[stores.uploads]\nbuckets = [\"${ATTACHMENTS_BUCKET}\"]\nurl = \"${STORE_URL}\"\n\
                 access_key_id = \"${STORE_KEY_ID}\"\nsecret = \"${STORE_SECRET}\"\n[tables.users]";
    let app = example_with("workspace", "[tables.users]", store).start().await;
    let proxy = app.intercept("STORE_URL", |call| async move {
        match call.uri.query().unwrap_or("") {
            query if query.contains("versions") || query.starts_with("delete") => {
                Verdict::Answer((StatusCode::BAD_REQUEST, "<Error><Code>InvalidRequest</Code></Error>").into_response())
            }
            _ => Verdict::Pass,
        }
    });
    let proxy = proxy.await;
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(attachments(&app).await, OTHERS);
    assert_eq!(proxy.calls().iter().filter(|call| call.method == "DELETE").count(), 1);
}

#[tokio::test]
async fn a_refusal_to_list_versions_fails_the_erasure_since_old_ones_would_stay_unseen() {
    let app = example("workspace").start().await;
    app.intercept(S3, |call| async move {
        let denied = (StatusCode::FORBIDDEN, "<Error><Code>AccessDenied</Code></Error>").into_response();
        if call.uri.query().is_some_and(|query| query.contains("versions")) {
            Verdict::Answer(denied)
        } else {
            Verdict::Pass
        }
    })
    .await;
    app.admin("ana", "erase").await.expect(202);
    assert_eq!((app.state_of("ana").await.as_str(), attachments(&app).await.len()), ("erasing", 3));
}

#[tokio::test]
async fn a_zip_has_the_json_a_page_on_which_text_stays_text_and_the_users_own_files() {
    let app = example("workspace").start().await;
    app.update("content WS#studio TODO#t-1", json!({"title": "<script>alert(1)</script>"})).await;
    app.put_file(ATTACHMENTS, "chats/ch-1/..\\..\\up.txt", "stays inside").await;
    let reply = app.user("ana").await.get(ZIP).await.expect(200);
    assert_eq!(reply.header("content-type"), "application/zip");
    assert_has(reply.header("content-disposition"), ".zip");

    let entries = unzip(&reply.bytes);
    let file = |name| format!("files/chat_attachments/chats/ch-1/{name}");
    assert_eq!(
        Vec::from_iter(entries.keys()),
        ["export.json", &file(".._.._up.txt"), &file("brief.txt"), "index.html"]
    );
    assert_eq!(entries[&file("brief.txt")], "Spring catalogue: 24 pages.");
    let json: Value = serde_json::from_str(&entries["export.json"]).unwrap();
    assert_eq!(json, app.admin("ana", "export").await.expect(200).json());
    assert_has(&entries["index.html"], "Thursday suits me.");
    assert_has(&entries["index.html"], "&lt;script&gt;");
    for hidden in ["<script>", "sample-token", "one-day shoot"] {
        assert_lacks(&entries["index.html"], hidden);
    }
}

#[tokio::test]
async fn a_listed_file_that_is_missing_is_noted_and_spoils_no_export() {
    let app = example("ninety-day").start().await;
    app.put("app", json!({"pk": "PRODUCT#p-2", "sk": "EVIDENCE#e-2", "file_key": "evidence/lost.txt"})).await;
    let entries = unzip(&app.user(ANA).await.get("/api/compliance/gdpr-export?format=zip").await.expect(200).bytes);
    let export: Value = serde_json::from_str(&entries["export.json"]).unwrap();
    let files = export["datasets"]["evidence_files"].as_array().unwrap();
    assert!(files.contains(&json!({"key": "evidence/lost.txt", "missing": true})), "{files:?}");
    assert_eq!(Vec::from_iter(entries.keys()), ["export.json", "files/evidence_files/evidence/e-1.txt", "index.html"]);
}

#[tokio::test]
async fn a_zip_too_large_for_an_answer_arrives_whole_by_mail() {
    let app = example("workspace").start().await;
    let mut random = fastrand::Rng::with_seed(3);
    let recording: String = std::iter::repeat_with(|| random.alphanumeric()).take(6_000_000).collect();
    app.put_file(ATTACHMENTS, "chats/ch-1/recording.txt", recording.clone()).await;

    let reply = app.user("ana").await.get(ZIP).await.expect(202);
    let entries = unzip(&app.exported("ana@example.org", reply).await.bytes);
    assert!(entries["files/chat_attachments/chats/ch-1/recording.txt"] == recording);
}

#[tokio::test]
async fn an_unknown_format_is_refused_and_uses_none_of_the_limit() {
    let app = example("workspace").start().await;
    let ana = app.user("ana").await;
    assert_has(&ana.get("/api/account/export?format=rar").await.refused(400, "bad_request"), "zip");
    ana.get(ZIP).await.expect(200);
}

#[tokio::test]
async fn an_archived_file_is_listed_as_such_and_the_export_goes_on() {
    use axum::response::IntoResponse;
    let app = TestApp::demo().await;
    for name in ["cold", "warm"] {
        app.put_file("acme-uploads", &format!("users/ana/{name}.txt"), name).await;
    }
    app.intercept(S3, |call| async move {
        let archived = (axum::http::StatusCode::FORBIDDEN, "<Error><Code>InvalidObjectState</Code></Error>");
        if call.uri.path().ends_with("cold.txt") { Verdict::Answer(archived.into_response()) } else { Verdict::Pass }
    })
    .await;
    let reply = app.user("ana").await.get("/api/account/export?format=zip").await;
    let files = unzip(&app.exported("ana@example.com", reply).await.bytes);
    assert_eq!(files["files/uploads/users/ana/warm.txt"], "warm");
    let export: Value = serde_json::from_str(&files["export.json"]).unwrap();
    assert!(
        export["datasets"]["uploads"]
            .as_array()
            .unwrap()
            .contains(&json!({"key": "users/ana/cold.txt", "archived": true}))
    );
}

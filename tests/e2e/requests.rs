//! Bad requests and bad links get a clear answer, and change nothing.

use offramp_tests::*;
use reqwest::Method;

const ANA: &str = "ana@example.com";

#[tokio::test]
async fn a_body_that_does_not_confirm_gets_400() {
    let app = TestApp::demo().await;
    let (ana, before, state) = (app.user("ana").await, app.snapshot().await, app.state().await);
    let deep = "[".repeat(20_000);
    let bodies: [&[u8]; 10] = [
        b"",
        b"{}",
        b"null",
        br#"["DELETE"]"#,
        br#"{"confirm": true}"#,
        br#"{"confirm": false}"#,
        br#"{"confirm": "DELET"}"#,
        br#"{"confirm": "DELETE""#,
        b"\xff\xfe\xfd",
        deep.as_bytes(),
    ];
    for path in ["/api/account/delete", "/api/compliance/gdpr-delete", "/api/account/erase"] {
        let post =
            |body: Vec<u8>| send(ana.request(Method::POST, path).header("content-type", "application/json").body(body));
        for body in bodies {
            let problem = post(body.to_vec()).await.expect(400).json();
            assert!(["unconfirmed", "bad_request"].contains(&problem["code"].as_str().unwrap()), "{problem}");
        }
        assert_has(&post(b"{}".to_vec()).await.refused(400, "unconfirmed"), "DELETE");
        let large = json!({"confirm": "DELETE", "padding": "x".repeat(64 * 1024)});
        post(large.to_string().into()).await.refused(413, "too_large");
    }
    assert_eq!((app.snapshot().await, app.state().await, app.mail()), (before, state, vec![]));
    ana.post("/api/compliance/gdpr-delete", json!({"confirm": "delete"})).await.expect(200);
}

#[tokio::test]
async fn a_policy_that_asks_for_a_flag_takes_only_true() {
    let app = TestApp::demo_with("confirm = \"phrase\"", "confirm = \"flag\"").await;
    let ana = app.user("ana").await;
    for confirm in [json!(false), json!("false"), json!(1), Value::Null] {
        ana.post("/api/account/delete", json!({"confirm": confirm})).await.refused(400, "unconfirmed");
    }
    ana.post("/api/account/delete", json!({"confirm": true})).await.expect(200);
}

#[tokio::test]
async fn a_wrong_path_or_method_gets_a_problem_document() {
    let app = TestApp::demo().await;
    let ana = app.user("ana").await;
    ana.get("/api/account/nothing").await.refused(404, "not_found");
    ana.get("/api/account/delete").await.refused(405, "method_not_allowed");
    ana.get("/api/account/export?format=xml").await.refused(400, "bad_request");
    ana.restore().await.refused(409, "not_deleted");
    assert_eq!(app.state_of("ana").await, "active");
}

#[tokio::test]
async fn a_repeated_deletion_gives_the_same_times_and_no_second_mail() {
    let app = TestApp::demo().await;
    let ana = app.user("ana").await;
    let together = futures::future::join_all([ana.delete(), ana.delete(), ana.delete()]).await;
    app.wait("1h").await;
    let again = ana.delete().await.expect(200).json();
    assert_eq!(again["deleted_at"], START);
    for reply in together {
        assert!([200, 202].contains(&reply.status), "{}", reply.text);
        assert_eq!(reply.json()["restore_by"], again["restore_by"]);
    }
    assert_eq!(app.mail().len(), 1);
}

#[tokio::test]
async fn a_mail_scanner_that_opens_every_link_changes_nothing_and_spoils_none() {
    let app = TestApp::demo_with("confirm = \"phrase\"", "confirm = \"email\"").await;
    let scan_and_press = async |purpose: &str| {
        let (link, before, state) = (app.link(ANA, purpose), app.snapshot().await, app.state().await);
        send(app.request(Method::HEAD, &link)).await.expect(200);
        let page = app.get(&link).await.expect(200);
        assert_eq!(page.text.matches("<button").count(), 1);
        assert_has(&page.text.to_lowercase(), "method=\"post\"");
        assert_lacks(&page.text, "<script");
        assert_eq!((page.header("cache-control"), page.header("referrer-policy")), ("no-store", "no-referrer"));
        assert_eq!((app.snapshot().await, app.state().await), (before, state));
        app.press(&link).await.expect(200);
        app.state_of("ana").await
    };
    app.user("ana").await.delete().await.expect(202);
    assert_eq!(app.state_of("ana").await, "active");
    assert_eq!(scan_and_press("delete").await, "deleted");
    assert_eq!(scan_and_press("restore").await, "active");
    app.user("ana").await.erase().await.expect(202);
    assert_eq!(scan_and_press("erase").await, "erased");
}

#[tokio::test]
async fn a_damaged_link_or_one_for_another_purpose_is_refused() {
    let app = TestApp::demo().await;
    app.user("ana").await.delete().await.expect(200);
    let (link, before, state) = (app.link(ANA, "restore"), app.snapshot().await, app.state().await);
    let (base, token) = link.split_once("?token=").unwrap();
    let mut links = vec![base.to_owned(), format!("{base}?token="), format!("{base}?token=%ff%3Cscript%3E")];
    links.push(link[..link.len() - 3].to_owned());
    for place in [0, token.len() / 2, token.len() - 2] {
        let other = if &token[place..=place] == "A" { "B" } else { "A" };
        links.push(format!("{base}?token={}{other}{}", &token[..place], &token[place + 1..]));
    }
    links.extend(
        ["erase", "delete", "export"].map(|purpose| with(&link, "/links/restore", &format!("/links/{purpose}"))),
    );
    for link in links {
        for reply in [app.get(&link).await, app.press(&link).await] {
            assert_eq!(reply.status, 400, "{link}");
            assert_has(&reply.text, "link");
            assert_lacks(&reply.text, "<script");
            assert_lacks(&reply.text, "<button");
        }
    }
    assert_eq!((app.snapshot().await, app.state().await), (before, state));
}

#[tokio::test]
async fn a_link_that_changes_state_works_once() {
    let app = TestApp::demo_with("confirm = \"phrase\"", "confirm = \"email\"").await;
    app.user("ana").await.delete().await.expect(202);
    let delete = app.link(ANA, "delete");
    app.press(&delete).await.expect(200);
    let (restore, erase) = (app.link(ANA, "restore"), app.link(ANA, "erase"));
    app.press(&restore).await.expect(200);
    let before = app.snapshot().await;
    for link in [delete, restore, erase] {
        app.press(&link).await.expect(410);
    }
    assert_eq!((app.state_of("ana").await.as_str(), app.snapshot().await), ("active", before));
}

#[tokio::test]
async fn a_link_expires_though_its_item_is_still_in_the_table() {
    let app = TestApp::demo().await;
    app.user("ana").await.erase().await.expect(202);
    app.wait("30d").await;
    let link = app.link(ANA, "erase");
    app.get(&link).await.expect(410);
    app.press(&link).await.expect(410);
    assert_eq!(app.state_of("ana").await, "active");
}

async fn ask_publicly(app: &TestApp, address: &str) -> Reply {
    let reply = send(app.request(Method::POST, "/delete-account").form(&[("email", address)])).await;
    app.settle().await;
    reply
}

#[tokio::test]
async fn the_public_page_answers_alike_for_every_address_and_mails_only_a_verified_owner() {
    let app = TestApp::demo().await;
    app.update("app USER#ben PROFILE", json!({"email_verified": false})).await;
    assert_has(&app.get("/delete-account").await.expect(200).text, "name=\"email\"");
    let known = ask_publicly(&app, " Ana@Example.com ").await;
    for address in ["nobody@example.com", "ben@example.com"] {
        let other = ask_publicly(&app, address).await;
        assert_eq!((other.status, other.text), (known.status, known.text.clone()));
    }
    assert_eq!((app.mail().len(), app.state_of("ana").await.as_str()), (1, "active"));
    app.press(&app.link(ANA, "delete")).await.expect(200);
    assert_eq!(app.state_of("ana").await, "deleted");
}

#[tokio::test]
async fn the_public_page_cannot_flood_a_mailbox_and_its_limit_lapses() {
    let app = TestApp::demo().await;
    let mut statuses = Vec::new();
    for _ in 0..25 {
        statuses.push(ask_publicly(&app, ANA).await.status);
    }
    let mailed = app.mail().len();
    assert!((1..=5).contains(&mailed) && statuses.contains(&429), "{mailed} mails, and {statuses:?}");
    app.wait("1d").await;
    ask_publicly(&app, ANA).await;
    assert_eq!(app.mail().len(), mailed + 1);
}

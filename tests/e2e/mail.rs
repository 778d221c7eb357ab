//! What users are sent, and what happens when it cannot be sent.

use offramp_tests::*;

const ANA: &str = "ana@example.com";

fn receipt_in(text: &str) -> Option<&str> {
    Some(&text[text.find('{')?..=text.rfind('}')?])
}

/// With the parts that differ from run to run taken out.
fn steady(app: &TestApp, text: &str) -> String {
    let text = text.replace(app.stack.url(), "https://privacy.example.com");
    let text = receipt_in(&text).map_or(text.clone(), |receipt| text.replace(receipt, "{ the receipt }"));
    let mut parts = text.split("token=");
    let start = parts.next().unwrap().to_owned();
    let is_of_token = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    parts.fold(start, |text, part| format!("{text}token=…{}", part.trim_start_matches(is_of_token)))
}

#[tokio::test]
async fn each_mail_reads_as_it_did_when_it_was_last_reviewed() {
    let app = TestApp::demo_with("confirm = \"phrase\"", "confirm = \"email\"").await;
    app.user("ana").await.delete().await.expect(202);
    app.press(&app.link(ANA, "delete")).await.expect(200);
    app.press(&app.link(ANA, "restore")).await.expect(200);
    let note = |n| json!({"pk": "USER#ana", "sk": format!("NOTE#large-{n}"), "text": "x".repeat(350_000)});
    app.put_all("app", (0..13).map(note)).await;
    app.user("ana").await.export().await.expect(202);
    app.settle().await;
    app.user("ana").await.erase().await.expect(202);
    app.press(&app.link(ANA, "erase")).await.expect(200);

    let names = ["confirm_deletion", "deleted", "restored", "export_ready", "confirm_erasure", "erased"];
    assert_eq!(app.mail().len(), names.len());
    for (name, mail) in names.into_iter().zip(app.mail()) {
        let whole = format!("From: {}\nTo: {}\nSubject: {}\n\n{}", mail.from, mail.to, mail.subject, mail.text);
        insta::assert_snapshot!(name, steady(&app, &whole));
        for link in mail.text.split_whitespace().filter(|word| word.contains("/links/")) {
            assert_has(&mail.html, link.split("token=").nth(1).unwrap());
        }
    }
    let mailed = app.write("receipt.json", receipt_in(&app.last_mail(ANA).text).unwrap());
    app.cli(&["receipt", "verify", &mailed]).await.expect(0);
}

#[tokio::test]
async fn a_mail_server_that_is_down_blocks_nothing_and_is_tried_again() {
    let app = TestApp::demo().await;
    app.stack.mailbox().set_outage(true);
    assert_eq!(app.user("ana").await.delete().await.json()["state"], "deleted");
    assert_eq!(app.snapshot().await.row("app USER#ana PROFILE")["active"], false);
    app.wait("1h").await;
    assert_eq!(app.mail(), []);
    assert_has(&app.cli(&["status", "ana"]).await.text(), "AccountSendingPaused");

    app.stack.mailbox().set_outage(false);
    app.wait("1d").await;
    app.wait("1d").await;
    assert_eq!(app.mail().len(), 1);
    app.press(&app.link(ANA, "restore")).await.expect(200);
}

#[tokio::test]
async fn the_last_mail_is_given_up_after_72_hours() {
    let app = TestApp::demo().await;
    app.stack.mailbox().set_outage(true);
    app.admin("ana", "erase").await;
    assert_eq!(app.state_of("ana").await, "erased");
    app.wait("73h").await;
    app.stack.mailbox().set_outage(false);
    app.wait("2d").await;
    assert_eq!(app.mail(), []);
    assert_lacks(&json!(app.state().await).to_string(), ANA);
}

#[tokio::test]
async fn a_hard_bounce_or_a_complaint_stops_mail_and_a_soft_bounce_does_not() {
    let app = TestApp::demo().await;
    for (id, kind) in [("ana", "permanent"), ("ben", "complaint"), ("cho", "transient")] {
        app.post("/_dev/bounce", json!({"email": format!("{id}@Example.com"), "kind": kind})).await.expect(200);
        app.admin(id, "delete").await.expect(200);
    }
    assert_eq!(app.mail().iter().map(|mail| mail.to.as_str()).collect::<Vec<_>>(), ["cho@example.com"]);
}

#[tokio::test]
async fn markup_and_line_breaks_stay_text_in_mail_pages_and_headers() {
    let app = TestApp::demo_with("name = \"Acme Notes\"", "name = \"Tom & <script>Jerry\"").await;
    let id = "x\"<script>\r\nX-Injected: 1";
    let profile = |id: &str, email: &str| json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "id": id, "email": email, "email_verified": true, "name": "<script>\r\n"});
    app.put_all(
        "app",
        [profile("mallory", "m@example.com\r\nBcc: ana@example.com"), profile("eve\"<script>", "eve@bücher.example")],
    )
    .await;
    app.admin("mallory", "delete").await.expect(200);
    assert_eq!(app.mail(), []);

    let injected = app.user(id).await.export().await;
    assert!(injected.status < 500 && !injected.headers.contains_key("x-injected"));
    let eve = app.user("eve\"<script>").await;
    assert_lacks(eve.export().await.expect(200).header("content-disposition"), "<script>");
    eve.delete().await.expect(200);
    let mail = app.last_mail("eve@xn--bcher-kva.example");
    assert_has(&mail.subject, "Tom & <script>Jerry");
    let link = mail.link("restore").unwrap();
    for html in
        [mail.html.clone(), app.get(link).await.text, app.press(link).await.text, app.get("/delete-account").await.text]
    {
        assert_has(&html, "Tom &amp; &lt;script&gt;Jerry");
        assert_lacks(&html, "<script");
    }
}

fn with_templates() -> Builder {
    TestApp::builder().policy(&with(DEMO_POLICY, "[app]", "[app]\ntemplates = \"brand\"")).data(DEMO_DATA)
}

#[tokio::test]
async fn a_teams_own_templates_replace_only_those_that_they_name() {
    let app = with_templates()
        .file("brand/mail/deleted/subject.txt", "\u{feff}Até já,\r\nsays {{ app.name }}\r\n")
        .file("brand/pages/layout.html", "<main class=\"ours\">{% block content %}{% endblock %}</main>")
        .start()
        .await;
    app.user("ana").await.delete().await.expect(200);
    let mail = app.last_mail(ANA);
    assert_eq!(mail.subject, "Até já, says Acme Notes");
    assert_has(&mail.text, "2026-08-30 14:22");
    let page = app.get(&app.link(ANA, "restore")).await.expect(200).text;
    assert!(page.starts_with("<main class=\"ours\">") && page.contains("<button"), "{page}");
}

#[tokio::test]
async fn a_misnamed_or_broken_template_is_refused_before_anything_runs() {
    for (name, content, complaint) in [
        ("brand/mail/delted/body.txt", "", "did you mean mail/deleted/body.txt?"),
        ("brand/mail/deleted/body.txt", "{% if %}", "mail/deleted/body.txt"),
    ] {
        assert_has(&with_templates().file(name, content).try_start().await.err().unwrap(), complaint);
    }
}

#[tokio::test]
async fn a_mail_that_ses_throttles_is_tried_again_at_once() {
    use axum::response::IntoResponse;
    const THROTTLED: &str = "<ErrorResponse><Error><Code>Throttling</Code></Error></ErrorResponse>";
    let (app, calls) = (TestApp::demo().await, std::sync::atomic::AtomicU32::new(0));
    app.intercept("AWS_ENDPOINT_URL_SES", move |_| {
        let refusal = Verdict::Answer((axum::http::StatusCode::BAD_REQUEST, THROTTLED).into_response());
        std::future::ready(if calls.fetch_add(1, std::sync::atomic::Ordering::SeqCst) < 3 {
            refusal
        } else {
            Verdict::Pass
        })
    })
    .await;
    app.user("ana").await.delete().await.expect(200);
    assert_eq!(app.mail().len(), 1);
}

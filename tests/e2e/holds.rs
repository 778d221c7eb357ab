//! Legal holds of every scope, on every path that destroys.

use std::sync::Arc;

use offramp_tests::*;
use tokio::sync::{Notify, Semaphore};

const REASON: &str = "Quinn v Firmfinder";
const PURGE: &str = "2026-07-02T03:17:00Z";
/// Rows of Ana's that erasure and the 180-day rule would both change or delete.
const LOGINS: [&str; 2] = ["events e-1", "events e-2"];

#[derive(Debug, Clone, Copy)]
enum Scope {
    Subject,
    Dataset,
    Table,
    All,
    Flag,
}

impl Scope {
    const EVERY: [Self; 5] = [Self::Subject, Self::Dataset, Self::Table, Self::All, Self::Flag];

    async fn set(self, app: &TestApp, is_held: bool) {
        let scope: &[&str] = match self {
            Self::Subject => &["ana"],
            Self::Dataset => &["--dataset", "logins_and_activity"],
            Self::Table => &["--table", "events"],
            Self::All => &["--all"],
            Self::Flag => return app.update("users ana", json!({"legal_hold": is_held})).await,
        };
        let verb: &[&str] = if is_held { &["hold", "add", "--reason", REASON] } else { &["hold", "lift"] };
        app.operate(&[verb, scope].concat()).await;
    }
}

/// Under each scope: the path leaves the rows, and goes on once the hold is lifted.
async fn every_scope_stops(prepare: impl AsyncFn(&TestApp), path: impl AsyncFn(&TestApp)) {
    for scope in Scope::EVERY {
        let app = example("thirty-day").start().await;
        prepare(&app).await;
        scope.set(&app, true).await;
        let before = app.snapshot().await;
        let untouched = async || {
            let now = app.snapshot().await;
            LOGINS.map(|key| now.rows.get(key) == Some(&before.rows[key]))
        };

        path(&app).await;
        app.wait("2d").await;
        assert_eq!(untouched().await, [true; 2], "{scope:?}");
        assert!(app.has("users ana").await, "{scope:?}: the profile goes last");
        for mail in app.mail_to("ana@example.org") {
            assert_lacks(&mail.text, REASON);
            assert!(matches!(scope, Scope::Flag) || !mail.text.contains("legal"), "{scope:?}: {}", mail.text);
        }

        scope.set(&app, false).await;
        app.wait("1d").await;
        assert_eq!(untouched().await, [false; 2], "{scope:?}");
    }
}

async fn nothing(_: &TestApp) {}

#[tokio::test]
async fn every_scope_stops_the_purge() {
    let delete = async |app: &TestApp| drop(app.user("ana").await.delete().await.expect(200));
    every_scope_stops(delete, async |app| {
        app.travel(PURGE).await;
        app.cli(&["--yes", "purge"]).await;
    })
    .await;
}

#[tokio::test]
async fn every_scope_stops_the_users_own_erasure() {
    every_scope_stops(nothing, async |app| {
        app.user("ana").await.erase().await.expect(202);
        assert_lacks(&app.press(&app.link("ana@example.org", "erase")).await.text, "legal");
        assert_ne!(app.state_of("ana").await, "erased");
    })
    .await;
}

#[tokio::test]
async fn every_scope_stops_an_operators_erasure() {
    every_scope_stops(nothing, async |app| {
        app.admin("ana", "erase").await.expect(202);
        assert_has(&app.cli(&["--yes", "erase", "ana"]).await.expect(1).text(), "hold");
    })
    .await;
}

#[tokio::test]
async fn every_scope_stops_a_retention_rule() {
    every_scope_stops(nothing, async |app| {
        app.travel("2026-11-27T03:17:00Z").await;
        app.cli(&["--yes", "retention", "run", "events"]).await;
    })
    .await;
}

#[tokio::test]
async fn every_scope_stops_a_replay() {
    let erase_and_restore_a_backup = async |app: &TestApp| {
        let (users, events) = (app.rows("users").await, app.rows("events").await);
        app.admin("ana", "erase").await.expect(200);
        app.put_all("users", users).await;
        app.put_all("events", events).await;
    };
    every_scope_stops(erase_and_restore_a_backup, async |app| drop(app.cli(&["--yes", "replay"]).await.expect(1)))
        .await;
}

#[tokio::test]
async fn a_narrow_hold_lets_the_rest_of_an_erasure_and_other_peoples_rows_go() {
    let app = example("thirty-day").start().await;
    Scope::Dataset.set(&app, true).await;
    app.admin("ana", "erase").await.expect(202);
    assert_eq!(
        app.snapshot().await.mentioning("\"ana\"").keys(),
        [LOGINS[0], LOGINS[1], "invoices 2026-0142", "users ana"]
    );

    let app = example("thirty-day").start().await;
    Scope::Subject.set(&app, true).await;
    app.travel("2026-11-27T03:17:00Z").await;
    assert_eq!(column(&app.rows("events").await, "user_id"), ["ana", "ana", "ana", "ana", "cho"]);
}

#[tokio::test]
async fn a_rule_spares_what_the_data_map_reaches_by_address_and_by_reference_even_once_listed() {
    let app = example("statutory").start().await;
    app.travel("2026-10-01T03:17:00Z").await;
    app.operate(&["hold", "add", "ben", "--reason", REASON]).await;
    let before = app.snapshot().await;
    for rule in app.waiting_reviews().await {
        app.cli(&["--yes", "review", "approve", &rule]).await;
    }
    let nobodys = ["business_customers millbrook", "managers harbour m-2", "users gone"];
    assert_eq!(before.changed_in(&app.snapshot().await), nobodys);
}

#[tokio::test]
async fn a_rule_that_cannot_read_the_holds_or_a_flag_deletes_nothing() {
    for unreadable in ["HOLDS", "\"users\""] {
        let app = example("thirty-day").start().await;
        app.intercept(DYNAMODB, move |call| async move {
            if call.mentions(unreadable) { Verdict::Refuse("AccessDeniedException") } else { Verdict::Pass }
        })
        .await;
        assert_eq!(app.changes_until("2026-11-27T03:17:00Z").await, NOTHING);
        app.stop_intercepting().await;
        assert!(app.changes_until("2026-11-27T05:00:00Z").await.contains(&"events e-1".to_owned()));
    }
}

#[tokio::test]
async fn a_hold_on_everything_stops_a_running_rule_within_a_page_of_each_segment() {
    let app = example("thirty-day").start().await;
    let event =
        |id| json!({"id": format!("old-{id}"), "type": "error", "at": "2020-01-01", "text": "x".repeat(20_000)});
    app.put_all("events", (0..600).map(event)).await;
    let (writing, gate) = (Arc::new(Notify::new()), Arc::new(Semaphore::new(0)));
    let shared = (writing.clone(), gate.clone());
    app.intercept(DYNAMODB, move |call| {
        let (writing, gate) = shared.clone();
        async move {
            if call.writes() && call.mentions("\"old-") {
                writing.notify_one();
                drop(gate.acquire().await);
            }
            Verdict::Pass
        }
    })
    .await;

    tokio::join!(app.travel("2026-06-02T03:17:00Z"), async {
        writing.notified().await;
        Scope::All.set(&app, true).await;
        gate.close();
    });
    // A page is 1 MB, which is 53 of these rows, and there are four segments.
    let left = app.snapshot().await.mentioning("old-").len();
    assert!((600 - 4 * 53..600).contains(&left), "{left} rows are left");
}

#[tokio::test]
async fn under_a_hold_day_zero_locks_out_and_stops_billing_and_what_a_processor_would_destroy_waits() {
    let app = example("workspace").start().await;
    app.operate(&["hold", "add", "ana", "--reason", REASON]).await;
    let answer = app.user("ana").await.delete().await;
    assert_lacks(&answer.text, "hold");
    assert_eq!(app.at(Vendor::Polar, "sub-ana")["status"], "canceled");
    assert!(app.at(Vendor::Loops, "ana").is_object() && !app.has("credentials ana SESSION#1").await);
    app.operate(&["hold", "lift", "ana"]).await;
    assert!(app.at(Vendor::Loops, "ana").is_null());

    let (app, ana) = (example("immediate").start().await, crate::policies::ANA);
    app.operate(&["hold", "add", ana, "--reason", REASON]).await;
    app.user(ana).await.delete().await;
    app.wait("3d").await;
    assert!(app.at(Vendor::Supabase, ana)["banned_until"].is_string(), "suspended, in place of deleted");
    app.operate(&["hold", "lift", ana]).await;
    assert!(app.at(Vendor::Supabase, ana).is_null());
    assert_eq!(app.state_of(ana).await, "erased");
}

#[tokio::test]
async fn a_members_hold_keeps_their_rows_and_files_when_the_workspace_is_erased() {
    let app = example("workspace").start().await;
    app.operate(&["hold", "add", "ana", "--reason", REASON]).await;
    app.admin("workspace:studio", "erase").await.expect(202);
    for (key, is_anas) in [
        ("content WS#studio TODO#t-1", true),
        ("content WS#studio MEMBER#m-2", true),
        ("content CHAT#ch-1 MESSAGE#1", true),
        ("local-attachments-bucket chats/ch-1/brief.txt", true),
        ("content WS#studio TODO#t-2", false),
        ("local-attachments-bucket chats/ch-10/shots.txt", false),
    ] {
        assert_eq!(app.has(key).await, is_anas, "{key}");
    }
    app.operate(&["hold", "lift", "ana"]).await;
    assert_eq!(app.snapshot().await.mentioning("WS#studio\"").keys(), NOTHING);
}

#[tokio::test]
async fn a_hold_keeps_its_reason_and_operator_and_the_user_hears_of_it_only_if_it_says_so() {
    let app = example("thirty-day").start().await;
    app.operate(&["--operator", "kim", "hold", "add", "ana", "--reason", REASON]).await;
    app.operate(&["hold", "add", "ben", "--reason", REASON, "--notify"]).await;
    let listing = app.cli(&["hold", "list"]).await.expect(0).stdout;
    assert_has(&listing, REASON);
    assert_has(&listing, "kim");
    assert_eq!(column(&app.events("ana", "hold_placed").await, "actor"), ["operator:kim"]);

    let [notice] = &app.mail()[..] else { panic!("one mail is expected: {:#?}", app.mail()) };
    assert_eq!(notice.to, "ben@example.org");
    assert_lacks(&notice.text, REASON);
    assert_lacks(&app.user("ana").await.status().await.text, "hold");
}

#[tokio::test]
async fn a_hold_on_something_unknown_or_with_a_blank_reason_is_refused() {
    let app = example("thirty-day").start().await;
    for (arguments, complaint) in [
        (&["add", "--table", "event", "--reason", REASON][..], "events"),
        (&["add", "--dataset", "logins", "--reason", REASON], "logins_and_activity"),
        (&["add", "--all", "--reason", " "], "reason"),
        (&["lift", "ana"], "no hold"),
    ] {
        let output = app.cli(&[&["--yes", "hold"], arguments].concat()).await;
        assert_ne!(output.code, 0);
        assert_has(&output.text(), complaint);
    }
    assert_eq!(app.operate(&["hold", "list"]).await, json!([]));
}

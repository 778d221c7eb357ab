//! What an earlier release stored must still open. Each format version has a folder under `tests/fixtures/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use offramp::value::Item;
use offramp_tests::*;

use crate::migrations::under;

/// Raise it with the version of any item, link or receipt. The test then records a new fixture.
const NEWEST: u32 = 5;

const RULES: &str = r#"
[idle.unused]
from = "seen"
after = "1y"
warn = "1d"

[datasets.handles]
table = "app"
find = { pk = "USER#{user.id}", sk = "HANDLE" }
on_delete = "delete"
on_erase = "delete"

[datasets.inbox]
table = "app"
find = { pk = "INBOX#{handles.name}" }
on_erase = "delete"

[datasets.sent]
table = "app"
find = { pk = "LETTERS" }
where = { sender = "{user.id}" }
on_erase = { remove = ["sender", "body"] }

[datasets.received]
table = "app"
find = { pk = "LETTERS" }
where = { reader = "{user.id}" }
on_delete = { remove = ["reader", "body"] }
on_erase = "delete"

[processors.billing]
kind = "polar"
secret = "${POLAR_TOKEN}"
customer = "{profile.customer}"

[retention.old_logins]
table = "logins"
from = "at"
keep_for = "30d"
then = "delete"
tally = ["method"]

[retention.old_comments]
table = "comments"
from = "posted_at"
keep_for = "1y"
then = "delete"
review = true

[migrations]
dropped = ["app.fax"]
"#;

fn folder(version: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fixtures/v{version}"))
}

fn handle_of(id: &str) -> Value {
    json!({"pk": format!("USER#{id}"), "sk": "HANDLE", "name": "twins"})
}

/// Leaves `gil` restored past a dropped attribute, and `hal` deleted again with a restore that waits to be repeated.
async fn record_restores(app: &TestApp, policy: &str) {
    let profile = |id: &str| json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "active": true, "fax": "1"});
    app.put_all("app", ["gil", "hal"].map(profile)).await;
    let earlier = with(&with(policy, "dropped = [\"app.fax\"]", ""), "active = false,", "active = false, fax = '-',");
    under(app, &earlier, "delete gil").await;
    for command in ["restore gil", "delete hal", "restore hal", "delete hal", "replay"] {
        under(app, policy, command).await;
    }
}

/// Leaves one of each kind of item in the state table: ana erased, ben deleted, cho's mail unsent, dee held.
async fn record(folder: &Path) {
    let policy = with(&format!("{DEMO_POLICY}{RULES}"), "identify_by =", "search_for = [\"name\"]\nidentify_by =");
    let app = TestApp::start(&policy, DEMO_DATA).await;
    // Ana's erasure and Ben's day 0 each amend the journal of `hal`.
    let letter =
        |sk, sender, reader| json!({"pk": "LETTERS", "sk": sk, "sender": sender, "reader": reader, "body": "Hi"});
    app.put_all("app", [letter("1", "ana", "hal"), letter("2", "dee", "hal")]).await;
    record_restores(&app, &policy).await;
    app.put("app", letter("2", "dee", "ben")).await;
    app.put("logins", json!({"id": "old", "method": "passkey", "at": "2026-01-05"})).await;
    app.put("comments", json!({"id": "old", "posted_at": "2024-01-05"})).await;
    app.put_all("app", [handle_of("ana"), handle_of("ben"), json!({"pk": "INBOX#twins", "sk": "1"})]).await;
    for command in ["erase ana", "delete ben", "hold add dee --reason Subpoena", "request add dee --kind export"] {
        app.operate(&Vec::from_iter(command.split(' '))).await;
    }
    app.operate(&["retention", "run", "old_logins"]).await;
    app.operate(&["retention", "run", "old_comments"]).await;
    app.put_all(
        "app",
        [("eve", "2020-01-01"), ("spam", "2026-06-01")]
            .map(|(id, seen)| json!({"pk": format!("USER#{id}"), "sk": "PROFILE", "seen": seen})),
    )
    .await;
    app.operate(&["delete", "spam", "--final"]).await;
    app.operate(&["purge"]).await;
    app.put("app", json!({"pk": "USER#fay", "sk": "PROFILE", "customer": "polar-fay"})).await;
    app.vendors().seed(Vendor::Polar, [json!({"id": "polar-fay"})]);
    app.vendors().plan(Vendor::Polar, "DELETE", Mishap::AnswerLost);
    app.admin("fay", "erase").await.expect(202);
    app.stack.mailbox().set_outage(true);
    app.user("cho").await.erase().await.expect(202);

    let mut tables =
        BTreeMap::from([("state", app.stack.storage().rows(app.var("OFFRAMP_TABLE"), usize::MAX).await.unwrap())]);
    for table in ["app", "comments", "logins"] {
        tables.insert(table, app.items(table).await);
    }
    let link = app.link("ben@example.com", "restore");
    let facts = json!({
        "secret": app.var("OFFRAMP_SECRET"),
        "key": app.operate(&["receipt", "key"]).await["key"],
        "link": link[link.find("/links/").unwrap()..],
    });
    let lines =
        tables.iter().flat_map(|(table, rows)| rows.iter().map(move |row| format!("{}\n", json!([table, row]))));
    let receipt = app.operate(&["receipt", "show", "ana"]).await;
    let files = [
        ("policy.toml", policy),
        ("items.jsonl", lines.collect()),
        ("facts.json", format!("{facts:#}\n")),
        ("receipt.json", format!("{receipt:#}\n")),
    ];
    std::fs::create_dir_all(folder).unwrap();
    files.into_iter().for_each(|(name, content)| std::fs::write(folder.join(name), content).unwrap());
}

async fn open(version: u32) {
    let folder = folder(version);
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
    let facts: Value = serde_json::from_str(&read("facts.json")).unwrap();
    let fact = |name| facts[name].as_str().unwrap();
    let app = TestApp::start(&read("policy.toml"), "{}").await;
    assert_eq!(app.var("OFFRAMP_SECRET"), fact("secret"), "the local stack's secret has changed");
    for line in read("items.jsonl").lines() {
        let (table, item): (String, Item) = serde_json::from_str(line).unwrap();
        // Before format 5 a claim expired, even if its deletion was still open. It must then be recorded again.
        if version == 4 && table == "state" && item["pk"].as_text().unwrap().starts_with("CLAIMS#") {
            continue;
        }
        let table = if table == "state" { app.var("OFFRAMP_TABLE") } else { &table };
        app.stack.storage().put_rows(table, &[item]).await.unwrap();
    }

    let receipt = folder.join("receipt.json");
    offramp(&["receipt", "verify", receipt.to_str().unwrap(), "--key", fact("key")]).await.expect(0);
    assert_eq!(
        app.operate(&["receipt", "show", "ana"]).await,
        serde_json::from_str::<Value>(&read("receipt.json")).unwrap()
    );
    assert_eq!(app.operate(&["verify", "ana"]).await["is_by_id_only"], false);
    assert_eq!(app.operate(&["audit", "ana"]).await["events"][1]["event"], "account_erased");
    assert_eq!(app.operate(&["hold", "list"]).await[0]["reasons"][0]["reason"], "Subpoena");
    let requests = [3, 3, 4, 5, 8][version as usize - 1];
    assert_eq!(app.operate(&["request", "list", "--all"]).await.as_array().unwrap().len(), requests);
    assert_eq!(
        app.operate(&["retention", "tally", "old_logins"]).await,
        json!([{"day": "2026-01-05", "by": {"method": "passkey"}, "rows": 1}])
    );
    assert_eq!(app.operate(&["review", "approve", "old_comments"]).await["deleted"], 1);

    if version >= 2 {
        assert_eq!(app.operate(&["status", "ana"]).await["notes"][0]["note"], "value_has_other_owner");
        assert_has(&read("receipt.json"), if version >= 5 { "offramp-receipt/3" } else { "offramp-receipt/2" });
        assert_has(fact("link"), "token=v2_");
        // Only ben's claim from before day 0 is left to say that the handle is shared.
        app.put("app", handle_of("cho")).await;
        assert_eq!(app.operate(&["status", "cho"]).await["shared"], json!({"inbox": 1}));
    }

    if version >= 5 {
        assert_eq!(app.operate(&["verify", "ana"]).await["searched_for"], json!(["the id", "the address", "`name`"]));
        assert_has(&app.operate(&["status", "gil"]).await["notes"].to_string(), "passed_over");
        assert_eq!(app.operate(&["replay", "--dry-run"]).await["restores"], 1);
        app.operate(&["restore", "hal"]).await;
        assert_eq!(app.snapshot().await.row("app USER#hal PROFILE")["active"], true);
        assert_has(&app.operate(&["status", "hal"]).await["notes"].to_string(), "not_restored");
        assert_eq!(app.snapshot().await.row("app LETTERS 2")["reader"], Value::Null);
    }

    assert_eq!(app.snapshot().await.row("comments c2")["author_name"], "Former member");
    app.press(fact("link")).await.expect(200);
    assert_eq!(app.snapshot().await.row("comments c2")["author_name"], "Ben Okafor");
    app.wait("1h").await;
    app.link("cho@example.com", "erase");
    app.wait("8d").await;
    assert_eq!(app.operate(&["verify", "ana"]).await["is_by_id_only"], true);
    if version >= 3 {
        assert_eq!((app.events("eve", "idle_warning").await.len(), app.state_of("eve").await.as_str()), (1, "deleted"));
        app.user("spam").await.restore().await.expect(403);
    }
    if version >= 4 {
        // Polar no longer knows her customer, and only our own record says that it once did.
        assert_eq!(app.state_of("fay").await, "erased");
    }
}

#[tokio::test]
async fn the_state_table_receipt_link_and_policy_of_every_format_version_still_work() {
    let newest = folder(NEWEST);
    if !newest.exists() {
        record(&newest).await;
        panic!("this format had no fixture; one is now in {}, to be committed", newest.display());
    }
    for version in 1..=NEWEST {
        open(version).await;
    }
}

#[tokio::test]
async fn an_item_from_a_later_release_is_refused_and_not_guessed_at() {
    let app = TestApp::demo().await;
    app.operate(&["delete", "ana"]).await;
    let (storage, table, before) = (app.stack.storage(), app.var("OFFRAMP_TABLE"), app.snapshot().await);
    let mut items = storage.rows(table, usize::MAX).await.unwrap();
    items.retain(|item| item["sk"].as_text() == Some("TOMBSTONE"));
    items[0].insert("v".to_owned(), offramp::value::Value::N((offramp::state::FORMAT + 1).to_string()));
    storage.put_rows(table, &items).await.unwrap();
    assert_has(&app.cli(&["erase", "ana", "--yes"]).await.expect(1).stderr, "upgrade Offramp");
    assert_eq!(app.snapshot().await, before);
}

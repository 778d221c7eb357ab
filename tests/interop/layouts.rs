//! Rows that Auth.js's adapter and ElectroDB write themselves, erased under the policy that `init` drafts for them.

use offramp::value::Json;
use offramp_tests::*;

struct Drafted {
    app: TestApp,
    table: &'static str,
    ids: Vec<String>,
    policy: String,
}

async fn node(app: &TestApp, script: &str, arguments: &[&str]) -> Value {
    let mut node = tokio::process::Command::new("node");
    node.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).envs(app.stack.env());
    run(node.arg(repository().join("tests/interop/apps").join(script)).args(arguments)).await.expect(0).json()
}

impl Drafted {
    /// `answers` are those that the draft suggests.
    async fn of(script: &str, table: &'static str, answers: &[(&str, &str)]) -> Self {
        let app = TestApp::demo().await;
        let ids = serde_json::from_value(node(&app, script, &[]).await).unwrap();
        let answer = app.operate(&["init", "--table", table]).await;
        let draft = answers
            .iter()
            .fold(answer["policy"].as_str().unwrap().to_owned(), |text, (from, to)| with(&text, from, to));
        assert_eq!(answer["findings"], json!([]), "{draft}");
        Self { policy: app.write("draft.toml", draft), app, table, ids }
    }

    async fn cli(&self, arguments: &[&str]) -> String {
        run(self.app.command("offramp").env("OFFRAMP_POLICY", &self.policy).arg("--yes").args(arguments))
            .await
            .expect(0)
            .stdout
    }

    async fn scan(&self) -> Vec<Value> {
        let mut rows = self.app.stack.storage().rows(self.table, usize::MAX).await.unwrap();
        rows.sort();
        rows.iter().map(|row| json!(Json(row))).collect()
    }
}

fn names(row: &Value, texts: &[&str]) -> bool {
    texts.iter().any(|text| row.to_string().to_lowercase().contains(&text.to_lowercase()))
}

#[tokio::test]
async fn auth_js_loses_the_session_on_day_zero_and_the_whole_user_at_erasure() {
    let draft =
        Drafted::of("authjs.mjs", "auth", &[("email_verified = \"emailVerified\"", "email_verified = true")]).await;
    let (ida, mut expected) = (draft.ids[0].as_str(), draft.scan().await);
    let whose = async |name: &str| node(&draft.app, "authjs.mjs", &[&format!("secret-session-{name}")]).await;
    assert_eq!(whose("ida").await, ida);
    let export = draft.cli(&["export", "ida@example.org"]).await;
    assert_has(&export, "github");
    assert_lacks(&export, "secret-");

    draft.cli(&["delete", ida]).await;
    assert_eq!([whose("ida").await, whose("maxi").await], [Value::Null, json!(draft.ids[1])]);
    draft.cli(&["erase", ida]).await;
    assert_eq!(expected.extract_if(.., |row| names(row, &[ida, "ida@"])).count(), 4);
    assert_eq!((expected.len(), draft.scan().await), (8, expected));
}

#[tokio::test]
async fn electrodb_loses_her_rows_her_comment_and_her_like() {
    let draft = Drafted::of("electrodb.mjs", "notes", &[]).await;
    let (ida, mut expected) = (draft.ids[0].as_str(), draft.scan().await);
    assert_lacks(&draft.cli(&["export", "user0@example.org"]).await.to_lowercase(), "secret-");
    draft.cli(&["erase", ida]).await;

    // The comments on her note go with it, as the draft says that they will.
    let her_note =
        expected.iter().find(|row| row["__edb_e__"] == "note" && row["userId"] == ida).unwrap()["noteId"].clone();
    assert_eq!(
        expected
            .extract_if(.., |row| row["userId"] == ida || row["authorId"] == ida || row["noteId"] == her_note)
            .count(),
        5
    );
    expected
        .iter_mut()
        .filter_map(|row| row.get_mut("likedBy")?.as_array_mut())
        .for_each(|likes| likes.retain(|id| id != ida));
    let left = draft.scan().await;
    assert!(
        left.len() == 7 && left.iter().all(|row| expected.contains(row) && !names(row, &[ida, "user0@"])),
        "{left:#?}"
    );
}

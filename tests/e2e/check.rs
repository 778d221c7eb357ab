//! `offramp check` names every error in a policy, with its line and what to do.

use offramp_tests::*;

async fn check(policy: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("policy.toml"), policy).unwrap();
    let mut offramp = command("offramp");
    offramp.current_dir(folder.path()).env("JWT_SECRET", "a-secret-that-is-at-least-32-bytes");
    run(offramp.args(["check", "policy.toml"]).args(flags)).await
}

fn line_of(text: &str, passage: &str) -> usize {
    text[..text.find(passage).unwrap()].matches('\n').count() + 1
}

#[tokio::test]
async fn a_good_policy_passes_however_it_was_saved() {
    let clean = check(DEMO_POLICY, &[]).await.expect(0).stdout;
    let windows = format!("\u{feff}{}", DEMO_POLICY.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [windows.into_bytes(), utf16] {
        assert_eq!(check(saved, &[]).await.expect(0).stdout, clean);
    }
}

#[tokio::test]
async fn each_kind_of_mistake_is_refused_with_its_line() {
    let notes = r#"find = { pk = "USER#{user.id}", sk = { begins_with = "NOTE#" } }"#;
    let mask = r#"on_delete = { set = { author_name = "Former member" } }"#;
    let mistakes = [
        ("version = 1", "version = 2", "only version 1"),
        ("cookie =", "cokie =", "did you mean `cookie`?"),
        ("\"90d\"", "\"90 dayz\"", "grace"),
        ("\"90d\"", "90", "a string in quotes"),
        ("\"90d\"", "“90d”", "typographic quotes"),
        ("\"phrase\"", "\"frase\"", "did you mean `phrase`?"),
        ("table = \"comments\"", "table = \"coments\"", "did you mean `comments`?"),
        ("index = \"by_author\"", "index = \"by_autor\"", "did you mean `by_author`?"),
        (notes, r#"find = { sk = "NOTE#{user.id}" }"#, "pk"),
        (notes, r#"find = { pk = "EVERYONE" }"#, "subject"),
        (notes, r#"find = { pk = "NOTES", sk = { begins_with = "{user.id}" } }"#, "delimiter"),
        (notes, r#"find = { pk = "USER#{usr.id}" }"#, "usr"),
        (notes, r#"find = { pk = "FROM#{profile.email}" }"#, "use {user.email}"),
        ("\"users/{user.id}/\"", "\"users/{user.id}\"", "delimiter"),
        (mask, r#"on_delete = { set = { id = "gone" } }"#, "primary key"),
        ("run = \"rate-limit-prune\"", "run = \"0 3 * *\"", "five"),
    ];
    for (passage, mistake, complaint) in mistakes {
        let report = check(with(DEMO_POLICY, passage, mistake), &[]).await.expect(2).text();
        assert_has(&report, &format!("policy.toml:{}", line_of(DEMO_POLICY, passage)));
        assert_has(&report, complaint);
        assert_has(&report, "help: ");
    }
}

#[tokio::test]
async fn what_is_wrong_only_between_datasets_is_refused() {
    let dataset =
        |find: &str, action: &str| format!("{DEMO_POLICY}\n[datasets.extra]\ntable = \"app\"\nfind = {find}\n{action}");
    let cycle =
        with(DEMO_POLICY, r#"pk = "USER#{user.id}", sk = { begins_with = "NOTE#" }"#, r#"pk = "D#{drafts.id}""#);
    for (policy, complaint) in [
        (cycle, "drafts"),
        (dataset(r#"{ pk = "USER#{user.id}" }"#, "on_erase = \"keep\"\nbasis = \"Law\""), "extra"),
        (dataset(r#"{ pk = "TAX#{user.id}" }"#, "on_erase = \"keep\""), "basis"),
        (dataset(r#"{ pk = "TAX#{user.id}" }"#, ""), "on_erase"),
        (dataset(r#"{ pk = "TAX#{user.id}" }"#, "on_erase = \"delete\"\nkeeps = []"), "does not edit these rows"),
        (dataset(r#"{ pk = "TAX#{user.id}" }"#, "on_erase.null = [\"a\"]\nkeeps = [\"a.b\"]"), "does not keep `a.b`"),
    ] {
        assert_has(&check(policy, &[]).await.expect(2).text(), complaint);
    }
}

#[tokio::test]
async fn it_warns_of_an_index_whose_name_dynamodb_would_refuse() {
    let policy = format!("{DEMO_POLICY}\n[tables.extra]\nkey = ['id']\nindexes = {{ u = ['uid'] }}");
    assert_has(&check(policy, &[]).await.expect(0).text(), "no index can be named `u`");
}

#[tokio::test]
async fn every_error_comes_in_one_run_also_as_json() {
    let passages = ["support_email", "backup_window", "keep_for"];
    let policy = passages.iter().fold(DEMO_POLICY.to_owned(), |policy, key| with(&policy, key, &format!("{key}x")));
    let report = check(&policy, &["--json"]).await.expect(2).json().to_string();
    for key in passages {
        assert_has(&report, &format!("\"line\":{}", line_of(DEMO_POLICY, key)));
        assert_has(&report, &format!("did you mean `{key}`?"));
    }
}

#[tokio::test]
async fn a_file_that_is_no_policy_gets_a_clear_error() {
    assert_has(&offramp(&["check", "no-such-file.toml"]).await.expect(2).stderr, "no-such-file.toml");
    for (content, complaint) in [
        (Vec::new(), "has no `version`"),
        (b"name = \"caf\xe9\"".to_vec(), "save it as UTF-8"),
        (b"# padding\n".repeat(200_000), "limit"),
        (format!("a = {}", "[".repeat(100_000)).into_bytes(), "not valid TOML"),
    ] {
        assert_has(&check(content, &[]).await.expect(2).text(), complaint);
    }
}

//! The JSON Schema that editors use, against the reader that has the last word.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use offramp::policy::keys;
use offramp_tests::template::entries;
use offramp_tests::*;

async fn schema() -> Value {
    offramp(&["schema"]).await.expect(0).json()
}

fn toml_as_json(policy: &str) -> Value {
    toml::from_str(policy).expect("TOML")
}

fn policies_under(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let found = paths.flat_map(|path| if path.is_dir() { policies_under(&path) } else { vec![path] });
    found.filter(|path| path.extension().is_some_and(|extension| extension == "toml")).collect()
}

#[tokio::test]
async fn the_schema_has_exactly_the_readers_keys() {
    let sections = BTreeMap::from([
        ("root", keys::ROOT),
        ("app", keys::APP),
        ("auth", keys::AUTH),
        ("claims", keys::CLAIMS),
        ("mail", keys::MAIL),
        ("deletion", keys::DELETION),
        ("export", keys::EXPORT),
        ("limits", keys::LIMITS),
        ("table", keys::TABLE),
        ("database", keys::DATABASE),
        ("sql_table", keys::SQL_TABLE),
        ("store", keys::STORE),
        ("user", keys::USER),
        ("shared_subject", keys::SHARED_SUBJECT),
        ("by_email", keys::BY_EMAIL),
        ("members", keys::MEMBERS),
        ("row_dataset", keys::ROW_DATASET),
        ("file_dataset", keys::FILE_DATASET),
        ("dataset_export", keys::DATASET_EXPORT),
        ("edit", keys::EDIT),
        ("test", keys::TEST),
        ("rule", keys::RULE),
        ("rule_file", keys::RULE_FILE),
        ("idle", keys::IDLE),
        ("cognito", keys::COGNITO),
        ("supabase", keys::SUPABASE),
        ("billing", keys::BILLING),
        ("loops", keys::LOOPS),
        ("webhook", keys::WEBHOOK),
        ("clerk", keys::CLERK),
        ("http", keys::HTTP),
        ("basic_auth", keys::BASIC_AUTH),
        ("http_call", keys::HTTP_CALL),
        ("http_lookup", keys::HTTP_LOOKUP),
        ("http_reply", keys::HTTP_REPLY),
        ("coverage", keys::COVERAGE),
        ("accept", keys::ACCEPT),
        ("migrations", keys::MIGRATIONS),
    ]);
    let declared = include_str!("../../shared/src/model/read/keys.rs").matches("pub const ").count();
    assert_eq!(sections.len(), declared, "the reader has a section that this test does not list");

    let schema = schema().await;
    let definitions = entries(&schema["definitions"]).map(|(name, definition)| (name.as_str(), definition));
    let described: BTreeMap<&str, BTreeSet<&str>> = (definitions.chain([("root", &schema)]))
        .filter(|(_, definition)| definition["additionalProperties"] == false)
        .map(|(name, definition)| (name, entries(&definition["properties"]).map(|(key, _)| key.as_str()).collect()))
        .collect();
    assert_eq!(described, sections.into_iter().map(|(name, keys)| (name, keys.iter().copied().collect())).collect());
}

#[tokio::test]
async fn the_schema_accepts_every_example() {
    let schema = Schema::at(&schema().await, "");
    let examples = policies_under(&repository().join("policies"));
    assert!(examples.len() >= 5);
    for path in examples {
        let policy = toml_as_json(&std::fs::read_to_string(&path).unwrap());
        assert_eq!(schema.complaint(&policy), None, "{}", path.display());
    }
    assert_eq!(schema.complaint(&toml_as_json(DEMO_POLICY)), None);
}

#[tokio::test]
async fn the_schema_marks_what_the_reader_refuses() {
    let schema = Schema::at(&schema().await, "");
    for (passage, mistake) in [
        ("grace = \"90d\"", "grace = 90"),
        ("grace = \"90d\"", "grace = \"ninety days\""),
        ("grace = \"90d\"", "grase = \"90d\""),
        ("confirm = \"phrase\"", "confirm = \"word\""),
        ("on_erase = \"delete\"", ""),
        ("on_erase = \"delete\"", "on_erase = { nul = [\"name\"] }"),
        ("cookie = \"session\"", "session_url = \"https://app.example.com/session\""),
    ] {
        let policy = with(DEMO_POLICY, passage, mistake);
        assert!(schema.complaint(&toml_as_json(&policy)).is_some(), "{mistake}");
        assert!(
            offramp::policy::Policy::parse(&policy, Path::new(""), &|_, _| Some("x".repeat(32))).is_err(),
            "{mistake}"
        );
    }
}

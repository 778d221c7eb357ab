//! The `--data` file.

use offramp::value::{Binary, Value as Stored};
use offramp_tests::*;

#[tokio::test]
async fn numbers_sets_and_binary_are_loaded_exactly() {
    let data = r#"{"tables": {"logins": [{
        "id": "1", "long": 12345678901234567890123456789012345678, "small": 1.5e-30, "bytes": {"$B": "AP8="},
        "words": {"$SS": ["b", "a"]}, "numbers": {"$NS": [1, "0.10"]}, "blobs": {"$BS": ["AA=="]},
        "nested": {"list": [null, true, {"$B": "", "plain": 1}]}
    }]}}"#;
    let row = TestApp::start(DEMO_POLICY, data).await.items("logins").await.remove(0);
    assert_eq!(row["long"], Stored::N("12345678901234567890123456789012345678".into()));
    assert_eq!(row["small"], Stored::N(format!("0.{}15", "0".repeat(29))));
    assert_eq!(row["bytes"], Stored::B(Binary(vec![0, 255])));
    assert_eq!(row["words"], Stored::Ss(["a".into(), "b".into()].into()));
    assert_eq!(row["numbers"], Stored::Ns(["0.1".into(), "1".into()].into()));
    assert_eq!(row["blobs"], Stored::Bs([Binary(vec![0])].into()));
    let map = Stored::M([("$B".into(), Stored::text("")), ("plain".into(), Stored::N("1".into()))].into());
    assert_eq!(
        row["nested"],
        Stored::M([("list".into(), Stored::L(vec![Stored::Null, Stored::Bool(true), map]))].into())
    );
}

#[tokio::test]
async fn a_bucket_may_be_named_by_a_variable_that_is_not_set() {
    let policy = with(DEMO_POLICY, "\"acme-uploads\"", "\"${UPLOADS}\"");
    let app = TestApp::start(&policy, json!({"files": {"${UPLOADS}": {"users/7/a.txt": "é"}}})).await;
    assert_eq!(app.files(app.var("UPLOADS")).await["users/7/a.txt"], "é".as_bytes());
}

#[tokio::test]
async fn a_file_saved_on_windows_loads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.json");
    let text = format!("\u{feff}{}", DEMO_DATA.replace('\n', "\r\n"));
    std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()).unwrap();
    let saved = TestApp::builder().options(|options| options.data = Some(path)).start().await;
    assert_eq!(saved.snapshot().await, TestApp::demo().await.snapshot().await);
}

#[tokio::test]
async fn a_wrong_file_is_refused_with_its_line_and_nothing_is_loaded() {
    let after_a_good_row = |row: &str| format!("{{\"tables\": {{\"logins\": [{{\"id\": \"good\"}},\n{row}]}}}}");
    let cases = [
        (after_a_good_row("{\"id\": }"), "not valid JSON"),
        (after_a_good_row("7"), "expected an object"),
        (after_a_good_row(r#"{"ip": "x"}"#), "row 2 of `logins` has no `id`"),
        (after_a_good_row(r#"{"id": "good"}"#), "an earlier row's key"),
        (after_a_good_row(r#"{"id": 2}"#), "a string in `id`"),
        (after_a_good_row(r#"{"id": "2", "user_id": null}"#), "a string in `user_id`"),
        (after_a_good_row(r#"{"id": "2", "user_id": ""}"#), "1 to 2048 bytes in `user_id`"),
        (after_a_good_row(r#"{"id": "2", "id": "3"}"#), "`id` is given twice"),
        (after_a_good_row(r#"{"id": "2", "s": {"$SS": []}}"#), "no empty sets"),
        (after_a_good_row(r#"{"id": "2", "b": {"$B": "?"}}"#), "base64"),
        (after_a_good_row(&format!(r#"{{"id": "2", "n": {}}}"#, "1".repeat(39))), "38 digits"),
        (after_a_good_row(&format!(r#"{{"id": "2", "t": "{}"}}"#, "x".repeat(410_000))), "400 KB"),
        (after_a_good_row(&format!(r#"{{"id": "2", "l": {}{}}}"#, "[".repeat(9999), "]".repeat(9999))), "32 deep"),
        ("{\n\"tabels\": {}}".to_owned(), "did you mean `tables`?"),
        ("{\"tables\":\n{\"login\": []}}".to_owned(), "did you mean `logins`?"),
        ("{\"files\":\n{\"${NONE}\": {}}}".to_owned(), "unknown bucket `${NONE}`"),
        ("{\"files\": {\"acme-uploads\":\n{\"../out\": \"\"}}}".to_owned(), "no file's path"),
        ("{\"files\": {\"acme-uploads\": {\"a\": \"\",\n\"a/b\": \"\"}}}".to_owned(), "both a file and a folder"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let stack = |data: &str| TestApp::builder().data(data).options(|options| options.dir = Some(folder.path().into()));
    for (data, complaint) in cases {
        let error = stack(&data).try_start().await.err().expect(complaint);
        assert_has(&error, "data.json, line 2: ");
        assert_has(&error, complaint);
    }
    let app = stack(r#"{"tables": {"logins": [{"id": "later"}]}}"#).start().await;
    assert_eq!(app.snapshot().await.keys(), ["logins later"]);
}

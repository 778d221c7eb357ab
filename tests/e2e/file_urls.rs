//! `object`, on files that rows name by URL.

use offramp_tests::*;

use crate::untidy::*;

async fn with_uploads(more: &str, hers: &[&str], his: &[&str], keys: &[&str]) -> TestApp {
    let of = |id: &str, urls: &[&str]| {
        Vec::from_iter(urls.iter().enumerate().map(|(at, url)| json!({"pk": id, "sk": at.to_string(), "url": url})))
    };
    let text = policy(&[&rows("uploads", "pk = '{user.id}'"), &files("pictures", "object = '{uploads.url}'"), more]);
    let app = start(&text, json!([of("ida", hers), of("max", his)].concat())).await;
    for key in keys {
        app.put_file("media", key, "").await;
    }
    app
}

async fn files_left(app: &TestApp) -> Vec<String> {
    app.files("media").await.into_keys().collect()
}

#[tokio::test]
async fn every_spelling_is_exported_and_erased() {
    let hers = [
        "https://cdn.example.org/up/a.png?w=80",
        "s3://media/up/b.png",
        "up/my%20scan.png",
        "/up/d.png",
        "up/100%25.png",
        "https://media.s3.eu-west-1.amazonaws.com/up/f.png",
    ];
    let keys = ["up/a.png", "up/b.png", "up/my scan.png", "up/d.png", "up/100%25.png", "up/f.png", "up/a.png.his"];
    let app = with_uploads("url_prefix = 'https://cdn.example.org'", &hers, &["up/a.png.his"], &keys).await;
    let export = app.user("ida").await.export().await.expect(200).json();
    assert_eq!(column(export["datasets"]["pictures"].as_array().unwrap(), "key"), keys[..6]);
    assert_lacks(&says(&app, "coverage", 0).await, "no such file");
    changes(&app, "erase ida").await;
    assert_eq!(files_left(&app).await, ["up/a.png.his"]);
    assert_has(&says(&app, "verify ida", 0).await, "nothing is left");
}

#[tokio::test]
async fn a_url_of_another_host_or_bucket_reaches_nothing_and_is_counted() {
    let app = with_uploads("", &["https://cdn.example.org/a.png", "s3://other/a.png"], &[], &["a.png"]).await;
    assert_has(&says(&app, "plan ida", 0).await, "pictures: 2 links to another host or bucket");
    changes(&app, "erase ida").await;
    assert_eq!(files_left(&app).await, ["a.png"]);
    assert_has(&says(&app, "receipt show ida", 0).await, "pictures: 2 links to another host or bucket");
}

#[tokio::test]
async fn a_file_is_shared_or_ignored_however_each_row_spells_it() {
    let hers = ["s3://media/a b.png", "/default.png"];
    let app = with_uploads(
        "ignore = 'default.png'",
        &hers,
        &["https://s3.amazonaws.com/media/a%20b.png?v=2"],
        &["a b.png", "default.png"],
    )
    .await;
    changes(&app, "erase ida").await;
    assert_eq!(files_left(&app).await, ["a b.png", "default.png"]);
    changes(&app, "erase max").await;
    assert_eq!(files_left(&app).await, ["default.png"]);
}

#[tokio::test]
async fn a_supabase_url_is_followed_only_into_the_stores_own_project() {
    let store = "[stores.supabase]\nbuckets = 'media'\nurl = 'https://ours.supabase.co/storage/v1/s3'\naccess_key_id = 'id'\nsecret = 'key'";
    let hers = ["ours", "theirs"].map(|it| format!("https://{it}.supabase.co/storage/v1/object/public/media/{it}.png"));
    let app = with_uploads(store, &[&hers[0], &hers[1]], &[], &["ours.png", "theirs.png"]).await;
    changes(&app, "erase ida").await;
    assert_eq!(files_left(&app).await, ["theirs.png"]);
}

#[tokio::test]
async fn a_rule_follows_the_urls_in_a_rows_list() {
    let rule = "[retention.old]\ntable = 'app'\nfrom = 'meta.at'\nkeep_for = '1d'\nthen = 'delete'\n\
        files = { bucket = 'media', object = '{row.parts[].url}', url_prefix = 'https://cdn.example.org/m/' }";
    let app = with_uploads(rule, &[], &[], &["a", "b", "c"]).await;
    let parts = json!([{"url": "https://cdn.example.org/m/a"}, {"url": "/b"}]);
    app.put("app", json!({"pk": "old", "sk": "1", "meta": r#"{"at": "2020-01-01"}"#, "parts": parts})).await;
    assert_eq!(changes_in(&app, "1d").await, ["app old 1", "media a", "media b"]);
}

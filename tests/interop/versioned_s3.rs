//! Buckets with versions, against moto. The local stack's S3 has none.

use aws_sdk_s3::types::{BucketVersioningStatus, VersioningConfiguration};
use offramp_tests::*;

use crate::servers::Server;

/// Keeps versions from now on. The files that are there become versions with no id.
async fn keep_versions(app: &TestApp, bucket: &str) {
    let enabled = VersioningConfiguration::builder().status(BucketVersioningStatus::Enabled).build();
    let request = app.stack.storage().s3.put_bucket_versioning().bucket(bucket);
    request.versioning_configuration(enabled).send().await.unwrap();
}

/// Adds a delete marker, as the app's own deletion would.
async fn hide(app: &TestApp, bucket: &str, key: &str) {
    app.stack.storage().s3.delete_object().bucket(bucket).key(key).send().await.unwrap();
}

/// The key of each version and marker, on the first page.
async fn versions(app: &TestApp, bucket: &str) -> Vec<String> {
    let listing = app.stack.storage().s3.list_object_versions().bucket(bucket).send().await.unwrap();
    let markers = listing.delete_markers().iter().map(|marker| marker.key());
    let keys = listing.versions().iter().map(|version| version.key()).chain(markers);
    let mut keys: Vec<String> = keys.flatten().map(str::to_owned).collect();
    keys.sort();
    keys
}

#[tokio::test]
async fn erasure_by_prefix_leaves_no_version_or_marker_even_past_the_first_page() {
    let moto = Server::moto().await;
    let app = example("workspace").endpoint(S3, &moto.url).start().await;
    let bucket = app.var("ATTACHMENTS_BUCKET");
    keep_versions(&app, bucket).await;
    app.put_file(bucket, "chats/ch-1/brief.txt", "second draft").await;
    app.put_file(bucket, "chats/ch-1/withdrawn.txt", "deleted by the app").await;
    hide(&app, bucket, "chats/ch-1/withdrawn.txt").await;
    app.put_file(bucket, "chats/ch-10/shots.txt", "Ben's second draft").await;

    let archive = app.user("ana").await.get("/api/account/export?format=zip").await;
    let archive = unzip(&app.exported("ana@example.org", archive).await.bytes);
    assert!(archive.values().any(|content| content == "second draft"), "{:?}", archive.keys());
    assert!(!archive.values().any(|content| content == "deleted by the app"));

    for number in 0..340 {
        for draft in ["first", "second", "third"] {
            app.put_file(bucket, &format!("chats/ch-1/scan-{number}.txt"), draft).await;
        }
    }
    app.cli(&["--yes", "erase", "ana"]).await.expect(0);
    assert_eq!(
        versions(&app, bucket).await,
        ["chats/ch-10/shots.txt", "chats/ch-10/shots.txt", "chats/ch-2/lease.txt"]
    );
}

#[tokio::test]
async fn a_file_that_goes_with_its_row_loses_every_version_and_a_longer_key_loses_none() {
    let moto = Server::moto().await;
    let app = example("statutory").endpoint(S3, &moto.url).start().await;
    let (bucket, key) = (app.var("DOCUMENTS_BUCKET"), "certificates/C-2016-201.pdf");
    keep_versions(&app, bucket).await;
    app.put_file(bucket, key, "reissued").await;
    hide(&app, bucket, key).await;
    app.put_file(bucket, &format!("{key}.sig"), "another object").await;
    let mut expected = versions(&app, bucket).await;
    assert_eq!(expected.extract_if(.., |listed| listed == key).count(), 3);

    app.travel("2026-07-01T03:17:00Z").await;
    app.approve("certificates").await;
    assert_eq!(versions(&app, bucket).await, expected);
}

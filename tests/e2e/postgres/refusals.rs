//! An erasure that the database would refuse changes nothing, can still be restored, and says why.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, notes, says};

/// Ida's seat could go, but Max has replied to the last of her many posts.
const FORUM: &str = "
CREATE TABLE seats (id int PRIMARY KEY, owner text REFERENCES users, note text);
CREATE TABLE posts (id int PRIMARY KEY, owner text REFERENCES users);
CREATE TABLE replies (id int PRIMARY KEY, post int REFERENCES posts, owner text);
INSERT INTO seats VALUES (1, 'ida', 'by the window'), (2, 'max', NULL);
INSERT INTO posts SELECT generate_series(1, 2500), 'ida'; INSERT INTO replies VALUES (1, 2500, 'max')";

async fn forum() -> TestApp {
    let seats = owned("seats", &format!("on_delete.null = ['note']\n{DELETE}"));
    start(&policy(&[&seats, &owned("posts", DELETE), &owned("replies", DELETE)]), FORUM).await
}

#[tokio::test]
async fn an_operator_is_told_why_before_being_asked_and_over_http_alike() {
    let app = forum().await;
    let before = app.snapshot().await;
    let unconfirmed = app.cli(&["erase", "ida"]).await.expect(1).text();
    let over_http = app.admin("ida", "erase").await.refused(409, "busy");
    for text in [unconfirmed, over_http, says(&app, "plan ida", 1).await] {
        assert_has(&text, "replies_post_fkey");
        assert_lacks(&text, "posts_owner_fkey");
    }
    assert_eq!((app.snapshot().await, app.state_of("ida").await.as_str()), (before, "active"));
    assert!(app.mail().is_empty());
}

#[tokio::test]
async fn a_purge_that_would_be_refused_raises_the_alarm_and_can_be_restored() {
    let app = forum().await;
    let original = app.snapshot().await;
    assert_eq!(changes(&app, "delete ida").await, ["seats 1"]);
    let masked = app.snapshot().await;
    app.wait("31d").await;
    assert_eq!((app.snapshot().await, app.state_of("ida").await.as_str()), (masked, "erasing"));
    assert_has(&says(&app, "status ida", 0).await, "replies_post_fkey");
    assert_has(&json!(app.wait("5m").await).to_string(), r#""StuckJobs":1"#);

    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, original);
    assert_eq!(notes(&app, "ida").await, [""; 0]);
}

#[tokio::test]
async fn a_replay_masks_a_subject_again_whose_erasure_is_refused() {
    let app = forum().await;
    let original = app.snapshot().await;
    says(&app, "delete ida", 0).await;
    let masked = app.snapshot().await;
    app.wait("31d").await;
    app.sql("UPDATE seats SET note = 'by the window' WHERE id = 1").await;
    says(&app, "replay", 1).await;
    assert_eq!((app.snapshot().await, app.state_of("ida").await.as_str()), (masked, "erasing"));

    app.operate(&["restore", "ida"]).await;
    assert_eq!(app.snapshot().await, original);
}

#[tokio::test]
async fn a_subject_whose_erasure_is_refused_keeps_the_files_that_they_share() {
    let picture = "[datasets.picture]\nbucket = 'pictures'\nobject = '{profile.name}'\non_erase = 'delete'";
    let sql = format!("{FORUM}; UPDATE users SET name = 'team.png'");
    let data = json!({"files": {"pictures": {"team.png": "1"}}});
    let app =
        builder(&policy(&[picture, &owned("seats", DELETE), &owned("posts", DELETE)]), &sql).data(data).start().await;
    says(&app, "delete ida", 0).await;
    app.wait("31d").await;
    assert_eq!(notes(&app, "ida").await, ["erasure_refused"]);

    says(&app, "erase max", 0).await;
    assert_eq!(Vec::from_iter(app.files("pictures").await.into_keys()), ["team.png"]);
}

#[tokio::test]
async fn a_users_own_erasure_is_kept_says_that_nothing_is_erased_yet_and_is_tried_again() {
    let app = forum().await;
    let before = app.snapshot().await;
    app.user("ida").await.erase().await.expect(202);
    let page = app.press(&app.link("ida@example.org", "erase")).await;
    assert_has(&page.text, "Nothing has been erased yet");
    assert_eq!(app.snapshot().await, before);

    app.sql("UPDATE replies SET post = NULL").await;
    app.wait("1h").await;
    assert_eq!(app.snapshot().await.keys(), ["replies 1", "seats 2", "users max"]);
    assert_lacks(&says(&app, "receipt show ida", 0).await, "Nothing has been erased");
}

#[tokio::test]
async fn a_key_into_auth_users_that_the_policy_does_not_know_stops_the_erasure_before_it_starts() {
    const ANA: &str = "11111111-1111-4111-8111-111111111111";
    let supabase = "[processors.sign_in]\nkind = 'supabase'\nurl = '${SUPABASE_URL}'\nsecret = '${SUPABASE_KEY}'";
    for consequence in ["CASCADE", "NO ACTION"] {
        let sql = format!(
            "
        CREATE SCHEMA auth; CREATE TABLE auth.users (id uuid PRIMARY KEY); INSERT INTO auth.users VALUES ('{ANA}');
        CREATE TABLE notes (id int PRIMARY KEY, owner uuid REFERENCES auth.users ON DELETE {consequence});
        INSERT INTO users VALUES ('{ANA}'); INSERT INTO notes VALUES (1, '{ANA}')"
        );
        let app = start(&policy(&[supabase]), &sql).await;
        assert_has(&says(&app, "doctor", 1).await, "notes_owner_fkey");
        assert_has(&says(&app, &format!("erase {ANA}"), 1).await, "notes_owner_fkey");
        assert_eq!((ids(&app, "users").await.len(), ids(&app, "notes").await.len()), (3, 1));
    }
}

#[tokio::test]
async fn of_two_erasures_that_cannot_both_finish_the_second_changes_nothing() {
    let unique = "CREATE UNIQUE INDEX ON votes (poll, owner)";
    let trigger = "
    CREATE FUNCTION one_vote() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN IF NOT EXISTS (SELECT FROM votes) THEN RAISE 'the poll needs a vote'; END IF; RETURN NULL; END $$;
    CREATE TRIGGER one_vote AFTER DELETE ON votes FOR EACH ROW EXECUTE FUNCTION one_vote()";
    for (obstacle, action, is_purged) in [(unique, "on_erase.set.owner = 'nobody'", false), (trigger, DELETE, true)] {
        let sql = format!(
            "
        CREATE TABLE posts (id int PRIMARY KEY, owner text); INSERT INTO posts VALUES (1, 'ida'), (2, 'max');
        CREATE TABLE votes (id int PRIMARY KEY, poll int, owner text); INSERT INTO votes VALUES (1, 1, 'ida'), (2, 1, 'max');
        {obstacle}"
        );
        let app = start(&policy(&[&owned("posts", DELETE), &owned("votes", action)]), &sql).await;
        let before = app.snapshot().await;
        if is_purged {
            says(&app, "delete ida max", 0).await;
            app.wait("31d").await;
        } else {
            says(&app, "erase ida max", 1).await;
        }
        let [refused] = &ids(&app, "users").await[..] else { panic!("exactly one of them must be erased") };
        assert_eq!(app.snapshot().await.mentioning(refused), before.mentioning(refused));
        assert_eq!(ids(&app, "posts").await.len(), 1);
        app.operate(&["restore", refused]).await;
    }
}

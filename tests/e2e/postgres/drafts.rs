//! `init --database`, from a schema to an erasure.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says};

/// The draft for a database, and a stack that runs it on the same rows.
async fn drafted(sql: &str) -> (String, TestApp) {
    let app = TestApp::builder().policy(&policy(&[])).sql(sql).start().await;
    let text = offramp(&["init", "--database", app.var(DATABASE_URL)]).await.expect(0).stdout;
    assert_lacks(&text, "example.org");
    assert_lacks(&text, "127.0.0.1");
    let settled = text.replace("email_verified = \"email_verified\"   # DECIDE", "email_verified = true   # ");
    (text, TestApp::builder().policy(&settled).sql(sql).start().await)
}

#[track_caller]
fn section<'a>(text: &'a str, name: &str) -> &'a str {
    text.split("\n\n")
        .find(|section| section.contains(&format!("[{name}]")))
        .unwrap_or_else(|| panic!("no [{name}] in:\n{text}"))
}

#[tokio::test]
async fn it_tells_her_rows_from_those_that_mention_her_and_marks_each_loss_to_others() {
    let (text, app) = drafted("
        CREATE TABLE users (id serial PRIMARY KEY, email text UNIQUE NOT NULL, invited_by int REFERENCES users);
        CREATE TABLE notes (id int PRIMARY KEY, user_id int NOT NULL REFERENCES users);
        CREATE TABLE note_versions (id int PRIMARY KEY, note_id int NOT NULL REFERENCES notes ON DELETE CASCADE);
        CREATE TABLE tickets (id int PRIMARY KEY, user_id int NOT NULL REFERENCES users, resolver_id int REFERENCES users);
        CREATE TABLE replies (id int PRIMARY KEY, ticket_id int NOT NULL REFERENCES tickets ON DELETE CASCADE, user_id int NOT NULL REFERENCES users);
        CREATE TABLE invitations (id int PRIMARY KEY, email text NOT NULL, invited_by int NOT NULL REFERENCES users);
        INSERT INTO users VALUES (1, 'ida@example.org', NULL), (2, 'max@example.org', 1);
        INSERT INTO notes VALUES (1, 1), (2, 2); INSERT INTO note_versions VALUES (1, 1), (2, 2);
        INSERT INTO tickets VALUES (1, 1, 2), (2, 2, 1); INSERT INTO replies VALUES (1, 1, 2), (2, 2, 2), (3, 2, 1);
        INSERT INTO invitations VALUES (1, 'kit@example.org', 1), (2, 'ida@example.org', 2)").await;
    for name in ["notes", "note_versions", "resolver_in_tickets", "invited_by_in_users"] {
        assert_lacks(section(&text, &format!("datasets.{name}")), "DECIDE");
    }
    for name in ["tickets", "replies_on_tickets", "invited_by_in_invitations"] {
        assert_has(section(&text, &format!("datasets.{name}")), "\"delete\"   # DECIDE");
    }
    let export = says(&app, "export 1", 0).await;
    assert_lacks(&export, "max@");
    changes(&app, "erase 1").await;
    assert_eq!(
        app.snapshot().await.keys(),
        ["invitations 2", "note_versions 2", "notes 2", "replies 2", "tickets 2", "users 2"]
    );
    assert_eq!(
        (dump(&app, "tickets").await, dump(&app, "users").await),
        (vec!["(2,2,)".to_owned()], vec!["(2,max@example.org,)".to_owned()])
    );
    says(&app, "verify 1", 0).await;
}

#[tokio::test]
async fn with_no_foreign_keys_it_goes_by_names_and_values() {
    let (_, app) = drafted("
        CREATE TABLE users (id bigint PRIMARY KEY, email text); CREATE TABLE accounts (id bigint PRIMARY KEY);
        CREATE TABLE posts (id bigint PRIMARY KEY, user_id bigint, account_id bigint, views bigint, reader_ids bigint[]);
        CREATE TABLE actor (actor_id bigint PRIMARY KEY); INSERT INTO actor VALUES (1), (2);
        CREATE TABLE post_images (id bigint PRIMARY KEY, post_id bigint NOT NULL);
        INSERT INTO users VALUES (1, 'ida@example.org'), (2, 'max@example.org'); INSERT INTO accounts VALUES (1);
        INSERT INTO posts VALUES (1, 2, 1, 1, '{1,2}'), (2, 1, 1, 2, '{}'); INSERT INTO post_images VALUES (1, 1), (2, 2)").await;
    assert_eq!(changes(&app, "erase 1").await, ["post_images 2", "posts 1", "posts 2", "users 1"]);
    assert_eq!(dump(&app, "posts").await, ["(1,2,1,1,{2})"]);
}

#[tokio::test]
async fn the_sign_in_tables_of_better_auth_and_auth_js_end_on_day_zero_and_stay_out_of_exports() {
    let (_, app) = drafted(r#"
        CREATE TABLE "user" (id text PRIMARY KEY, email text UNIQUE NOT NULL, "emailVerified" boolean NOT NULL);
        CREATE TABLE session (id text PRIMARY KEY, token text, "userId" text NOT NULL REFERENCES "user" ON DELETE CASCADE);
        CREATE TABLE account (id text PRIMARY KEY, "accountId" text, "userId" text NOT NULL REFERENCES "user" ON DELETE CASCADE, "accessToken" text);
        CREATE TABLE verification (id text PRIMARY KEY, identifier text, value text, "expiresAt" timestamp);
        CREATE TABLE verification_token (identifier text, token text, expires timestamptz, PRIMARY KEY (identifier, token));
        INSERT INTO "user" VALUES ('u1', 'ida@example.org', true), ('u2', 'max@example.org', true);
        INSERT INTO session VALUES ('s1', 'hush-1', 'u1'), ('s2', 'hush-2', 'u2'); INSERT INTO account VALUES ('a1', '4711', 'u1', 'hush-3');
        INSERT INTO verification VALUES ('v1', 'reset-password:hush-4', 'u1'); INSERT INTO verification_token VALUES ('ida@example.org', 'hush-5')"#).await;
    assert_lacks(&says(&app, "export u1", 0).await, "hush");
    assert_eq!(
        changes(&app, "delete u1").await,
        ["session s1", "verification v1", "verification_token ida@example.org hush-5"]
    );
    changes(&app, "erase u1").await;
    assert_eq!(app.snapshot().await.keys(), ["session s2", "user u2"]);
}

#[tokio::test]
async fn on_supabase_the_user_is_the_row_in_auth() {
    use crate::policies::{ANA, BEN};
    let (text, app) = drafted(&format!("
        CREATE SCHEMA auth; CREATE TABLE auth.users (id uuid PRIMARY KEY, email varchar(255), email_confirmed_at timestamptz, encrypted_password text);
        CREATE TABLE auth.identities (id serial PRIMARY KEY, user_id uuid NOT NULL REFERENCES auth.users ON DELETE CASCADE);
        CREATE TABLE auth.refresh_tokens (id serial PRIMARY KEY, user_id varchar(255), token text);
        CREATE TABLE auth.audit_log_entries (id serial PRIMARY KEY, payload json);
        CREATE TABLE profiles (id uuid PRIMARY KEY REFERENCES auth.users); CREATE TABLE todos (id serial PRIMARY KEY, profile_id uuid NOT NULL REFERENCES profiles);
        INSERT INTO auth.users VALUES ('{ANA}', 'ana@example.org', now(), 'hush'), ('{BEN}', 'ben@example.org', now(), 'hush');
        INSERT INTO auth.identities (user_id) SELECT id FROM auth.users; INSERT INTO auth.refresh_tokens (user_id) SELECT id FROM auth.users;
        INSERT INTO auth.audit_log_entries (payload) SELECT json_build_object('actor_id', id) FROM auth.users;
        INSERT INTO profiles SELECT id FROM auth.users; INSERT INTO todos (profile_id) SELECT id FROM auth.users")).await;
    assert_has(section(&text, "tables.auth_users"), "cascade = [\"auth.identities\"]");
    assert_has(&text, "email_verified = \"email_confirmed_at\"");
    let before = app.snapshot().await;
    assert_eq!(changes(&app, &format!("erase {ANA}")).await.len(), 5);
    assert_eq!(
        (app.snapshot().await, app.sql("SELECT user_id FROM auth.identities").await),
        (before.mentioning(BEN), vec![BEN.to_owned()])
    );
}

#[tokio::test]
async fn on_supabase_day_zero_ends_the_sessions_too() {
    use crate::policies::{ANA, BEN};
    let (text, app) = drafted(&format!("
        CREATE SCHEMA auth; CREATE TABLE auth.users (id uuid PRIMARY KEY, email varchar(255), email_confirmed_at timestamptz);
        CREATE TABLE auth.sessions (id uuid PRIMARY KEY, user_id uuid NOT NULL REFERENCES auth.users ON DELETE CASCADE, ip inet);
        CREATE TABLE auth.mfa_amr_claims (id serial PRIMARY KEY, session_id uuid NOT NULL REFERENCES auth.sessions ON DELETE CASCADE);
        CREATE TABLE auth.refresh_tokens (id serial PRIMARY KEY, user_id varchar(255), session_id uuid REFERENCES auth.sessions ON DELETE CASCADE);
        INSERT INTO auth.users VALUES ('{ANA}', 'ana@example.org', now()), ('{BEN}', 'ben@example.org', now());
        INSERT INTO auth.sessions SELECT id, id FROM auth.users; INSERT INTO auth.mfa_amr_claims (session_id) SELECT id FROM auth.sessions;
        INSERT INTO auth.refresh_tokens (user_id, session_id) SELECT user_id, id FROM auth.sessions")).await;
    assert_lacks(section(&text, "datasets.auth_sessions"), "DECIDE");
    let signed_in = "SELECT user_id FROM auth.sessions; SELECT session_id FROM auth.mfa_amr_claims; SELECT user_id FROM auth.refresh_tokens";
    assert_eq!(app.sql(signed_in).await.len(), 6);
    changes(&app, &format!("delete {ANA}")).await;
    assert_eq!(app.sql(signed_in).await, [BEN; 3]);
    assert_lacks(&app.cli(&["doctor"]).await.text(), "CREATE INDEX");
}

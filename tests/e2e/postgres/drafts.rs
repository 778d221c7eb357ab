//! `init --database`, from a schema to an erasure.

use offramp_tests::*;

use super::*;
use crate::untidy::{changes, says};

/// Returns the draft for a database, and a stack that runs it unedited on the same rows.
async fn drafted(sql: &str) -> (String, TestApp) {
    drafted_with_files(sql, json!({})).await
}

async fn drafted_with_files(sql: &str, files: Value) -> (String, TestApp) {
    let app = TestApp::builder().policy(&policy(&[])).sql(sql).start().await;
    let text = offramp(&["init", "--database", app.var(DATABASE_URL)]).await.expect(0).stdout;
    assert_lacks(&text, "example.org");
    assert_lacks(&text, "127.0.0.1");
    let builder = TestApp::builder().policy(&text).variable("ACTIVE_STORAGE_BUCKET", "uploads");
    (text, builder.sql(sql).data(json!({"files": files})).start().await)
}

#[track_caller]
fn section<'a>(text: &'a str, name: &str) -> &'a str {
    text.split("\n\n")
        .find(|section| section.contains(&format!("[{name}]")))
        .unwrap_or_else(|| panic!("no [{name}] in:\n{text}"))
}

/// Returns the `DECIDE` comment that starts with these words.
#[track_caller]
fn decision<'a>(text: &'a str, start: &str) -> &'a str {
    text.split("\n\n")
        .find(|section| section.starts_with(&format!("# DECIDE: {start}")))
        .unwrap_or_else(|| panic!("no decision on `{start}` in:\n{text}"))
}

async fn check_live(app: &TestApp, code: i32) -> String {
    says(app, "check --live", code).await
}

const PEOPLE: &str = "CREATE TABLE users (id int PRIMARY KEY, email text UNIQUE NOT NULL, name text, plan text);
    INSERT INTO users VALUES (1, 'ida@example.org', 'Ida', 'pro'), (2, 'max@example.org', 'Max', 'pro');";

#[tokio::test]
async fn a_row_that_someone_else_needs_is_emptied_and_one_that_mentions_her_is_unlinked() {
    let (text, app) = drafted(&format!("{PEOPLE}
        ALTER TABLE users ADD invited_by int REFERENCES users; UPDATE users SET invited_by = 1 WHERE id = 2;
        CREATE TABLE notes (id int PRIMARY KEY, user_id int NOT NULL REFERENCES users, body text);
        CREATE TABLE note_versions (id int PRIMARY KEY, note_id int REFERENCES notes ON DELETE CASCADE, body text);
        CREATE TABLE stars (note_id int REFERENCES notes, user_id int REFERENCES users, PRIMARY KEY (note_id, user_id));
        CREATE TABLE tickets (id int PRIMARY KEY, user_id int REFERENCES users, resolver_id int REFERENCES users, title text NOT NULL, status text);
        CREATE TABLE replies (id int PRIMARY KEY, ticket_id int NOT NULL REFERENCES tickets ON DELETE CASCADE, user_id int NOT NULL REFERENCES users, body text);
        INSERT INTO notes VALUES (1, 1, 'a'), (2, 2, 'b'); INSERT INTO note_versions VALUES (1, 1, 'a'), (2, 2, 'b'); INSERT INTO stars VALUES (1, 2), (2, 2);
        INSERT INTO tickets VALUES (1, 1, 2, 'hers', 'open'), (2, 2, 1, 'his', 'open');
        INSERT INTO replies VALUES (1, 1, 2, 'his'), (2, 2, 2, 'his'), (3, 2, 1, 'hers')")).await;
    assert_has(decision(&text, "other people's rows point"), "tickets (replies.ticket_id)");
    assert_has(decision(&text, "other people lose"), "stars");
    assert_has(section(&text, "datasets.tickets"), r#"keeps = ["status"]"#);
    check_live(&app, 0).await;
    assert_lacks(&says(&app, "export 1", 0).await, "his");
    let changed =
        ["note_versions 1", "notes 1", "replies 3", "stars 1 2", "tickets 1", "tickets 2", "users 1", "users 2"];
    assert_eq!(changes(&app, "erase 1").await, changed);
    assert_eq!(dump(&app, "tickets").await, ["(1,,,Deleted,open)", "(2,2,,his,open)"]);
    assert_eq!(dump(&app, "users").await, ["(2,max@example.org,Max,pro,)"]);
    says(&app, "verify 1", 0).await;
}

#[tokio::test]
async fn what_someone_else_added_under_her_row_stays_whatever_names_them() {
    let (text, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE events (id int PRIMARY KEY, user_id int REFERENCES users, body text, url text, CHECK (body IS NOT NULL OR url IS NOT NULL));
        CREATE TABLE comments (id int PRIMARY KEY, event_id int NOT NULL REFERENCES events, created_by int NOT NULL REFERENCES users, body text);
        CREATE TABLE tickets (id int PRIMARY KEY, event_id int NOT NULL REFERENCES events, purchased_by int REFERENCES users, seat text);
        CREATE TABLE annotations (id int PRIMARY KEY, event_id int NOT NULL REFERENCES events, author_email text, body text);
        CREATE TABLE invitees (id int PRIMARY KEY, event_id int NOT NULL REFERENCES events, email text);
        INSERT INTO events VALUES (1, 1, 'hers', NULL), (2, 2, 'his', NULL);
        INSERT INTO comments VALUES (1, 1, 2, 'his'), (2, 2, 1, 'hers');
        INSERT INTO tickets VALUES (1, 1, 2, 'his'), (2, 1, 1, 'hers'), (3, 1, NULL, 'unsold'), (4, 2, 1, 'of both');
        INSERT INTO annotations VALUES (1, 1, 'max@example.org', 'his')")).await;
    assert_has(decision(&text, "these rows may be a team's"), "tickets.purchased_by");
    assert_has(decision(&text, "these rows are deleted with"), "invitees");
    check_live(&app, 0).await;
    assert_eq!(
        changes(&app, "erase 1").await,
        ["comments 2", "events 1", "tickets 2", "tickets 3", "tickets 4", "users 1"]
    );
    assert_eq!(dump(&app, "tickets").await, ["(1,1,2,his)", "(4,2,,\"of both\")"]);
    assert_eq!(dump(&app, "events").await, ["(1,,,Deleted)", "(2,2,his,)"]);
}

#[tokio::test]
async fn a_count_and_an_id_of_an_unknown_type_are_not_taken_for_hers() {
    let (text, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE licences (id int PRIMARY KEY, user_id int REFERENCES users, max_users int, active_users int, price_per_user int);
        CREATE TABLE notes (id int PRIMARY KEY, owner_kind int, owner_id int, body text);
        INSERT INTO licences VALUES (1, 2, 1, 1, 1), (2, 1, 2, 2, 2); INSERT INTO notes VALUES (1, 0, 1, 'a'), (2, 1, 1, 'b')")).await;
    assert_has(decision(&text, "a user's data may stay"), "notes (no `owner_kind`");
    assert_eq!(changes(&app, "erase 1").await, ["licences 2", "users 1"]);
}

#[tokio::test]
async fn her_guest_order_her_chat_messages_and_her_required_columns_are_reached() {
    let (_, app) = drafted("CREATE EXTENSION hstore;
        CREATE TABLE users (id text PRIMARY KEY, email text NOT NULL, prefs hstore NOT NULL, born date NOT NULL, salary int NOT NULL);
        CREATE TABLE invoices (id int PRIMARY KEY, user_id text NOT NULL REFERENCES users, approved_by text NOT NULL REFERENCES users, note text);
        CREATE TABLE orders (id int PRIMARY KEY, user_id text REFERENCES users, email text, shipping_address text);
        CREATE TABLE rooms (id int PRIMARY KEY, name text);
        CREATE TABLE room_users (room_id int REFERENCES rooms, user_id text REFERENCES users, PRIMARY KEY (room_id, user_id));
        CREATE TABLE messages (id int PRIMARY KEY, room_id int NOT NULL REFERENCES rooms, sender_id text NOT NULL REFERENCES users, body text);
        CREATE TABLE favorites (a int, b text, PRIMARY KEY (a, b));
        INSERT INTO users VALUES ('clx1aaaaaa', 'ida@example.org', 'city=>Oslo', '1980-02-03', 100), ('clx2bbbbbb', 'max@example.org', '', '1990-01-01', 1);
        INSERT INTO invoices VALUES (1, 'clx2bbbbbb', 'clx1aaaaaa', 'his');
        INSERT INTO orders VALUES (1, NULL, 'ida@example.org', 'hers'), (2, 'clx2bbbbbb', 'ida@example.org', 'his');
        INSERT INTO rooms VALUES (1, 'hall'); INSERT INTO room_users VALUES (1, 'clx1aaaaaa'), (1, 'clx2bbbbbb');
        INSERT INTO messages VALUES (1, 1, 'clx1aaaaaa', 'hers'), (2, 1, 'clx2bbbbbb', 'his');
        INSERT INTO favorites VALUES (1, 'clx1aaaaaa'), (1, 'clx2bbbbbb')").await;
    changes(&app, "erase clx1aaaaaa").await;
    assert_eq!(dump(&app, "orders").await, ["(1,,,)", "(2,clx2bbbbbb,,his)"]);
    assert_eq!(ids(&app, "messages").await, ["2"]);
    assert_eq!(dump(&app, "favorites").await, ["(1,clx2bbbbbb)"]);
    assert_has(&dump(&app, "users").await[0], "@deleted.invalid,\"\",1970-01-01,0)");
}

#[tokio::test]
async fn with_no_foreign_keys_it_goes_by_names_and_values_and_reaches_each_table_once() {
    let (text, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE farms (id bigint PRIMARY KEY, user_id bigint, views bigint, reader_ids bigint[]);
        CREATE TABLE actor (actor_id bigint PRIMARY KEY); INSERT INTO actor VALUES (1), (2);
        CREATE TABLE fields (id bigint PRIMARY KEY, farm_id bigint NOT NULL, crop text);
        CREATE TABLE samples (id bigint PRIMARY KEY, farm_id bigint NOT NULL, field_id bigint NOT NULL, ph numeric);
        CREATE TABLE inbox_tokens (id int PRIMARY KEY, user_id int, token text); INSERT INTO inbox_tokens VALUES (1, 1, 'lasting');
        CREATE TABLE waiting_list (id int PRIMARY KEY, contact text); INSERT INTO waiting_list VALUES (1, 'ida@example.org'), (2, 'kit@example.org');
        INSERT INTO farms VALUES (1, 2, 1, '{{1,2}}'), (2, 1, 2, '{{}}'); INSERT INTO fields VALUES (1, 1, 'rye'), (2, 2, 'oats');
        INSERT INTO samples VALUES (1, 1, 1, 7), (2, 2, 2, 6)")).await;
    assert_has(decision(&text, "no foreign key"), "farms.user_id to users");
    assert_has(decision(&text, "these may let the user in"), "inbox_tokens");
    assert_eq!(text.matches("table = \"samples\"").count(), 1, "{text}");
    assert_eq!(changes(&app, "delete 1").await, NOTHING);
    let changed = ["farms 1", "farms 2", "fields 2", "inbox_tokens 1", "samples 2", "users 1", "waiting_list 1"];
    assert_eq!(changes(&app, "erase 1").await, changed);
    assert_eq!(dump(&app, "farms").await, ["(1,2,1,{2})"]);
}

#[tokio::test]
async fn it_names_the_type_and_follows_blobs_to_the_files_that_nobody_else_uses() {
    let files = json!({"uploads": {"k1": "hers", "k2": "the shop's", "k3": "both"}});
    let (_, app) = drafted_with_files(&format!("{PEOPLE}
        CREATE TABLE shops (id int PRIMARY KEY, title text); INSERT INTO shops VALUES (1, 'No user');
        CREATE TABLE active_storage_blobs (id int PRIMARY KEY, key text UNIQUE, filename text);
        CREATE TABLE active_storage_attachments (id int PRIMARY KEY, name text, record_type text NOT NULL, record_id int NOT NULL, blob_id int NOT NULL REFERENCES active_storage_blobs);
        INSERT INTO active_storage_blobs VALUES (1, 'k1', 'a'), (2, 'k2', 'b'), (3, 'k3', 'c');
        INSERT INTO active_storage_attachments VALUES (1, 'a', 'User', 1, 1), (2, 'a', 'Shop', 1, 2), (3, 'a', 'User', 1, 3), (4, 'a', 'Shop', 1, 3)"), files).await;
    check_live(&app, 0).await;
    changes(&app, "erase 1").await;
    assert_eq!(ids(&app, "active_storage_attachments").await, ["2", "4"]);
    assert_eq!(ids(&app, "active_storage_blobs").await, ["2", "3"]);
    assert_eq!(Vec::from_iter(app.files("uploads").await.into_keys()), ["k2", "k3"]);
}

#[tokio::test]
async fn a_team_keeps_what_she_made_until_its_last_member_has_left() {
    let (text, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE teams (id int PRIMARY KEY, name text);
        CREATE TABLE team_members (team_id int REFERENCES teams, user_id int REFERENCES users, role text, PRIMARY KEY (team_id, user_id));
        CREATE TABLE gardens (id int PRIMARY KEY, user_id int REFERENCES users, team_id int REFERENCES teams, created_by int REFERENCES users, name text);
        CREATE TABLE beds (id int PRIMARY KEY, garden_id int NOT NULL REFERENCES gardens, crop text);
        INSERT INTO teams VALUES (1, 'both'), (2, 'hers'); INSERT INTO team_members VALUES (1, 1, 'Owner'), (1, 2, 'Owner'), (2, 1, 'Owner');
        INSERT INTO gardens VALUES (1, 1, NULL, 1, 'hers'), (2, 1, 1, 1, 'both'), (3, 2, NULL, 1, 'his'), (4, NULL, 2, 1, 'hers');
        INSERT INTO beds SELECT id, id, 'kale' FROM gardens")).await;
    assert_has(section(&text, "subjects.team"), r#"owner = { role = "Owner" }"#);
    check_live(&app, 0).await;
    changes(&app, "erase 1").await;
    assert_eq!(dump(&app, "gardens").await, ["(2,,1,,both)", "(3,2,,,his)", "(4,,2,,hers)"]);
    app.wait("1d").await;
    app.wait("16d").await;
    assert_eq!(
        app.snapshot().await.keys(),
        ["beds 2", "beds 3", "gardens 2", "gardens 3", "team_members 1 2", "teams 1", "users 2"]
    );
}

#[tokio::test]
async fn her_own_project_goes_only_if_it_has_no_other_member() {
    let (_, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE projects (id int PRIMARY KEY, owner_id int REFERENCES users, name text);
        CREATE TABLE collaborators (id int PRIMARY KEY, project_id int NOT NULL REFERENCES projects, user_id int NOT NULL REFERENCES users);
        CREATE TABLE checks (id int PRIMARY KEY, project_id int NOT NULL REFERENCES projects, url text);
        INSERT INTO projects VALUES (1, 1, 'hers'), (2, 1, 'both'), (3, 2, 'his'); INSERT INTO collaborators VALUES (1, 2, 2), (2, 3, 1);
        INSERT INTO checks SELECT id, id, name FROM projects")).await;
    check_live(&app, 0).await;
    assert_eq!(changes(&app, "erase 1").await, ["checks 1", "collaborators 2", "projects 1", "projects 2", "users 1"]);
    app.wait("1d").await;
    app.wait("16d").await;
    assert_eq!(dump(&app, "projects").await, ["(2,,both)", "(3,2,his)"]);
}

#[tokio::test]
async fn an_update_prints_only_what_a_migration_has_added() {
    let (text, app) = drafted(&format!("{PEOPLE}
        CREATE TABLE notes (id int PRIMARY KEY, user_id int NOT NULL REFERENCES users, body text);
        CREATE TABLE tasks (id int PRIMARY KEY, user_id int NOT NULL REFERENCES users, assignee_id int REFERENCES users)")).await;
    let edited = text.replace("[datasets.notes]", "[datasets.diary]");
    let update = async |policy: &str| {
        let file = app.write("edited.toml", policy);
        run(command("offramp").env(DATABASE_URL, app.var(DATABASE_URL)).args(["init", "--update", &file]))
            .await
            .expect(0)
            .stdout
    };
    assert_eq!(update(&edited).await.trim(), "");
    app.sql("CREATE TABLE note_images (id int PRIMARY KEY, note_id int NOT NULL REFERENCES notes, url text); ALTER TABLE tasks ADD due date").await;
    let added = update(&edited).await;
    assert_eq!(
        Vec::from_iter(added.lines().filter_map(|line| line.strip_prefix('[')?.split(']').next())),
        ["tables.note_images", "datasets.note_images"]
    );
    assert_has(&added, r#"find = { note_id = "{diary.id}" }"#);
    assert_has(&added, r#"the columns ["due"] in the rows of [datasets.assignee_in_tasks]"#);
    assert_lacks(&update(&(edited + &added)).await, "note_images");
}

#[tokio::test]
async fn the_table_of_users_can_be_chosen() {
    let sql = format!("{PEOPLE} CREATE TABLE patrons (card text PRIMARY KEY, mail text); CREATE TABLE log (line text)");
    let app = TestApp::builder().policy(&policy(&[])).sql(&sql).start().await;
    let init = async |users: &str| offramp(&["init", "--database", app.var(DATABASE_URL), "--users", users]).await;
    assert_has(
        section(&init("patrons").await.expect(0).stdout, "datasets.profile"),
        r#"find = { card = "{user.id}" }"#,
    );
    assert_has(&init("Patrons").await.expect(1).stderr, "there is no table public.Patrons");
    assert_has(&init("log").await.expect(1).stderr, "no key of one column");
}

#[tokio::test]
async fn on_supabase_her_uploads_go_and_a_bucket_that_is_left_out_is_reported() {
    use crate::policies::{ANA, BEN};
    let sql = format!("
        CREATE SCHEMA auth; CREATE TABLE auth.users (id uuid PRIMARY KEY, email text, email_confirmed_at timestamptz);
        CREATE SCHEMA storage; CREATE TABLE storage.buckets (id text PRIMARY KEY); INSERT INTO storage.buckets VALUES ('pics'), ('docs');
        CREATE TABLE storage.objects (id serial PRIMARY KEY, bucket_id text, name text, owner_id text);
        INSERT INTO auth.users VALUES ('{ANA}', 'ana@example.org', now()), ('{BEN}', 'ben@example.org', now());
        INSERT INTO storage.objects (bucket_id, name, owner_id) VALUES ('pics', 'a.png', '{ANA}'), ('docs', 'a.png', '{BEN}')");
    let (text, app) = drafted_with_files(&sql, json!({"pics": {"a.png": "hers"}, "docs": {"a.png": "his"}})).await;
    check_live(&app, 0).await;
    let partial = app.write("partial.toml", text.replace(section(&text, "datasets.pics_files"), ""));
    assert_has(&says(&app, &format!("check --live {partial}"), 1).await, "1 file in the bucket `pics` would stay");
    changes(&app, &format!("erase {ANA}")).await;
    assert_eq!([app.files("pics").await.len(), app.files("docs").await.len()], [0, 1]);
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

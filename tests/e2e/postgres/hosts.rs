//! What differs between PostgreSQL's hosts and versions.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use offramp_tests::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::*;
use crate::untidy::{changes, says};

/// Plays a pooler that turns away its first `refusals` clients with `XX000`. Returns the URL that leads through it.
async fn pooler(app: &TestApp, refusals: usize) -> String {
    const REFUSAL: &[u8] = b"SFATAL\0CXX000\0MMax client connections reached\0\0";
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut url = url::Url::parse(app.var(DATABASE_URL)).unwrap();
    let server = url.port().unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    let clients = Arc::new(AtomicUsize::new(0));
    let serve = move |mut client: TcpStream, clients: Arc<AtomicUsize>| async move {
        if clients.fetch_add(1, Ordering::SeqCst) >= refusals {
            let mut server = TcpStream::connect(("127.0.0.1", server)).await?;
            return tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop);
        }
        let mut greeting = vec![0; client.read_u32().await? as usize - 4];
        client.read_exact(&mut greeting).await?;
        client.write_all(&[b"E", &(REFUSAL.len() as u32 + 4).to_be_bytes()[..], REFUSAL].concat()).await
    };
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(serve(client, clients.clone()));
        }
    });
    url.into()
}

#[tokio::test]
async fn a_pooler_that_turns_a_client_away_is_quoted_and_tried_again() {
    let app = start(&policy(&[]), "").await;
    let said = through(&app, &pooler(&app, usize::MAX).await, "erase ida").await.expect(1).text();
    assert_has(&said, "connecting to `main` failed: Max client connections reached (XX000)");
    assert_eq!(ids(&app, "users").await, ["ida", "max"]);
    through(&app, &pooler(&app, 2).await, "erase ida").await.expect(0);
    assert_eq!(ids(&app, "users").await, ["max"]);
}

/// As on Supabase, the role may be given rights on the tables in `auth`, and is not let into the schema.
const AUTH: &str = "CREATE SCHEMA auth; CREATE TABLE auth.users (id text PRIMARY KEY);
    CREATE TABLE auth.refresh_tokens (id int PRIMARY KEY, owner text);
    CREATE ROLE own LOGIN; GRANT ALL ON users, auth.users, auth.refresh_tokens TO own;";
const SUPABASE: &str =
    "[processors.identity]\nkind = 'supabase'\nurl = 'https://abc.supabase.co'\nsecret = '${SUPABASE_KEY}'";

#[tokio::test]
async fn doctor_and_the_plan_say_which_role_may_work_in_supabases_schema() {
    let tokens = with(&owned("tokens", DELETE), "key =", "name = 'auth.refresh_tokens'\nkey =");
    for (part, problem) in [(SUPABASE, "an erasure reads auth.users"), (&tokens, "lacks rights that the policy needs")]
    {
        let app = start(&policy(&[part]), AUTH).await;
        let own = app.var(DATABASE_URL).replace("offramp@", "own@");
        let said = through(&app, &own, "doctor").await.expect(1).text();
        assert_has(&said, problem);
        assert_has(&said, "connect as the role `postgres`");
        assert_lacks(&said, "GRANT");
        assert_lacks(&said, "CREATE INDEX");

        app.sql("GRANT USAGE ON SCHEMA auth TO own").await;
        assert_lacks(&through(&app, &own, "doctor").await.text(), "the role `postgres`");

        let account = account::FakeAccount::start().await;
        let mut plan = app.command("offramp");
        plan.envs(["STS", "SECRETS_MANAGER"].map(|service| (format!("AWS_ENDPOINT_URL_{service}"), &account.url)));
        let printed = run(plan.args(["deploy", "plan", app.var("OFFRAMP_POLICY")])).await.expect(0).stdout;
        assert_has(&printed, "is on Supabase, connect as the role `postgres`");
    }
}

#[tokio::test]
async fn a_dump_from_a_newer_version_loads_and_its_data_is_left_alone() {
    let sql = "--\n-- PostgreSQL database dump\n--\n\nSET lock_timeout = 0;\nSET transaction_timeout = 0;\n\n\
        CREATE TABLE lines (id text);\nCOPY lines FROM stdin;\nSET transaction_timeout = 0;\n\\.\n";
    assert_eq!(ids(&start(&policy(&[]), sql).await, "lines").await, ["SET transaction_timeout = 0;"]);
}

#[tokio::test]
async fn restrict_is_a_foreign_key_like_any_other() {
    let sql = "CREATE TABLE things (id int PRIMARY KEY, owner text REFERENCES users ON DELETE RESTRICT);
        INSERT INTO things SELECT n, 'ida' FROM generate_series(1, 101) n; INSERT INTO things VALUES (0, 'max');";
    let app = start(&policy(&[]), sql).await;
    assert_has(
        &says(&app, "plan ida", 1).await,
        "still refer to the row through `things_owner_fkey`; give them a dataset",
    );

    // The trial deletes only 100 of her things, so the one that is left is no reason to refuse.
    let app = start(&policy(&[&owned("things", DELETE)]), sql).await;
    says(&app, "plan ida", 0).await;
    assert_eq!(changes(&app, "erase ida").await.len(), 102);
    assert_eq!(ids(&app, "things").await, ["0"]);
}

#[tokio::test]
#[ignore = "`make test-interop` runs it on PostgreSQL 18"]
async fn a_column_whose_not_null_is_not_validated_is_no_key() {
    let sql = "CREATE TABLE things (id int UNIQUE, owner text);
        INSERT INTO things VALUES (1, 'ida'), (NULL, 'ida'), (NULL, 'ida'), (NULL, 'max');
        ALTER TABLE things ADD CONSTRAINT has_id NOT NULL id NOT VALID;";
    let things = owned("things", DELETE);
    let app = start(&policy(&[&things]), sql).await;
    assert_has(&says(&app, "doctor", 1).await, "validate the NOT NULL constraint of `id`, or write key = []");
    says(&app, "erase ida", 1).await;
    assert_eq!(dump(&app, "things").await.len(), 4);

    let app = start(&policy(&[&with(&things, "['id']", "[]")]), sql).await;
    says(&app, "erase ida", 0).await;
    assert_eq!(dump(&app, "things").await, ["(,max)"]);
}

#[tokio::test]
#[ignore = "`make test-interop` runs it on PostgreSQL 18"]
async fn a_cascade_that_is_not_enforced_is_not_counted_as_done() {
    let sql = "CREATE TABLE notes (id int PRIMARY KEY, owner text REFERENCES users ON DELETE CASCADE NOT ENFORCED);
        INSERT INTO notes VALUES (1, 'ida'), (2, 'max');";
    let app = start(&cascading(&policy(&[]), "users", "['notes']"), sql).await;
    assert_has(&says(&app, "erase ida", 1).await, "notes_owner_fkey");
    assert_ne!(app.state_of("ida").await, "erased");
    assert_eq!(ids(&app, "notes").await, ["1", "2"]);
    assert_eq!(ids(&app, "users").await, ["ida", "max"]);
}

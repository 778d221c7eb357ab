//! The life cycle through PgBouncer in transaction mode, and over TLS with a private root.

use std::os::unix::fs::PermissionsExt;

use offramp_tests::*;

use crate::certificates::{certificates, self_signed};
use crate::servers::Server;

/// The workspace example, whose policy has `more` in its database's section.
async fn life_cycle(app: &TestApp, url: &str, more: &str) {
    let policy = app.write(
        "remote.toml",
        with(
            &Store::Postgres.example_file("workspace", "policy.toml"),
            "[databases.main]",
            &format!("[databases.main]\n{more}"),
        ),
    );
    app.stack.redeploy([(DATABASE_URL, url), ("OFFRAMP_POLICY", &policy)]).await.unwrap();
    let before = app.snapshot().await;
    assert_has(&app.user("ana").await.export().await.expect(200).text, "Draft the spring catalogue");
    app.user("ana").await.delete().await.expect(200);
    assert_eq!(app.snapshot().await.row("content WS#studio MEMBER#m-2")["name"], "Former Member");
    app.admin("ana", "restore").await.expect(200);
    assert_eq!(before.changed_in(&app.snapshot().await), ["credentials ana SESSION#1"]);

    app.user("ana").await.delete().await.expect(200);
    app.wait("15d").await;
    let after = app.snapshot().await;
    assert_eq!(
        (after.mentioning("\"ana\"").keys(), after.mentioning("\"ben\"")),
        (NOTHING.to_vec(), before.mentioning("\"ben\""))
    );
    run(app.command("offramp").envs([(DATABASE_URL, url), ("OFFRAMP_POLICY", &policy)]).args(["verify", "ana"]))
        .await
        .expect(0);
}

fn port(url: &str) -> u16 {
    url::Url::parse(url).unwrap().port().unwrap()
}

#[tokio::test]
async fn through_a_transaction_pooler_nothing_fails_and_no_setting_leaks() {
    let app = Store::Postgres.example("workspace").start().await;
    let pooler = Server::pgbouncer(port(app.var(DATABASE_URL)), "").await;
    let url = format!("postgresql://offramp:p%40ss%2Fword@127.0.0.1:{}/postgres", port(&pooler.url));
    life_cycle(&app, &format!("{url}?pgbouncer=true&connection_limit=1"), "").await;

    let (client, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    assert_eq!(
        execute(&client, "SHOW lock_timeout; SHOW row_security; SELECT count(*) FROM pg_prepared_statements").await,
        ["0", "on", "0"]
    );
}

/// Makes the server insist on TLS and a password, and returns its URL.
async fn secured(app: &TestApp, certificate: String, key: String) -> String {
    let folder = std::path::PathBuf::from(app.sql("SHOW data_directory").await.remove(0));
    let owner = std::os::unix::fs::MetadataExt::uid(&folder.metadata().unwrap());
    let access =
        "hostssl all offramp 127.0.0.1/32 scram-sha-256\nhostnossl all offramp 127.0.0.1/32 reject\n".to_owned();
    for (name, text) in [("server.crt", certificate), ("server.key", key), ("pg_hba.conf", access)] {
        std::fs::write(folder.join(name), text).unwrap();
        std::fs::set_permissions(folder.join(name), PermissionsExt::from_mode(0o600)).unwrap();
        std::os::unix::fs::chown(folder.join(name), Some(owner), None).unwrap();
    }
    for statement in [
        "SET password_encryption = 'scram-sha-256'",
        "ALTER ROLE offramp PASSWORD 'secret'",
        "ALTER SYSTEM SET ssl = on",
        "SELECT pg_reload_conf()",
    ] {
        app.sql(statement).await;
    }
    eventually("TLS is on", async || app.sql("SHOW ssl").await == ["on"]).await;

    format!(
        "postgresql://offramp:secret@localhost:{}/postgres?sslmode=require&channel_binding=require",
        port(app.var(DATABASE_URL))
    )
}

#[tokio::test]
async fn over_tls_only_the_named_root_and_the_right_host_will_do() {
    let (app, [root, certificate, key]) = (Store::Postgres.example("workspace").start().await, certificates());
    let url = secured(&app, certificate, key).await;
    let (root, other_root) = (app.write("root.pem", root), app.write("other.pem", &certificates()[0]));
    for (url, root, cause) in [
        (url.clone(), &other_root, "certificate"),
        (url.replace("localhost", "127.0.0.1"), &root, "not valid for name"),
    ] {
        assert_has(&offramp(&["init", "--database", &url, "--ca", root]).await.expect(1).stderr, cause);
    }
    life_cycle(&app, &url, "ca = 'root.pem'").await;
}

#[tokio::test]
async fn a_self_signed_certificate_will_do_if_it_is_named_and_in_date() {
    for (last_year, complaint) in [(2999, None), (2020, Some("expired"))] {
        let app = Store::Postgres.example("workspace").start().await;
        let [certificate, key] = self_signed(last_year);
        let named = app.write("server.pem", &certificate);
        let url = secured(&app, certificate, key).await;
        let init = async |ca: &str| offramp(&["init", "--database", &url, "--ca", ca]).await;
        assert_has(&init(&app.write("other.pem", &self_signed(2999)[0])).await.expect(1).stderr, "certificate");
        match complaint {
            None => assert_has(&init(&named).await.expect(0).stdout, "[datasets.profile]"),
            Some(complaint) => assert_has(&init(&named).await.expect(1).stderr, complaint),
        }
    }
}

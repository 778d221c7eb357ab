//! Mail over SMTP, against a server that answers as each test says. `make test-interop` has a real one.

use std::sync::{Arc, Mutex};

use offramp_tests::*;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::untidy::notes;

#[derive(Clone, Default)]
struct Script {
    /// Commands, and the reply that each gets once in place of the usual one. The greeting is for `HELLO`.
    planned: Arc<Mutex<Vec<(&'static str, String)>>>,
    heard: Arc<Mutex<String>>,
}

impl Script {
    async fn with_app(command: &'static str, reply: &str, options: &str) -> (Self, TestApp) {
        let script = Self { planned: Arc::new(Mutex::new(vec![(command, reply.to_owned())])), ..Self::default() };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, server) = (format!("smtp://me:p%2Fw@{}{options}", listener.local_addr().unwrap()), script.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(server.clone().talk(client));
            }
        });
        let policy = format!("{DEMO_POLICY}\n[mail]\nsmtp_url = '${{SMTP_URL}}'");
        (script, TestApp::builder().policy(&policy).data(DEMO_DATA).variable("SMTP_URL", &url).start().await)
    }

    async fn talk(self, client: TcpStream) -> std::io::Result<()> {
        let (mut client, mut line, mut is_data) = (BufReader::new(client), "HELLO".to_owned(), false);
        while !line.is_empty() {
            is_data &= line != ".\r\n";
            if !is_data {
                let usual = match line.get(..4) {
                    Some("HELL") => "220 ready\r\n",
                    Some("EHLO") => "250-hello\r\n250 AUTH PLAIN\r\n",
                    Some("AUTH") => "235 welcome\r\n",
                    Some("DATA") => "354 go on\r\n",
                    _ => "250 ok\r\n",
                };
                let planned = self.planned.lock().unwrap().pop_if(|(command, _)| line.starts_with(*command));
                is_data = line.starts_with("DATA");
                client.write_all(planned.map_or(usual.to_owned(), |(_, reply)| reply).as_bytes()).await?;
            }
            line.clear();
            client.read_line(&mut line).await?;
            self.heard.lock().unwrap().push_str(&line);
        }
        Ok(())
    }

    fn mails(&self) -> usize {
        self.heard.lock().unwrap().matches("\r\n.\r\n").count()
    }
}

#[tokio::test]
async fn a_4xx_a_refused_login_and_a_bad_reply_are_named_and_tried_again() {
    let endless = format!("220-{}\r\n", "more ".repeat(100)).repeat(4000);
    let cases = [
        ("RCPT", "451 ana@example.com is greylisted\r\n", "answered 451"),
        ("AUTH", "535 no\r\n", "refused the login"),
        ("HELLO", "HTTP/1.1 301 Moved Permanently\r\n\r\n<html>", "not SMTP"),
        ("HELLO", endless.as_str(), "too long"),
        ("HELLO", "", "timed out"),
    ];
    futures::future::join_all(cases.map(async |(command, reply, cause)| {
        let (server, app) = Script::with_app(command, reply, "").await;
        assert_eq!(app.user("ana").await.delete().await.json()["state"], "deleted");
        app.settle().await;
        let jobs = app.cli(&["--json", "status", "ana"]).await.json()["jobs"].to_string();
        assert_has(&jobs, cause);
        assert_lacks(&jobs, "ana@");
        assert_eq!(server.mails(), 0);
        app.wait("5m").await;
        assert_eq!((server.mails(), app.mail().len()), (1, 0));
        assert_has(&server.heard.lock().unwrap(), "RCPT TO:<ana@example.com>");
    }))
    .await;
}

#[tokio::test]
async fn a_login_that_is_refused_with_another_code_loses_no_mail() {
    let refusal = "550 Invalid login\r\n";
    let (server, app) = Script::with_app("AUTH", refusal, "").await;
    server.planned.lock().unwrap().push(("AUTH", refusal.to_owned()));
    app.user("ana").await.delete().await;
    assert_eq!(server.mails(), 0);
    app.wait("5m").await;
    assert_eq!((server.mails(), notes(&app, "ana").await), (1, vec![]));
}

#[tokio::test]
async fn a_5xx_is_noted_and_not_tried_again() {
    let (server, app) = Script::with_app("RCPT", "550 no such mailbox\r\n", "").await;
    app.user("ana").await.delete().await.expect(200);
    app.wait("1d").await;
    assert_eq!((server.mails(), notes(&app, "ana").await), (0, vec![json!("unmailable")]));
}

#[tokio::test]
async fn where_tls_is_required_a_server_without_it_gets_no_password_and_no_mail() {
    let (server, app) = Script::with_app("NONE", "", "?tls=required").await;
    app.user("ana").await.delete().await;
    assert_has(&app.cli(&["doctor"]).await.expect(1).stdout, "STARTTLS");
    let heard = server.heard.lock().unwrap().clone();
    assert!(heard.contains("EHLO") && !heard.contains("AUTH") && !heard.contains("MAIL"), "{heard}");
}

#[tokio::test]
async fn locally_a_server_that_is_elsewhere_gives_way_to_the_mailbox() {
    let app =
        TestApp::start(&format!("{DEMO_POLICY}\n[mail]\nsmtp_url = 'smtps://a:b@smtp.example.com'"), DEMO_DATA).await;
    app.user("ana").await.delete().await.expect(200);
    assert_eq!(app.mail_to("ana@example.com").len(), 1);
}

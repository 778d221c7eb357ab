//! Mail to aiosmtpd: in plain text, after STARTTLS, and inside TLS.

use offramp_tests::*;

use crate::certificates::certificates;
use crate::servers::Server;

/// Prints each mail as Python's own parser reads it.
const READ: &str = "
import email, email.policy, json, pathlib, sys
mails = [email.message_from_bytes(it.read_bytes(), policy=email.policy.default) for it in pathlib.Path(sys.argv[1], 'new').iterdir()]
print(json.dumps([{**it, 'text': it.get_body('plain').get_content(), 'html': it.get_body('html').get_content()} for it in mails]))
";

#[tokio::test]
async fn a_mail_arrives_whole_and_only_at_a_server_with_a_trusted_certificate() {
    let policy = format!("{}\n[mail]\nsmtp_url = '${{SMTP_URL}}'", DEMO_POLICY.replace("Acme Notes", "Åcme Nötes"));
    for (url, tls) in [("smtp://HOST", ""), ("smtp://HOST?tls=required", "--tls"), ("smtps://HOST", "--smtps")] {
        let (app, [root, certificate, key]) = (TestApp::start(&policy, DEMO_DATA).await, certificates());
        let [root, certificate, key] =
            [("root", root), ("cert", certificate), ("key", key)].map(|(name, pem)| app.write(name, pem));
        let (maildir, options) =
            (format!("{root}-mail"), [format!("{tls}cert={certificate}"), format!("{tls}key={key}")]);
        let server =
            Server::aiosmtpd(&maildir, &Vec::from_iter(options.iter().map(String::as_str).filter(|_| !tls.is_empty())))
                .await;
        let url = url.replace("HOST", &server.url.replace("http://127.0.0.1", "localhost"));
        let own = app.write("own.toml", &policy);
        let cli = async |root: &str, arguments: &[&str]| {
            let variables = [("OFFRAMP_POLICY", own.as_str()), ("SMTP_URL", &url), ("SSL_CERT_FILE", root)];
            run(app.command("offramp").envs(variables).arg("--yes").args(arguments)).await
        };
        if !tls.is_empty() {
            assert_has(
                &cli(&app.write("other", &certificates()[0]), &["doctor"]).await.expect(1).stdout,
                "certificate",
            );
        }
        cli(&root, &["delete", "ana"]).await.expect(0);

        let mails = run(tokio::process::Command::new("python3").args(["-c", READ, &maildir])).await.expect(0).json();
        assert_eq!(column(mails.as_array().unwrap(), "X-RcptTo"), ["ana@example.com"], "{url}");
        assert_eq!(
            [&mails[0]["From"], &mails[0]["Reply-To"]],
            ["Åcme Nötes <privacy@example.com>", "support@example.com"]
        );
        assert_has(mails[0]["Subject"].as_str().unwrap(), "Åcme Nötes");
        let link = mails[0]["text"].as_str().unwrap().split_whitespace().find(|word| word.contains("/links/restore"));
        app.press(link.unwrap()).await.expect(200);
        assert_eq!(app.state_of("ana").await, "active");
    }
}

//! The real function binaries, over the Lambda Runtime API, on DynamoDB Local, with moto for SES, SQS and S3.

use offramp_tests::lambda::{Lambda, request, scheduled};
use offramp_tests::*;

use crate::servers::Server;

/// A binary reads the real clock. The stack's stands here, so that what it deletes is long overdue.
const LONG_AGO: &str = "2025-01-01T12:00:00Z";
const CONFIRMED: &str = r#"{"confirm": "DELETE"}"#;

struct Deployment {
    /// Makes the tables and buckets, signs users in, and reads what is stored.
    app: TestApp,
    moto: Server,
    /// In front of moto, which has no call that gives the mail back.
    ses: Proxy,
    queue: String,
    _dynamodb: Server,
}

impl Deployment {
    async fn start() -> Self {
        let (dynamodb, moto) = tokio::join!(Server::dynamodb_local(), Server::moto());
        send(moto.signed("ses").form(&[("Action", "VerifyDomainIdentity"), ("Domain", "example.com")]))
            .await
            .expect(200);
        let queue = moto.call("sqs", "AmazonSQS.CreateQueue", json!({"QueueName": "jobs"})).await.expect(200).json();
        let queue = queue["QueueUrl"].as_str().unwrap().to_owned();
        let builder =
            TestApp::builder().now(LONG_AGO).endpoint(DYNAMODB, &dynamodb.url).endpoint("OFFRAMP_QUEUE_URL", &queue);
        // An observer has each function sign with its name, and DynamoDB Local takes no hyphen in a key.
        let builder = builder.options(|options| options.observer = None);
        let on_moto = [S3, "AWS_ENDPOINT_URL_SQS"];
        let ses = Proxy::start(&moto.url, async |_| Verdict::Pass).await;
        let builder = builder.endpoint("AWS_ENDPOINT_URL_SES", &ses.url);
        let app = on_moto.iter().fold(builder, |builder, variable| builder.endpoint(variable, &moto.url)).start().await;
        Self { app, moto, ses, queue, _dynamodb: dynamodb }
    }

    async fn function(&self, name: &str) -> Lambda {
        Lambda::start(&self.app, name, &[("AWS_ACCESS_KEY_ID", offramp_local::ACCESS_KEY_ID)]).await
    }

    async fn sqs(&self, action: &str, mut body: Value) -> Reply {
        body["QueueUrl"] = json!(self.queue);
        self.moto.call("sqs", &format!("AmazonSQS.{action}"), body).await.expect(200)
    }

    /// Plays the queue's trigger until the queue is empty, and gives the number of messages.
    async fn work(&self) -> usize {
        let (worker, mut count) = (self.function("worker").await, 0);
        while let Some(message) = self.sqs("ReceiveMessage", json!({})).await.json().pointer("/Messages/0") {
            let record = json!({"messageId": message["MessageId"], "body": message["Body"], "eventSource": "aws:sqs"});
            assert_eq!(worker.invoke(json!({"Records": [record]})).await["batchItemFailures"], json!([]));
            self.sqs("DeleteMessage", json!({"ReceiptHandle": message["ReceiptHandle"]})).await;
            count += 1;
        }
        count
    }

    /// The text of each mail that SES took for the user, oldest first.
    async fn mail(&self, user: &str) -> Vec<String> {
        let quota = send(self.moto.signed("ses").form(&[("Action", "GetSendQuota")])).await.expect(200).text;
        assert_has(&quota, &format!("<SentLast24Hours>{}", self.ses.calls().len()));
        let mails = self.ses.calls().into_iter().map(|call| template::form(&call.body));
        let to_user = mails.filter(|mail| mail["Destination.ToAddresses.member.1"] == format!("{user}@example.com"));
        to_user.map(|mail| mail["Message.Body.Text.Data"].clone()).collect()
    }

    /// The event of pressing the button behind the link in the user's last mail.
    async fn press(&self, user: &str, purpose: &str) -> Value {
        let mail = self.mail(user).await.pop().unwrap();
        let link = mail.split_whitespace().find(|part| part.contains(&format!("/links/{purpose}?")));
        request("POST", link.unwrap_or_else(|| panic!("no {purpose} link in {mail}")), None, "")
    }

    async fn as_user(&self, user: &str, method: &str, action: &str) -> Value {
        let (token, body) = (self.app.user(user).await.token, if method == "POST" { CONFIRMED } else { "" });
        request(method, &format!("/api/account/{action}"), Some(&token), body)
    }
}

#[tokio::test]
async fn the_whole_lifecycle_runs_on_the_real_binaries_and_amazons_own_dynamodb() {
    let aws = Deployment::start().await;
    let (app, before) = (&aws.app, aws.app.snapshot().await);
    app.user("ana").await.delete().await.expect(200);

    let delete = aws.function("delete-account").await;
    delete.http(aws.as_user("ben", "POST", "delete").await, 200).await;
    aws.function("restore").await.http(aws.press("ben", "restore").await, 200).await;
    let bens = before.mentioning("ben");
    assert_eq!(bens.changed_in(&app.snapshot().await), ["app USER#ben SESSION#1"]);
    delete.http(aws.as_user("ben", "POST", "delete").await, 200).await;

    export_a_large_account(&aws, "cho").await;
    let erase = aws.function("gdpr-erase").await;
    erase.http(aws.as_user("cho", "POST", "erase").await, 202).await;
    erase.invoke(aws.press("cho", "erase").await).await;
    aws.work().await;
    assert_has(&delete.http(aws.as_user("cho", "GET", "status").await, 200).await, r#""state":"erased""#);
    assert!(app.exports().await.is_empty());

    let bounce = json!({"eventType": "Bounce",
        "bounce": {"bounceType": "Permanent", "bouncedRecipients": [{"emailAddress": "ana@example.com"}]}});
    aws.function("mail-events").await.invoke(json!({"Records": [{"Sns": {"Message": bounce.to_string()}}]})).await;
    app.put("rate_limits", json!({"bucket": "old", "expires_at": 1_700_000_000})).await;
    for schedule in ["rate-limit-prune", "nightly-purge", "worker"] {
        aws.function(schedule).await.invoke(scheduled()).await;
    }
    aws.work().await;

    let after = app.snapshot().await;
    for erased in ["ana", "cho"] {
        assert!(!before.mentioning(erased).is_empty());
        assert_eq!(after.mentioning(erased).keys(), NOTHING);
    }
    assert_eq!([app.state_of("ana").await, app.state_of("ben").await], ["erased", "deleted"]);
    assert_eq!(after.mentioning("dee"), before.mentioning("dee"));
    assert!(!after.rows.contains_key("rate_limits old"));
    assert_eq!([aws.mail("ana").await.len(), aws.mail("ben").await.len(), aws.mail("cho").await.len()], [1, 3, 3]);
}

/// Through the queue, a multipart upload and a presigned link.
async fn export_a_large_account(aws: &Deployment, user: &str) {
    let note = |id| json!({"pk": format!("USER#{user}"), "sk": format!("NOTE#long-{id}"), "text": "x".repeat(300_000)});
    aws.app.put_all("app", (0..30).map(note)).await;
    let export = aws.function("export").await;
    export.http(aws.as_user(user, "GET", "export").await, 202).await;
    assert!(aws.work().await > 0);

    let redirect = export.invoke(aws.press(user, "export").await).await;
    let file = aws.app.get(redirect["headers"]["location"].as_str().unwrap()).await.expect(200).json();
    assert_eq!(
        file["datasets"]["notes"].as_array().unwrap().iter().filter(|note| note["text"] == "x".repeat(300_000)).count(),
        30
    );
}

//! A function's real binary, as a process that speaks the Lambda Runtime API, and the events that AWS sends it.

use std::process::Stdio;
use std::time::Duration;

use lambda_simulator::{InvocationBuilder, Simulator};
use serde_json::{Value, json};
use tokio::process::Child;

use crate::TestApp;

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Lambda {
    runtime: Simulator,
    pub process: Child,
}

impl Lambda {
    pub async fn start(app: &TestApp, name: &str, changes: &[(&str, &str)]) -> Self {
        let runtime = Simulator::builder().function_name(name).build().await.unwrap();
        let mut command = app.command(name);
        command.envs(runtime.lambda_env_vars()).envs(changes.iter().copied());
        Self { process: command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(), runtime }
    }

    pub async fn invoke(&self, event: Value) -> Value {
        self.invoke_within(Duration::from_secs(60), event).await
    }

    /// Tells the function that it has this much time.
    pub async fn invoke_within(&self, time: Duration, event: Value) -> Value {
        let invocation = InvocationBuilder::new().payload(event).timeout_ms(time.as_millis() as u64);
        let id = self.runtime.enqueue(invocation.build().unwrap()).await;
        let done = self.runtime.wait_for_invocation_complete(&id, PATIENCE).await.unwrap();
        done.response.unwrap_or_else(|| panic!("the function failed: {:?}", done.error)).payload
    }

    /// Gives the body, once the status is as expected.
    pub async fn http(&self, event: Value, status: u16) -> String {
        let answer = self.invoke(event).await;
        assert_eq!(answer["statusCode"], status, "{answer}");
        answer["body"].as_str().unwrap_or_default().to_owned()
    }

    /// Ends the process, and gives all that it wrote.
    pub async fn log(mut self) -> String {
        self.process.start_kill().unwrap();
        let output = self.process.wait_with_output().await.unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }
}

/// As an HTTP API sends it, in payload format 2.0.
pub fn request(method: &str, target: &str, token: Option<&str>, body: &str) -> Value {
    let target = target.find("/links/").map_or(target, |start| &target[start..]);
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut event = json!({
        "version": "2.0",
        "routeKey": format!("{method} {path}"),
        "rawPath": path,
        "rawQueryString": query,
        "headers": {"content-type": "application/json", "host": "abc123.execute-api.us-east-1.amazonaws.com",
                    "user-agent": "Mozilla/5.0", "x-forwarded-for": "198.51.100.23", "x-forwarded-proto": "https"},
        "requestContext": {
            "accountId": "000000000000", "apiId": "abc123", "domainName": "abc123.execute-api.us-east-1.amazonaws.com",
            "domainPrefix": "abc123", "requestId": "JKJaXmPLvHcESHA=", "routeKey": format!("{method} {path}"),
            "stage": "$default", "time": "01/Jan/2025:12:00:00 +0000", "timeEpoch": 1_735_732_800_000_i64,
            "http": {"method": method, "path": path, "protocol": "HTTP/1.1", "sourceIp": "198.51.100.23", "userAgent": "Mozilla/5.0"},
        },
        "body": body,
        "isBase64Encoded": false,
    });
    if let Some(token) = token {
        event["headers"]["authorization"] = format!("Bearer {token}").into();
    }
    event
}

pub fn scheduled() -> Value {
    json!({"version": "0", "id": "53dc4d37-cffa-4f76-80c9-8b7d4a4d2eaa", "detail-type": "Scheduled Event",
           "source": "aws.scheduler", "account": "000000000000", "time": "2025-01-02T03:17:00Z", "region": "us-east-1",
           "resources": ["arn:aws:scheduler:us-east-1:000000000000:schedule/default/offramp"], "detail": "{}"})
}

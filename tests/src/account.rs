//! As much of an AWS account as a deployment talks to: STS, Secrets Manager and CloudFormation's change sets.
//! It records what it is given, and creates nothing.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use crate::serve;
use crate::template::{account, entries, form, text};

/// Where SAM uploads the zips.
pub const ARTIFACT_BUCKET: &str = "sam-artifacts";
const SAM_STACK: &str = "aws-sam-cli-managed-default";

pub struct FakeAccount {
    pub url: String,
    state: Arc<Mutex<Held>>,
}

#[derive(Default)]
pub struct Held {
    /// Values, by name.
    pub secrets: BTreeMap<String, String>,
    /// The last `CreateChangeSet` request.
    pub change_set: BTreeMap<String, String>,
    /// What the stack will say it made, as in a template's `Outputs`.
    pub outputs: Value,
    is_executed: bool,
}

impl FakeAccount {
    pub async fn start() -> Self {
        let state = Arc::default();
        Self { url: serve(Router::new().fallback(answer).with_state(Arc::clone(&state))).await, state }
    }

    pub fn held(&self) -> MutexGuard<'_, Held> {
        self.state.lock().expect("the account's state")
    }
}

pub fn secret_arn(name: &str) -> String {
    account().arn("secretsmanager", &format!("secret:{name}-AbCdEf"))
}

async fn answer(State(state): State<Arc<Mutex<Held>>>, headers: HeaderMap, body: Bytes) -> (StatusCode, String) {
    let mut held = state.lock().expect("the account's state");
    let operation =
        headers.get("x-amz-target").and_then(|target| target.to_str().ok()?.strip_prefix("secretsmanager."));
    let answer = match operation {
        Some(operation) => (held.secret(operation, &serde_json::from_slice(&body).expect("JSON")))
            .map(|reply| reply.to_string())
            .map_err(|code| json!({ "__type": code }).to_string()),
        None => {
            let request = form(&body);
            let action = request.get("Action").cloned().unwrap_or_default();
            (held.query(&action, request))
                .map(|result| format!("<{action}Response><{action}Result>{result}</{action}Result></{action}Response>"))
                .map_err(|message| {
                    format!("<ErrorResponse><Error><Code>ValidationError</Code><Message>{message}</Message></Error></ErrorResponse>")
                })
        }
    };
    answer.map_or_else(|error| (StatusCode::BAD_REQUEST, error), |reply| (StatusCode::OK, reply))
}

impl Held {
    fn secret(&mut self, operation: &str, request: &Value) -> Result<Value, &'static str> {
        let id = text(request.get("SecretId").unwrap_or(&request["Name"]));
        let is_meant =
            |name: &&String| *name == id || [id.to_owned(), format!("{id}-AbCdEf")].contains(&secret_arn(name));
        let name = match (operation, self.secrets.keys().find(is_meant)) {
            ("CreateSecret", Some(_)) => return Err("ResourceExistsException"),
            ("CreateSecret", None) => id.to_owned(),
            (_, found) => found.ok_or("ResourceNotFoundException")?.clone(),
        };
        if let Some(value) = request["SecretString"].as_str() {
            self.secrets.insert(name.clone(), value.to_owned());
        }
        Ok(json!({ "ARN": secret_arn(&name), "SecretString": self.secrets[&name] }))
    }

    fn query(&mut self, action: &str, request: BTreeMap<String, String>) -> Result<String, String> {
        let name = request.get("StackName").cloned().unwrap_or_default();
        Ok(match action {
            "GetCallerIdentity" => {
                format!("<Arn>arn:aws:iam::{0}:user/deployer</Arn><Account>{0}</Account>", account().id)
            }
            "DescribeStacks" if name == SAM_STACK => {
                stack(&name, &json!({ "SourceBucket": { "Value": ARTIFACT_BUCKET } }))
            }
            "DescribeStacks" if self.is_executed => stack(&name, &self.outputs),
            "DescribeStacks" => return Err(format!("Stack with id {name} does not exist")),
            "CreateChangeSet" => {
                self.change_set = request;
                "<Id>change-set</Id>".to_owned()
            }
            "DescribeChangeSet" => "<Status>CREATE_COMPLETE</Status><Changes/>".to_owned(),
            "ExecuteChangeSet" => {
                self.is_executed = true;
                String::new()
            }
            "DescribeStackEvents" => format!(
                "<StackEvents><member><EventId>1</EventId><Timestamp>{}</Timestamp>\
                 <StackId>id</StackId><PhysicalResourceId>id</PhysicalResourceId>\
                 <StackName>{name}</StackName><LogicalResourceId>{name}</LogicalResourceId>\
                 <ResourceType>AWS::CloudFormation::Stack</ResourceType>\
                 <ResourceStatus>CREATE_COMPLETE</ResourceStatus></member></StackEvents>",
                if self.is_executed { "2026-01-01T00:00:01Z" } else { "2026-01-01T00:00:00Z" }
            ),
            other => return Err(format!("this account does not know {other}")),
        })
    }
}

fn stack(name: &str, outputs: &Value) -> String {
    let output = |(key, output): (&String, &Value)| {
        format!("<member><OutputKey>{key}</OutputKey><OutputValue>{}</OutputValue></member>", text(&output["Value"]))
    };
    format!(
        "<Stacks><member><StackName>{name}</StackName><StackStatus>CREATE_COMPLETE</StackStatus>\
         <Tags><member><Key>ManagedStackSource</Key><Value>AwsSamCli</Value></member></Tags>\
         <Outputs>{}</Outputs></member></Stacks>",
        entries(outputs).map(output).collect::<String>()
    )
}

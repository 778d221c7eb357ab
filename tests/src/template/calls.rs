//! Turns the requests that the functions send to AWS into the permissions that they would need there.
//!
//! Every [`TestApp`] has a [`Recorder`], so any test fails in which a function makes a call that the
//! template would deny.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use axum::http::request::Parts;
use offramp::mail::address;
use offramp::policy::Policy;
use offramp_local::{FUNCTIONS, Observer};
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::{Template, account, entries, queue_arn, text};
use crate::TestApp;

/// One permission that one function needed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Call {
    pub function: String,
    pub action: String,
    pub resource: String,
    /// IAM's condition keys.
    pub context: BTreeMap<String, String>,
}

impl Call {
    pub fn new(function: &str, action: &str, resource: &str) -> Self {
        Self { function: function.into(), action: action.into(), resource: resource.into(), context: BTreeMap::new() }
    }
}

#[derive(Debug, Default)]
pub struct Recorder {
    calls: Mutex<BTreeSet<Call>>,
    /// One for each time that the functions were started.
    templates: Mutex<Vec<Template>>,
}

impl Recorder {
    pub fn calls(&self) -> BTreeSet<Call> {
        self.calls.lock().expect("the calls").clone()
    }

    pub fn denied(&self) -> Vec<Call> {
        let templates = self.templates.lock().expect("the templates");
        self.calls().into_iter().filter(|call| !templates.iter().any(|template| template.allows(call))).collect()
    }
}

/// Fails the test as its stack is dropped.
#[derive(Default)]
pub(crate) struct PermissionCheck(pub Arc<Recorder>);

impl Drop for PermissionCheck {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let denied = self.0.denied();
            assert!(denied.is_empty(), "infra/template.yaml would deny {denied:#?}");
        }
    }
}

impl TestApp {
    /// The template, as it would be deployed for this stack's policy.
    pub fn template(&self) -> Template {
        Template::deployed(&self.stack.policy(), self.stack.env())
    }

    pub fn aws_calls(&self) -> BTreeSet<Call> {
        self.permissions.0.calls()
    }
}

impl Observer for Recorder {
    fn deployed(&self, policy: &Policy, variables: &BTreeMap<String, String>) {
        self.templates.lock().expect("the templates").push(Template::deployed(policy, variables));
    }

    fn received(&self, request: &Parts, body: &[u8]) {
        let query = form(request.uri.query().unwrap_or_default().as_bytes());
        let header = |name: &str| request.headers.get(name).and_then(|value| value.to_str().ok());
        let signed = header("authorization").and_then(|value| Some(value.split_once("Credential=")?.1));
        let credential = signed.or(query.get("X-Amz-Credential").map(String::as_str)).unwrap_or_default();
        let [function, _date, _region, service, ..] = credential.split('/').collect::<Vec<_>>()[..] else { return };
        if !FUNCTIONS.contains(&function) {
            return;
        }
        let operation = header("x-amz-target").and_then(|target| target.rsplit('.').next()).unwrap_or_default();
        let json = || serde_json::from_slice::<Value>(body).expect("a JSON request");
        let call = |action: &str, resource: &str| Call::new(function, &format!("{service}:{action}"), resource);
        let calls = match service {
            "dynamodb" => dynamodb(operation, &json(), call),
            "s3" => s3(request, &query, &String::from_utf8_lossy(body), call),
            "ses" => ses(&form(body), call),
            "sqs" => vec![call(operation.trim_end_matches("Batch"), &queue_arn(text(&json()["QueueUrl"])))],
            "cognito-idp" => {
                vec![call(operation, &account().arn(service, &format!("userpool/{}", text(&json()["UserPoolId"]))))]
            }
            "secretsmanager" => vec![call(operation, text(&json()["SecretId"]))],
            _ => vec![call(operation, "unknown to the recorder")],
        };
        self.calls.lock().expect("the calls").extend(calls);
    }
}

fn dynamodb(operation: &str, request: &Value, call: impl Fn(&str, &str) -> Call) -> Vec<Call> {
    let table = |request: &Value| account().table_arn(text(&request["TableName"]));
    match (operation, request["IndexName"].as_str()) {
        ("BatchGetItem" | "BatchWriteItem", _) => {
            entries(&request["RequestItems"]).map(|(name, _)| call(operation, &account().table_arn(name))).collect()
        }
        // A transaction needs the permission of each thing that it does.
        ("TransactWriteItems", _) => (request["TransactItems"].as_array().into_iter().flatten().flat_map(entries))
            .map(|(verb, write)| call(&format!("{verb}Item"), &table(write)))
            .collect(),
        (_, Some(index)) => vec![call(operation, &format!("{}/index/{index}", table(request)))],
        (_, None) => vec![call(operation, &table(request))],
    }
}

fn s3(request: &Parts, query: &BTreeMap<String, String>, body: &str, call: impl Fn(&str, &str) -> Call) -> Vec<Call> {
    let path = percent_decode_str(request.uri.path().trim_start_matches('/')).decode_utf8_lossy();
    let (bucket, key) = path.split_once('/').unwrap_or((&path, ""));
    let has = |name: &str| query.contains_key(name);
    let on_object = |action: &str, key: &str, is_version: bool| {
        call(
            &format!("{action}{}", if is_version { "Version" } else { "" }),
            &account().s3_arn(&format!("{bucket}/{key}")),
        )
    };
    match (request.method.as_str(), key) {
        ("GET", "") if has("versions") => vec![call("ListBucketVersions", &account().s3_arn(bucket))],
        ("GET", "") if has("uploads") => vec![call("ListBucketMultipartUploads", &account().s3_arn(bucket))],
        ("GET" | "HEAD", "") => vec![call("ListBucket", &account().s3_arn(bucket))],
        ("POST", "") if has("delete") => (body.split("<Object>").skip(1))
            .map(|object| {
                let key = object.split_once("<Key>").and_then(|(_, rest)| rest.split('<').next());
                on_object("DeleteObject", key.expect("a key"), object.contains("<VersionId>"))
            })
            .collect(),
        (method, "") => vec![call(method, &account().s3_arn(bucket))],
        ("GET" | "HEAD", _) => vec![on_object("GetObject", key, has("versionId"))],
        ("DELETE", _) if has("uploadId") => vec![on_object("AbortMultipartUpload", key, false)],
        ("DELETE", _) => vec![on_object("DeleteObject", key, has("versionId"))],
        _ => vec![on_object("PutObject", key, false)],
    }
}

fn ses(request: &BTreeMap<String, String>, call: impl Fn(&str, &str) -> Call) -> Vec<Call> {
    let sender = address::bare(request.get("Source").map_or("", String::as_str));
    let set = request.get("ConfigurationSetName").map(|name| format!("configuration-set/{name}"));
    let resources = set.into_iter().chain([format!("identity/{sender}")]);
    let context = BTreeMap::from([("ses:FromAddress".to_owned(), sender.to_owned())]);
    let calls = resources.map(|resource| call(&request["Action"], &account().arn("ses", &resource)));
    calls.map(|call| Call { context: context.clone(), ..call }).collect()
}

pub fn form(encoded: &[u8]) -> BTreeMap<String, String> {
    url::form_urlencoded::parse(encoded).into_owned().collect()
}

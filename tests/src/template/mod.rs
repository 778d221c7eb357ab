//! `infra/template.yaml`, as CloudFormation would make it for one policy.

mod calls;
mod iam;

use std::collections::BTreeMap;
use std::sync::LazyLock;

pub(crate) use calls::PermissionCheck;
pub use calls::form;
pub use calls::{Call, Recorder};
use offramp::deployment::{Account, Parameters};
use offramp::policy::Policy;
use serde_json::{Map, Value, json};
use serde_yaml_ng::Value as Yaml;

pub const SOURCE: &str = include_str!("../../../infra/template.yaml");

/// The one that the local stack plays.
pub fn account() -> Account {
    Account { partition: "aws".to_owned(), region: "us-east-1".to_owned(), id: "000000000000".to_owned() }
}

/// Every condition is decided and every reference filled in. A resource that the local stack has too gets its name
/// from there. Any other goes by its logical id.
#[derive(Debug, Clone)]
pub struct Template {
    pub resources: Map<String, Value>,
    pub globals: Value,
    pub outputs: Value,
}

impl Template {
    pub fn deployed(policy: &Policy, variables: &BTreeMap<String, String>) -> Self {
        Self::with_parameters(policy, variables, json!({ "Variables": "{}" }))
    }

    /// `extra` adds to the parameters that follow from the policy.
    pub fn with_parameters(policy: &Policy, variables: &BTreeMap<String, String>, extra: Value) -> Self {
        static DOCUMENT: LazyLock<Yaml> = LazyLock::new(|| serde_yaml_ng::from_str(SOURCE).expect("YAML"));
        let given = json!(Parameters::of(policy, &account()));
        let given: Map<String, Value> = entries(&given).chain(entries(&extra)).map(owned).collect();
        let mut names = physical_names(variables);
        let declared = DOCUMENT["Parameters"].as_mapping().expect("parameters");
        for name in given.keys() {
            assert!(declared.contains_key(name), "the template has no parameter {name}");
        }
        for (name, declaration) in declared {
            let name = name.as_str().expect("a name");
            let value = given.get(name).cloned().or_else(|| Some(json!(declaration["Default"].as_str()?)));
            let value = value.unwrap_or_else(|| panic!("nothing gives the parameter {name} a value"));
            let is_list = declaration["Type"] == "CommaDelimitedList";
            names.insert(name.to_owned(), if is_list { json!(list(&value)) } else { value });
        }

        let scope = Scope { document: &DOCUMENT, names };
        let mut resources = scope.resolve(&DOCUMENT["Resources"]).as_object().expect("resources").clone();
        resources.retain(|_, resource| resource["Condition"].as_str().is_none_or(|condition| scope.holds(condition)));
        let (globals, outputs) = (&DOCUMENT["Globals"]["Function"], &DOCUMENT["Outputs"]);
        Self { resources, globals: scope.resolve(globals), outputs: scope.resolve(outputs) }
    }

    /// The logical id and the properties of each resource of one type.
    pub fn all(&self, kind: &str) -> Vec<(&str, &Value)> {
        let of_kind = self.resources.iter().filter(|(_, resource)| resource["Type"] == kind);
        of_kind.map(|(id, resource)| (id.as_str(), &resource["Properties"])).collect()
    }

    #[track_caller]
    pub fn properties(&self, id: &str) -> &Value {
        &self.resources.get(id).unwrap_or_else(|| panic!("the template has no {id}"))["Properties"]
    }

    /// The logical id of each function, by the name of the binary in its zip.
    pub fn functions(&self) -> BTreeMap<&str, &str> {
        let zips = self.all("AWS::Serverless::Function").into_iter().map(|(id, function)| {
            let name =
                text(&function["CodeUri"]).strip_prefix("../dist/").and_then(|zip| zip.strip_suffix("/bootstrap.zip"));
            (name.expect("a zip that `make package` writes"), id)
        });
        zips.collect()
    }

    pub fn function(&self, name: &str) -> &Value {
        self.properties(self.functions()[name])
    }

    /// The variables that every function starts with.
    pub fn environment(&self) -> BTreeMap<String, String> {
        serde_json::from_value(self.globals["Environment"]["Variables"].clone()).expect("text for each variable")
    }
}

fn physical_names(variables: &BTreeMap<String, String>) -> Map<String, Value> {
    let account = account();
    let (table, bucket) = (&variables["OFFRAMP_TABLE"], &variables["OFFRAMP_BUCKET"]);
    let names = json!({
        "AWS::Partition": account.partition,
        "AWS::Region": account.region,
        "AWS::AccountId": account.id,
        "AWS::StackName": "offramp",
        "AWS::NoValue": null,
        "StateTable": table,
        "StateTable.Arn": account.table_arn(table),
        "ExportBucket": bucket,
        "ExportBucket.Arn": account.s3_arn(bucket),
        "Queue": variables["OFFRAMP_QUEUE_URL"],
        "Queue.Arn": queue_arn(&variables["OFFRAMP_QUEUE_URL"]),
        "Secret": variables["OFFRAMP_SECRET"],
        "Api.ApiEndpoint": variables["OFFRAMP_PUBLIC_URL"],
        "MailConfiguration": variables.get("OFFRAMP_SES_CONFIGURATION_SET").map_or("MailConfiguration", String::as_str),
    });
    entries(&names).map(owned).collect()
}

fn queue_arn(url: &str) -> String {
    account().arn("sqs", url.rsplit('/').next().unwrap_or(url))
}

struct Scope<'a> {
    document: &'a Yaml,
    names: Map<String, Value>,
}

impl Scope<'_> {
    fn holds(&self, condition: &str) -> bool {
        self.resolve(&self.document["Conditions"][condition]).as_bool().expect("a declared condition")
    }

    fn lookup(&self, name: &str) -> Value {
        self.names.get(name).cloned().unwrap_or_else(|| json!(name))
    }

    fn resolve(&self, node: &Yaml) -> Value {
        match node {
            // `AWS::NoValue` takes its element out of a list.
            Yaml::Sequence(items) => items.iter().map(|item| self.resolve(item)).filter(|it| !it.is_null()).collect(),
            Yaml::Mapping(map) => {
                map.iter().map(|(key, value)| (key.as_str().expect("a key"), self.resolve(value))).collect()
            }
            Yaml::Tagged(call) if call.tag == "If" => {
                self.resolve(&call.value[if self.holds(call.value[0].as_str().expect("a condition")) { 1 } else { 2 }])
            }
            Yaml::Tagged(call) => self.call(&call.tag.to_string(), &self.resolve(&call.value)),
            scalar => json!(scalar),
        }
    }

    fn call(&self, function: &str, argument: &Value) -> Value {
        // Every parameter is text to CloudFormation.
        let as_text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        match function {
            "!Ref" | "!GetAtt" => self.lookup(text(argument)),

            "!Not" => json!(argument[0] == false),
            "!Equals" => json!(as_text(&argument[0]) == as_text(&argument[1])),
            "!Join" => json!(list(&argument[1]).join(text(&argument[0]))),
            "!Sub" => {
                let mut parts = text(argument).split("${");
                let lead = parts.next().unwrap_or_default().to_owned();
                json!(parts.fold(lead, |done, part| {
                    let (name, rest) = part.split_once('}').expect("a closing brace");
                    done + text(&self.lookup(name)) + rest
                }))
            }
            other => panic!("this reader does not know {other}"),
        }
    }
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no text"))
}

/// A list of text, where one value may stand for a list of one.
#[track_caller]
pub fn list(value: &Value) -> Vec<&str> {
    value.as_array().map_or_else(|| vec![text(value)], |items| items.iter().map(text).collect())
}

/// Anything but an object has none.
pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn owned((name, value): (&String, &Value)) -> (String, Value) {
    (name.clone(), value.clone())
}

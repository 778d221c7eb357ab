//! Whether the template's IAM allows a call. It knows just the part of IAM's language that the template uses.

use serde_json::Value;

use super::{Call, Template, entries, list, text};

impl Template {
    /// Every statement that applies to a function, by its binary's name.
    pub fn statements(&self, function: &str) -> Vec<&Value> {
        let role = text(&self.function(function)["Role"]).strip_suffix(".Arn").expect("a role of the template's");
        let properties: Vec<&String> =
            entries(self.properties(role)).filter(|(_, value)| !value.is_null()).map(|(name, _)| name).collect();
        assert_eq!(properties, ["AssumeRolePolicyDocument"], "{role} has rights that this reader would miss");
        let policies = ["AWS::IAM::Policy", "AWS::IAM::ManagedPolicy"].map(|kind| self.all(kind)).concat();
        policies
            .into_iter()
            .map(|(_, policy)| policy)
            .filter(|policy| list(&policy["Roles"]).contains(&role))
            .flat_map(|policy| policy["PolicyDocument"]["Statement"].as_array().expect("statements"))
            .collect()
    }

    pub fn allows(&self, call: &Call) -> bool {
        self.statements(&call.function).into_iter().any(|statement| {
            assert_eq!(statement["Effect"], "Allow", "this reader knows no other effect");
            let any = |key: &str, text: &str| list(&statement[key]).into_iter().any(|pattern| fits(pattern, text));
            any("Action", &call.action) && any("Resource", &call.resource) && meets(&statement["Condition"], call)
        })
    }
}

fn meets(condition: &Value, call: &Call) -> bool {
    entries(condition).all(|(operator, keys)| {
        entries(keys).all(|(key, wanted)| {
            call.context.get(key).is_some_and(|given| match operator.as_str() {
                "StringEquals" => list(wanted).contains(&given.as_str()),
                "StringLike" => list(wanted).into_iter().any(|pattern| fits(pattern, given)),
                other => panic!("this reader does not know {other}"),
            })
        })
    })
}

/// `*` stands for any text.
fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return pattern == text;
    };
    text.strip_prefix(start)
        .is_some_and(|text| (0..=text.len()).filter_map(|at| text.get(at..)).any(|end| fits(rest, end)))
}

//! The services that a policy describes call by call. Each call gets the reply that the policy takes for success, and
//! each look-up finds nothing.

use std::collections::HashMap;

use axum::Router;
use axum::extract::Path;
use axum::routing::any;
use offramp::policy::PolicyFile;
use offramp::unstable::model::Service;
use offramp::unstable::outside::json_path::put;
use offramp::unstable::outside::{Api, ApiCall};
use serde_json::{Value, json};

use super::call::Answer;
use offramp::unstable::HasModel;

/// Each with its key in the processor's section.
pub fn calls_of(api: &Api) -> Vec<(String, &ApiCall)> {
    let mut calls = Vec::new();
    for (key, operation) in api.operations() {
        calls.extend(operation.lookup.as_ref().map(|lookup| (format!("{key}.lookup"), &lookup.call)));
        calls.push((key.to_owned(), &operation.call));
    }
    calls
}

pub fn router(policy: &PolicyFile) -> Router {
    let mut answers = HashMap::new();
    for processor in &policy.model().processors {
        let Service::Http(api) = &processor.service else { continue };
        for (key, operation) in api.operations() {
            answers.insert((processor.name.clone(), key.to_owned()), operation.call.ok.example());
            let Some(lookup) = &operation.lookup else { continue };
            let (status, mut body) = lookup.call.ok.example();
            match lookup.records.split_once("[]") {
                Some((list, _)) => put(&mut body, list, json!([])),
                None => put(&mut body, &lookup.id, json!("example")),
            }
            let answer = lookup.call.gone.as_ref().map_or((status, body), |gone| gone.example());
            answers.insert((processor.name.clone(), format!("{key}.lookup")), answer);
        }
    }
    let answer = async move |Path(place): Path<(String, String)>| {
        let (status, body) = answers.get(&place).cloned().unwrap_or((404, Value::Null));
        Answer::new(status, if status == 204 { Value::Null } else { body })
    };
    Router::new().route("/http/{processor}/{call}", any(answer))
}

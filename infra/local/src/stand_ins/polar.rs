//! Polar. A customer has `id` and `email`; a subscription has `id`, `customer_id`, `status` and
//! `cancel_at_period_end`.

use serde_json::{Value, json};

use super::behaviour::{Behaviour, find};
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour =
    Behaviour { authorises: Call::bears, answer: |records, call| answer(records, call), error, replays: false };

fn answer(records: &mut [Value], call: &Call) -> Answer {
    match (call.operation.as_str(), call.segments().as_slice()) {
        ("GET", ["v1", "subscriptions", ""]) => list(records, call),
        (_, ["v1", "subscriptions", id]) => find(records, id).map_or_else(|| error(404), |found| change(found, call)),
        ("DELETE", ["v1", "customers", id]) => delete_customer(records, id, call),
        ("GET", ["v1", "customers", id]) => {
            customer(records, id).map_or_else(|| error(404), |it| Answer::new(200, it.clone()))
        }
        _ => Answer::new(404, json!({"detail": "Not Found"})),
    }
}

fn list(records: &[Value], call: &Call) -> Answer {
    let number = |name, default| call.parameter(name).map_or(Ok(default), str::parse::<usize>);
    let (Ok(page @ 1..), Ok(limit @ 1..=100)) = (number("page", 1), number("limit", 10)) else {
        return error(422);
    };
    let is_active = |subscription: &Value| matches!(subscription["status"].as_str(), Some("active" | "trialing"));
    let found: Vec<&Value> = records
        .iter()
        .filter(|record| record["customer_id"].is_string())
        .filter(|subscription| call.parameter("customer_id").is_none_or(|id| subscription["customer_id"] == id))
        .filter(|subscription| call.parameter("active").is_none_or(|flag| is_active(subscription) == (flag == "true")))
        .collect();
    let items = found.chunks(limit).nth(page - 1).unwrap_or_default();
    let pagination = json!({"total_count": found.len(), "max_page": found.len().div_ceil(limit)});
    Answer::new(200, json!({"items": items, "pagination": pagination}))
}

fn change(subscription: &mut Value, call: &Call) -> Answer {
    let already = || failure(403, "AlreadyCanceledSubscription", "It is canceled, or will be when its period ends.");
    match (call.operation.as_str(), call.json()["cancel_at_period_end"].as_bool()) {
        ("GET", _) => {}
        _ if subscription["status"] == "canceled" => return already(),
        ("DELETE", _) => subscription["status"] = json!("canceled"),
        ("PATCH", Some(true)) if subscription["cancel_at_period_end"] == true => return already(),
        ("PATCH", Some(flag)) => subscription["cancel_at_period_end"] = json!(flag),
        _ => return error(422),
    }
    Answer::new(200, subscription.clone())
}

fn customer<'a>(records: &'a mut [Value], id: &str) -> Option<&'a mut Value> {
    find(records, id).filter(|customer| customer["deleted"] != true)
}

fn delete_customer(records: &mut [Value], id: &str, call: &Call) -> Answer {
    let Some(customer) = customer(records, id) else {
        return error(404);
    };
    customer["deleted"] = json!(true);
    if call.parameter("anonymize") == Some("true") {
        customer["email"] = Value::Null;
    }
    for subscription in records.iter_mut().filter(|record| record["customer_id"] == id) {
        subscription["status"] = json!("canceled");
    }
    Answer::new(204, Value::Null)
}

fn error(status: u16) -> Answer {
    match status {
        401 => failure(status, "invalid_token", "The access token is not valid."),
        403 => failure(status, "insufficient_scope", "The access token lacks a scope."),
        404 => failure(status, "ResourceNotFound", "Not found"),
        409 => failure(status, "SubscriptionLocked", "Another change to this subscription is under way."),
        422 => failure(status, "RequestValidationError", "A parameter is not valid."),
        _ => Answer::new(status, Value::Null),
    }
}

fn failure(status: u16, error: &str, detail: &str) -> Answer {
    Answer::new(status, json!({"error": error, "detail": detail}))
}

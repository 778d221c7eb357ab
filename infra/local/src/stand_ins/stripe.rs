//! Stripe's subscriptions. A record has `id`, `customer`, `status`, `cancel_at_period_end` and maybe a `schedule`.

use serde_json::{Value, json};

use super::behaviour::{Behaviour, find};
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour =
    Behaviour { authorises: Call::bears, answer: |records, call| answer(records, call), error, replays: true };

fn answer(subscriptions: &mut [Value], call: &Call) -> Answer {
    let id = match (call.operation.as_str(), call.segments().as_slice()) {
        ("GET", ["v1", "subscriptions"]) => return list(subscriptions, call),
        ("POST", ["v1", "subscription_schedules", id, "release"]) => return release(subscriptions, id),
        (_, ["v1", "subscriptions", id]) => *id,
        _ => return error(404),
    };
    let missing = || failure(404, Some("resource_missing"), &format!("No such subscription: '{id}'"));
    let Some(subscription) = find(subscriptions, id) else {
        return missing();
    };
    match (call.operation.as_str(), has_ended(subscription)) {
        ("GET", _) => {}
        ("DELETE", true) => return missing(),
        ("DELETE", false) => subscription["status"] = json!("canceled"),
        ("POST", true) => return failure(400, None, "A canceled subscription can no longer be updated."),
        ("POST", false) if subscription["schedule"].is_string() => {
            return failure(400, None, "A schedule manages this subscription, so change the schedule.");
        }
        ("POST", false) => match call.parameter("cancel_at_period_end").map(str::parse::<bool>) {
            Some(Ok(flag)) => subscription["cancel_at_period_end"] = json!(flag),
            _ => return error(400),
        },
        _ => return error(404),
    }
    Answer::new(200, subscription.clone())
}

fn release(subscriptions: &mut [Value], id: &str) -> Answer {
    let Some(subscription) = subscriptions.iter_mut().find(|subscription| subscription["schedule"] == id) else {
        return error(404);
    };
    subscription["schedule"] = Value::Null;
    Answer::new(200, json!({"id": id, "status": "released"}))
}

fn list(subscriptions: &[Value], call: &Call) -> Answer {
    let Ok(limit @ 1..=100) = call.parameter("limit").map_or(Ok(10), str::parse::<usize>) else {
        return error(400);
    };
    let start = match call.parameter("starting_after") {
        None => 0,
        Some(id) => match subscriptions.iter().position(|subscription| subscription["id"] == id) {
            Some(position) => position + 1,
            None => return error(400),
        },
    };
    // As with Stripe, no `customer` means everyone's.
    let mut found = subscriptions[start..]
        .iter()
        .filter(|subscription| call.parameter("customer").is_none_or(|customer| subscription["customer"] == customer))
        .filter(|subscription| match call.parameter("status") {
            None => subscription["status"] != "canceled",
            Some("all") => true,
            Some("ended") => has_ended(subscription),
            Some(status) => subscription["status"] == status,
        });
    let page: Vec<&Value> = found.by_ref().take(limit).collect();
    Answer::new(200, json!({"object": "list", "data": page, "has_more": found.next().is_some()}))
}

fn has_ended(subscription: &Value) -> bool {
    matches!(subscription["status"].as_str(), Some("canceled" | "incomplete_expired"))
}

fn error(status: u16) -> Answer {
    match status {
        401 => failure(status, None, "The API key is not valid."),
        404 => failure(status, None, "No such route."),
        409 => failure(status, Some("idempotency_key_in_use"), "Another request with this key is under way.")
            .with_header("stripe-should-retry", "true"),
        429 => failure(status, Some("rate_limit"), "Too many requests."),
        500.. => failure(status, None, "Something went wrong at Stripe."),
        _ => failure(status, None, "A parameter is not valid."),
    }
}

fn failure(status: u16, code: Option<&str>, message: &str) -> Answer {
    let kind = if status >= 500 { "api_error" } else { "invalid_request_error" };
    Answer::new(status, json!({"error": {"type": kind, "code": code, "message": message}}))
}

//! Stripe's subscriptions. A record has `id`, `customer`, `status`, `cancel_at_period_end` and maybe a `schedule`
//! and a `cancel_at`. One whose `object` is `subscription_schedule` is a schedule that has no subscription yet.

use serde_json::{Value, json};

use super::behaviour::{Behaviour, find};
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour =
    Behaviour { authorises: Call::bears, answer: |records, call| answer(records, call), error, replays: true };

fn answer(subscriptions: &mut [Value], call: &Call) -> Answer {
    let id = match (call.operation.as_str(), call.segments().as_slice()) {
        ("GET", ["v1", "subscriptions"]) => return list(subscriptions, call, false),
        ("GET", ["v1", "subscription_schedules"]) => return list(subscriptions, call, true),
        ("POST", ["v1", "subscription_schedules", id, "release"]) => return release(subscriptions, id, call),
        ("POST", ["v1", "subscription_schedules", id, "cancel"]) => {
            let Some(schedule) = find(subscriptions, id).filter(|it| it["status"] == "not_started") else {
                return error(400);
            };
            schedule["status"] = json!("canceled");
            return Answer::new(200, schedule.clone());
        }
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
            Some(Ok(flag)) => {
                subscription["cancel_at_period_end"] = json!(flag);
                drop_cancel_date(subscription);
            }
            _ => return error(400),
        },
        _ => return error(404),
    }
    Answer::new(200, subscription.clone())
}

fn drop_cancel_date(subscription: &mut Value) {
    if let Some(date) = subscription.get_mut("cancel_at") {
        *date = Value::Null;
    }
}

fn release(subscriptions: &mut [Value], id: &str, call: &Call) -> Answer {
    let Some(subscription) = subscriptions.iter_mut().find(|subscription| subscription["schedule"] == id) else {
        return error(404);
    };
    subscription["schedule"] = Value::Null;
    if call.parameter("preserve_cancel_date") != Some("true") {
        drop_cancel_date(subscription);
    }
    Answer::new(200, json!({"id": id, "status": "released"}))
}

fn list(subscriptions: &[Value], call: &Call, of_schedules: bool) -> Answer {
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
        .filter(|record| (record["object"] == "subscription_schedule") == of_schedules)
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

//! Supabase Auth's admin routes. A user has `id` and `email`, and `banned_until` while banned. It may have
//! `email_confirmed_at`, and in `referenced_by` a table whose foreign key blocks its deletion.

use chrono::TimeDelta;
use offramp::time::rfc3339;
use serde_json::{Value, json};

use super::behaviour::{Behaviour, find};
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour = Behaviour { authorises, answer, error, replays: false };

fn authorises(call: &Call, key: &str) -> bool {
    call.bears(key) && call.header("apikey") == Some(key)
}

fn answer(users: &mut Vec<Value>, call: &Call) -> Answer {
    let segments = call.segments();
    let (["auth", "v1", "admin", "users", id] | ["admin", "users", id]) = segments.as_slice() else {
        return Answer::new(404, Value::Null);
    };
    if uuid::Uuid::try_parse(id).is_err() {
        return failure(404, "validation_failed", "The user's id is no UUID.");
    }
    let Some(user) = find(users, id) else {
        return failure(404, "user_not_found", "No such user.");
    };
    match call.operation.as_str() {
        "GET" => Answer::new(200, user.clone()),
        "PUT" => ban(user, call),
        "DELETE" if call.json()["should_soft_delete"] == true => {
            *user = json!({"id": id, "deleted_at": rfc3339(call.at)});
            Answer::new(200, json!({}))
        }
        "DELETE" if user["referenced_by"].is_string() => {
            let table = &user["referenced_by"];
            let message = format!("deleting violates foreign key constraint \"user_id_fkey\" on table {table}");
            Answer::new(
                500,
                json!({"code": "23503", "message": message, "detail": format!("Key (id)=({id}) is in use.")}),
            )
        }
        "DELETE" => {
            users.retain(|user| user["id"] != *id);
            Answer::new(200, json!({}))
        }
        _ => Answer::new(405, Value::Null),
    }
}

fn ban(user: &mut Value, call: &Call) -> Answer {
    let length = call.json()["ban_duration"].as_str().and_then(go_duration);
    match (length.and_then(|length| call.at.checked_add_signed(length)), user.as_object_mut()) {
        (Some(until), Some(user)) if until > call.at => user.insert("banned_until".to_owned(), json!(rfc3339(until))),
        (Some(_), Some(user)) => user.shift_remove("banned_until"),
        _ => return failure(400, "validation_failed", "ban_duration is no duration."),
    };
    Answer::new(200, user.clone())
}

/// Go has no unit longer than the hour.
fn go_duration(text: &str) -> Option<TimeDelta> {
    if matches!(text, "none" | "0") {
        return Some(TimeDelta::zero());
    }
    let in_unit =
        |(unit, seconds): (char, i64)| Some(i64::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * seconds);
    [('h', 3600), ('m', 60), ('s', 1)].into_iter().find_map(in_unit).map(TimeDelta::seconds)
}

fn error(status: u16) -> Answer {
    match status {
        401 => failure(status, "no_authorization", "The key is not valid."),
        429 => failure(status, "over_request_rate_limit", "Too many requests."),
        500 => failure(status, "unexpected_failure", "The database refused the change."),
        _ => Answer::new(status, Value::Null),
    }
}

fn failure(status: u16, code: &str, message: &str) -> Answer {
    Answer::new(status, json!({"code": status, "error_code": code, "msg": message}))
        .with_header("x-sb-error-code", code)
}

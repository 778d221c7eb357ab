//! A Cognito user pool. A user has `id`, which is the `sub`, and `enabled`. A federated one also
//! has a `username`, and is then found by that alone.

use offramp::time::rfc3339;
use serde_json::{Value, json};

use super::behaviour::Behaviour;
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour = Behaviour { authorises, answer, error, replays: false };

fn authorises(call: &Call, pool: &str) -> bool {
    call.json()["UserPoolId"] == pool
}

fn answer(users: &mut Vec<Value>, call: &Call) -> Answer {
    let body = call.json();
    if call.operation == "ListUsers" {
        return list(users, body["Filter"].as_str().unwrap_or(""));
    }
    let Some(position) = users.iter().position(|user| *username(user) == body["Username"]) else {
        return failure(400, "UserNotFoundException");
    };
    let user = &mut users[position];
    match call.operation.as_str() {
        "AdminGetUser" => return Answer::new(200, described(user, "UserAttributes")),
        "AdminDisableUser" => user["enabled"] = json!(false),
        "AdminEnableUser" => user["enabled"] = json!(true),
        "AdminUserGlobalSignOut" => user["signed_out_at"] = json!(rfc3339(call.at)),
        "AdminDeleteUser" => drop(users.remove(position)),
        _ => return failure(400, "UnknownOperationException"),
    }
    Answer::new(200, json!({}))
}

fn list(users: &[Value], filter: &str) -> Answer {
    let condition = filter.split_once('=').map(|(name, quoted)| (name.trim(), serde_json::from_str::<String>(quoted)));
    let (attribute, wanted) = match condition {
        Some(("sub", Ok(wanted))) => ("id", wanted),
        Some(("email", Ok(wanted))) => ("email", wanted),
        _ => return failure(400, "InvalidParameterException"),
    };
    let found = users.iter().filter(|user| user[attribute] == wanted).map(|user| described(user, "Attributes"));
    Answer::new(200, json!({"Users": found.collect::<Vec<_>>()}))
}

fn username(user: &Value) -> &Value {
    user.get("username").unwrap_or(&user["id"])
}

fn described(user: &Value, attributes: &str) -> Value {
    json!({"Username": username(user), "Enabled": user["enabled"], attributes: [{"Name": "sub", "Value": user["id"]}]})
}

/// Cognito answers 400 to every fault of the caller's.
fn error(status: u16) -> Answer {
    match status {
        401 | 404 => failure(400, "ResourceNotFoundException"),
        429 => failure(400, "TooManyRequestsException"),
        500.. => failure(status, "InternalErrorException"),
        _ => failure(400, "InvalidParameterException"),
    }
}

fn failure(status: u16, kind: &str) -> Answer {
    Answer::new(status, json!({"__type": kind, "message": kind}))
}

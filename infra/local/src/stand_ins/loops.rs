//! Loops. A contact has `id`, which is the app's id for the user, and `email`.

use serde_json::{Value, json};

use super::behaviour::Behaviour;
use super::call::{Answer, Call};

pub const BEHAVIOUR: Behaviour = Behaviour { authorises: Call::bears, answer, error, replays: false };

fn answer(contacts: &mut Vec<Value>, call: &Call) -> Answer {
    if call.operation != "POST" || call.path != ["api", "v1", "contacts", "delete"] {
        return Answer::new(404, Value::Null);
    }
    let body = call.json();
    let (attribute, wanted) = match (body["email"].as_str(), body["userId"].as_str()) {
        (Some(email), None) => ("email", email.to_lowercase()),
        (None, Some(id)) => ("id", id.to_owned()),
        _ => return error(400),
    };
    match contacts.extract_if(.., |contact| contact[attribute] == wanted).count() {
        0 => error(404),
        _ => Answer::new(200, json!({"success": true, "message": "Contact deleted."})),
    }
}

fn error(status: u16) -> Answer {
    let message = match status {
        400 => "Give exactly one of email and userId.",
        401 => "The API key is not valid.",
        404 => "No such contact.",
        429 => "Too many requests.",
        _ => return Answer::new(status, Value::Null),
    };
    Answer::new(status, json!({"success": false, "message": message}))
}

//! Adds an address to the suppression list when SES reports a permanent bounce or a complaint.

use offramp::mail::address;
use offramp::mail::suppression::{Cause, suppress};
use offramp::{Deadline, Offramp, Result};
use serde_json::{Value, json};

pub async fn handle(app: Offramp, event: Value, _: Deadline) -> Result<Value> {
    let mut suppressed = 0;
    for record in event["Records"].as_array().into_iter().flatten() {
        // SES also publishes a plain-text message when it checks the topic.
        let Some(message) = record["Sns"]["Message"].as_str().and_then(|text| serde_json::from_str::<Value>(text).ok())
        else {
            tracing::warn!("a notification was ignored because it is not JSON");
            continue;
        };
        for (recipient, cause) in recipients(&message) {
            suppress(&app, address::bare(recipient), cause).await?;
            suppressed += 1;
        }
    }
    Ok(json!({"suppressed": suppressed}))
}

/// Returns the addresses to suppress, each with its cause.
///
/// SES puts the type in `eventType` for a configuration set, and in `notificationType` for an identity.
fn recipients(message: &Value) -> Vec<(&str, Cause)> {
    let bounce = &message["bounce"];
    let complaint = &message["complaint"];
    let (listed, cause) = match message["eventType"].as_str().or(message["notificationType"].as_str()) {
        Some("Bounce") if bounce["bounceType"] == "Permanent" => (&bounce["bouncedRecipients"], Cause::Bounce),
        Some("Complaint") if complaint["complaintFeedbackType"] != "not-spam" => {
            (&complaint["complainedRecipients"], Cause::Complaint)
        }
        _ => return Vec::new(),
    };
    listed
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|recipient| Some((recipient["emailAddress"].as_str()?, cause)))
        .collect()
}

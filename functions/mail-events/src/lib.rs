//! Puts addresses that bounce for good, or complain, on the suppression list.

use offramp::mail::address;
use offramp::mail::suppression::{Cause, suppress};
use offramp::{Deadline, Offramp, Result};
use serde_json::{Value, json};

pub async fn handle(app: Offramp, event: Value, _: Deadline) -> Result<Value> {
    let mut suppressed = 0;
    for record in event["Records"].as_array().into_iter().flatten() {
        // SES also publishes plain text, when it checks the topic.
        let Some(message) = record["Sns"]["Message"].as_str().and_then(|text| serde_json::from_str::<Value>(text).ok())
        else {
            tracing::warn!("a notification was passed over, since it is not JSON");
            continue;
        };
        for (recipient, cause) in recipients(&message) {
            suppress(&app, address::bare(recipient), cause).await?;
            suppressed += 1;
        }
    }
    Ok(json!({"suppressed": suppressed}))
}

/// An identity's notifications and a configuration set's events name their type differently.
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

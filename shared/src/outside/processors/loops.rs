//! Loops, the marketing mailer.

use reqwest::Method;
use serde_json::json;

use super::Call;
use super::http::send;
use crate::base::Result;

/// By the user's id, and by each address that is still theirs alone.
pub async fn delete_contact(call: &Call<'_>) -> Result<&'static str> {
    let mut identity = call.notice.identity.clone();
    identity.drop_taken_addresses(call.app).await?;
    let mut contacts: Vec<_> = identity.addresses.iter().map(|address| json!({"email": address.trim()})).collect();
    contacts.push(json!({"userId": identity.subject.id}));
    for contact in contacts {
        let request = call.request(Method::POST, "https://app.loops.so", "/api/v1", &["contacts", "delete"])?;
        let reply = send("deleting a Loops contact", request.json(&contact)).await?;
        // A 404 without that body comes from a wrong address, not from Loops.
        if !(reply.status == 404 && reply.json["success"] == false) {
            reply.success()?;
        }
    }
    Ok("contact deleted")
}

//! Cancels subscriptions in Polar, and anonymises the customer at erasure. Polar keeps the invoices.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use super::adapter::Call;
use super::billing::{Billing, Subscription};
use crate::base::Result;
use crate::outside::reply::Reply;

const VERSION: &str = "2026-10";

pub struct Polar;

fn api_request(call: &Call<'_>, method: Method, path: &[&str]) -> Result<RequestBuilder> {
    call.request(method, "https://api.polar.sh", "/v1", path)
}

/// Sends the request with the pinned API version, and again without it if Polar has withdrawn that version.
///
/// Polar answers a withdrawn version with a 404 that has no error code. Callers check the fields that they read,
/// whichever version answers.
async fn send(call: &Call<'_>, action: &str, request: RequestBuilder) -> Result<Reply> {
    if let Some(pinned) = request.try_clone() {
        let reply = call.send(action, pinned.header("Polar-Version", VERSION)).await?;
        if reply.status != 404 || reply.code().is_some() {
            return Ok(reply);
        }
        tracing::warn!("Polar may have withdrawn version {VERSION} of its API, so its current one is tried");
    }
    call.send(action, request).await
}

/// Sends a change. "Already cancelled" and "not found" count as success, because the customer was found earlier.
async fn change(call: &Call<'_>, action: &str, request: RequestBuilder) -> Result<()> {
    let reply = send(call, action, request).await?;
    match (reply.status, reply.code()) {
        (403, Some("AlreadyCanceledSubscription")) | (404, Some("ResourceNotFound")) => Ok(()),
        _ => reply.success().map(drop),
    }
}

#[async_trait]
impl Billing for Polar {
    const ANONYMISES: bool = true;
    const ERASED: &'static str = "subscriptions cancelled and the customer anonymised; Polar keeps the invoices";

    async fn knows(&self, call: &Call<'_>, customer: &str) -> Result<bool> {
        let request = api_request(call, Method::GET, &["customers", customer])?;
        let reply = send(call, "reading a Polar customer", request).await?;
        match (reply.status, reply.code()) {
            (404, Some("ResourceNotFound")) => Ok(false),
            _ => reply.success().map(|_| true),
        }
    }

    async fn live(&self, call: &Call<'_>, customer: &str) -> Result<Vec<Subscription>> {
        let mut live = Vec::new();
        for page in 1_u64.. {
            let request = api_request(call, Method::GET, &["subscriptions", ""])?
                .query(&[("customer_id", customer), ("limit", "100")]);
            let reply = send(call, "listing Polar subscriptions", request.query(&[("page", page)])).await?.success()?;
            let items = reply.json["items"].as_array().ok_or_else(|| reply.unexpected())?;
            for subscription in
                items.iter().filter(|it| !matches!(it["status"].as_str(), Some("canceled" | "incomplete_expired")))
            {
                live.push(Subscription {
                    id: subscription["id"].as_str().ok_or_else(|| reply.unexpected())?.to_owned(),
                    is_ending: subscription["cancel_at_period_end"] == true,
                    is_paid_up: matches!(subscription["status"].as_str(), Some("active" | "trialing")),
                    schedule: None,
                });
            }
            if items.is_empty() || reply.json["pagination"]["max_page"].as_u64().is_none_or(|last| page >= last) {
                break;
            }
        }
        Ok(live)
    }

    async fn cancel_now(&self, call: &Call<'_>, id: &str) -> Result<()> {
        change(call, "revoking a Polar subscription", api_request(call, Method::DELETE, &["subscriptions", id])?).await
    }

    async fn end_with_period(&self, call: &Call<'_>, Subscription { id, .. }: &Subscription, ends: bool) -> Result<()> {
        let request =
            api_request(call, Method::PATCH, &["subscriptions", id])?.json(&json!({"cancel_at_period_end": ends}));
        change(call, "changing a Polar subscription", request).await
    }

    async fn erase(&self, call: &Call<'_>, customer: &str) -> Result<()> {
        let request = api_request(call, Method::DELETE, &["customers", customer])?.query(&[("anonymize", true)]);
        change(call, "deleting a Polar customer", request).await
    }
}

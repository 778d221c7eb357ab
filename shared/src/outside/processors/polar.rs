//! Polar. Erasure anonymises the customer; Polar keeps the invoices.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use super::adapter::Call;
use super::billing::{Billing, Subscription};
use super::http::send;
use crate::base::Result;

pub struct Polar;

fn api_request(call: &Call<'_>, method: Method, path: &[&str]) -> Result<RequestBuilder> {
    call.request(method, "https://api.polar.sh", "/v1", path)
}

/// What has already ended or gone counts as done.
async fn change(call: &str, request: RequestBuilder) -> Result<()> {
    let reply = send(call, request).await?;
    match (reply.status, reply.code()) {
        (403, Some("AlreadyCanceledSubscription")) | (404, Some("ResourceNotFound")) => Ok(()),
        _ => reply.success().map(drop),
    }
}

#[async_trait]
impl Billing for Polar {
    const ANONYMISES: bool = true;

    async fn live(&self, call: &Call<'_>, customer: &str) -> Result<Vec<Subscription>> {
        let mut live = Vec::new();
        for page in 1_u64.. {
            let request = api_request(call, Method::GET, &["subscriptions", ""])?
                .query(&[("customer_id", customer), ("limit", "100")]);
            let reply = send("listing Polar subscriptions", request.query(&[("page", page)])).await?.success()?;
            let items = reply.json["items"].as_array().ok_or_else(|| reply.unexpected())?;
            for subscription in
                items.iter().filter(|it| !matches!(it["status"].as_str(), Some("canceled" | "incomplete_expired")))
            {
                live.push(Subscription {
                    id: subscription["id"].as_str().ok_or_else(|| reply.unexpected())?.to_owned(),
                    ends_with_period: subscription["cancel_at_period_end"] == true,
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
        change("revoking a Polar subscription", api_request(call, Method::DELETE, &["subscriptions", id])?).await
    }

    async fn end_with_period(&self, call: &Call<'_>, Subscription { id, .. }: &Subscription, ends: bool) -> Result<()> {
        let request =
            api_request(call, Method::PATCH, &["subscriptions", id])?.json(&json!({"cancel_at_period_end": ends}));
        change("changing a Polar subscription", request).await
    }

    async fn erase(&self, call: &Call<'_>, customer: &str) -> Result<&'static str> {
        let request = api_request(call, Method::DELETE, &["customers", customer])?.query(&[("anonymize", true)]);
        change("deleting a Polar customer", request).await?;
        Ok("subscriptions cancelled and the customer anonymised; Polar keeps the invoices")
    }
}

//! Polar. Erasure anonymises the customer; Polar keeps the invoices.

use reqwest::{Method, RequestBuilder};
use serde_json::json;

use super::Call;
use super::billing::{Billing, Subscription};
use super::http::send;
use crate::base::Result;

pub struct Polar<'a>(pub &'a Call<'a>);

impl Polar<'_> {
    fn request(&self, method: Method, path: &[&str]) -> Result<RequestBuilder> {
        self.0.request(method, "https://api.polar.sh", "/v1", path)
    }
}

/// What has already ended or gone counts as done.
async fn change(call: &str, request: RequestBuilder) -> Result<()> {
    let reply = send(call, request).await?;
    match (reply.status, reply.code()) {
        (403, Some("AlreadyCanceledSubscription")) | (404, Some("ResourceNotFound")) => Ok(()),
        _ => reply.success().map(drop),
    }
}

impl Billing for Polar<'_> {
    async fn live(&self, customer: &str) -> Result<Vec<Subscription>> {
        let mut live = Vec::new();
        for page in 1_u64.. {
            let request = self
                .request(Method::GET, &["subscriptions", ""])?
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

    async fn cancel_now(&self, id: &str) -> Result<()> {
        change("revoking a Polar subscription", self.request(Method::DELETE, &["subscriptions", id])?).await
    }

    async fn end_with_period(&self, Subscription { id, .. }: &Subscription, ends: bool) -> Result<()> {
        let request = self.request(Method::PATCH, &["subscriptions", id])?.json(&json!({"cancel_at_period_end": ends}));
        change("changing a Polar subscription", request).await
    }

    async fn erase(&self, customer: &str) -> Result<&'static str> {
        let request = self.request(Method::DELETE, &["customers", customer])?.query(&[("anonymize", true)]);
        change("deleting a Polar customer", request).await?;
        Ok("subscriptions cancelled and the customer anonymised; Polar keeps the invoices")
    }
}

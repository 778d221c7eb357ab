//! Cancels subscriptions in Stripe. The customer is always kept, because the invoices need it.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use super::adapter::Call;
use super::billing::{Billing, Subscription};
use crate::base::Result;
use crate::base::keys::random_id;

const VERSION: &str = "2026-04-22.dahlia";

pub struct Stripe;

fn api_request(call: &Call<'_>, method: Method, path: &[&str]) -> Result<RequestBuilder> {
    Ok(call.request(method, "https://api.stripe.com", "/v1", path)?.header("Stripe-Version", VERSION))
}

/// Returns the customer's objects of one kind from all pages, each with its id.
async fn list(call: &Call<'_>, kind: &str, customer: &str) -> Result<Vec<(String, Value)>> {
    let mut all: Vec<(String, Value)> = Vec::new();
    loop {
        let request = api_request(call, Method::GET, &[kind])?.query(&[("customer", customer), ("limit", "100")]);
        let request = request.query(&[("starting_after", all.last().map(|(id, _)| id))]);
        let reply = call.send(&format!("listing Stripe {}", kind.replace('_', " ")), request).await?.success()?;
        let page = reply.json["data"].as_array().ok_or_else(|| reply.unexpected())?;
        for object in page {
            all.push((object["id"].as_str().ok_or_else(|| reply.unexpected())?.to_owned(), object.clone()));
        }
        if reply.json["has_more"] != true || page.is_empty() {
            return Ok(all);
        }
    }
}

/// Sends a change to the subscription `id`. A subscription that has just ended counts as success.
///
/// Stripe gives the same error for an ended subscription and for a key of the wrong mode (test or live). The
/// subscription is therefore read again to tell the two apart.
async fn change(call: &Call<'_>, action: &str, request: RequestBuilder, id: &str) -> Result<()> {
    let reply = call.send(action, request).await?;
    if matches!(reply.status, 400 | 404) {
        let now = call.send(action, api_request(call, Method::GET, &["subscriptions", id])?).await?;
        if now.is_success() && has_ended(&now.json) {
            return Ok(());
        }
    }
    reply.success().map(drop)
}

fn has_ended(subscription: &Value) -> bool {
    matches!(subscription["status"].as_str(), Some("canceled" | "incomplete_expired"))
}

#[async_trait]
impl Billing for Stripe {
    const ANONYMISES: bool = false;
    const ERASED: &'static str = "subscriptions cancelled; Stripe keeps the customer and the invoices";

    async fn cancel_planned(&self, call: &Call<'_>, customer: &str) -> Result<()> {
        for (id, schedule) in list(call, "subscription_schedules", customer).await? {
            if schedule["status"] == "not_started" {
                let request = api_request(call, Method::POST, &["subscription_schedules", &id, "cancel"])?;
                call.send("cancelling a Stripe schedule", request).await?.success()?;
            }
        }
        Ok(())
    }

    async fn live(&self, call: &Call<'_>, customer: &str) -> Result<Vec<Subscription>> {
        let live = list(call, "subscriptions", customer).await?.into_iter().filter(|(_, it)| !has_ended(it));
        let read = |(id, subscription): (String, Value)| Subscription {
            id,
            // With flexible billing, the customer portal sets only the date.
            is_ending: subscription["cancel_at_period_end"] == true || !subscription["cancel_at"].is_null(),
            is_paid_up: matches!(subscription["status"].as_str(), Some("active" | "trialing")),
            schedule: subscription["schedule"].as_str().map(str::to_owned),
        };
        Ok(live.map(read).collect())
    }

    /// Cancels with Stripe's defaults: no proration and no final invoice.
    async fn cancel_now(&self, call: &Call<'_>, id: &str) -> Result<()> {
        change(call, "cancelling a Stripe subscription", api_request(call, Method::DELETE, &["subscriptions", id])?, id)
            .await
    }

    async fn end_with_period(
        &self,
        call: &Call<'_>,
        Subscription { id, schedule, .. }: &Subscription,
        ends: bool,
    ) -> Result<()> {
        if let Some(schedule) = schedule {
            let release = api_request(call, Method::POST, &["subscription_schedules", schedule, "release"])?;
            change(call, "releasing a Stripe schedule", release.form(&[("preserve_cancel_date", true)]), id).await?;
        }
        // Stripe replays its first answer to an idempotency key, even a 500, so each attempt uses a new key.
        let request = api_request(call, Method::POST, &["subscriptions", id])?.header("Idempotency-Key", random_id()?);
        change(call, "changing a Stripe subscription", request.form(&[("cancel_at_period_end", ends)]), id).await
    }
}

//! Stripe. The customer is always kept, for the invoices.

use async_trait::async_trait;
use reqwest::{Method, RequestBuilder};

use super::adapter::Call;
use super::billing::{Billing, Subscription};
use super::http::send;
use crate::base::Result;
use crate::base::keys::random_id;

pub struct Stripe;

fn api_request(call: &Call<'_>, method: Method, path: &[&str]) -> Result<RequestBuilder> {
    call.request(method, "https://api.stripe.com", "/v1", path)
}

/// An error on a subscription that has just ended means nothing. A key of the wrong mode gives the same one.
async fn change(call: &Call<'_>, action: &str, request: RequestBuilder, id: &str) -> Result<()> {
    let reply = send(action, request).await?;
    if matches!(reply.status, 400 | 404) {
        let now = send(action, api_request(call, Method::GET, &["subscriptions", id])?).await?;
        if now.is_success() && has_ended(&now.json) {
            return Ok(());
        }
    }
    reply.success().map(drop)
}

fn has_ended(subscription: &serde_json::Value) -> bool {
    matches!(subscription["status"].as_str(), Some("canceled" | "incomplete_expired"))
}

#[async_trait]
impl Billing for Stripe {
    const ANONYMISES: bool = false;

    async fn live(&self, call: &Call<'_>, customer: &str) -> Result<Vec<Subscription>> {
        let (mut live, mut after) = (Vec::new(), None::<String>);
        loop {
            let request =
                api_request(call, Method::GET, &["subscriptions"])?.query(&[("customer", customer), ("limit", "100")]);
            let reply =
                send("listing Stripe subscriptions", request.query(&[("starting_after", &after)])).await?.success()?;
            let page = reply.json["data"].as_array().ok_or_else(|| reply.unexpected())?;
            for subscription in page {
                let id = subscription["id"].as_str().ok_or_else(|| reply.unexpected())?.to_owned();
                after = Some(id.clone());
                let is_paid_up = matches!(subscription["status"].as_str(), Some("active" | "trialing"));
                let ends_with_period = subscription["cancel_at_period_end"] == true;
                let schedule = subscription["schedule"].as_str().map(str::to_owned);
                live.extend((!has_ended(subscription)).then_some(Subscription {
                    id,
                    ends_with_period,
                    is_paid_up,
                    schedule,
                }));
            }
            if reply.json["has_more"] != true || page.is_empty() {
                return Ok(live);
            }
        }
    }

    /// With no proration and no last invoice, which are Stripe's defaults.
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
            change(call, "releasing a Stripe schedule", release, id).await?;
        }
        // Stripe replays even a 500 for a key that it has seen, so each attempt has its own.
        let request = api_request(call, Method::POST, &["subscriptions", id])?.header("Idempotency-Key", random_id()?);
        change(call, "changing a Stripe subscription", request.form(&[("cancel_at_period_end", ends)]), id).await
    }

    async fn erase(&self, _: &Call<'_>, _: &str) -> Result<&'static str> {
        Ok("subscriptions cancelled; Stripe keeps the customer and the invoices")
    }
}

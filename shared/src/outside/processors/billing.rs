//! What Stripe and Polar have in common: ending a customer's subscriptions, now or with their period.

use super::{Call, Event, Outcome};
use crate::base::Result;
use crate::base::value::Value;
use crate::policy::{Cancel, Template};
use crate::state_table::Key;

pub struct Subscription {
    pub id: String,
    pub ends_with_period: bool,
    /// One that is past due, unpaid or incomplete has no paid period to run out, and goes on trying to charge.
    pub is_paid_up: bool,
    /// A plan of later changes, which Stripe lets nobody else end.
    pub schedule: Option<String>,
}

pub trait Billing: Sync {
    /// Every subscription that could still charge, from all pages.
    fn live(&self, customer: &str) -> impl Future<Output = Result<Vec<Subscription>>> + Send;
    fn cancel_now(&self, subscription: &str) -> impl Future<Output = Result<()>> + Send;
    fn end_with_period(&self, subscription: &Subscription, ends: bool) -> impl Future<Output = Result<()>> + Send;
    /// What erasure does to the customer, once nothing is live. Gives the outcome.
    fn erase(&self, customer: &str) -> impl Future<Output = Result<&'static str>> + Send;
}

pub async fn act(
    call: &Call<'_>,
    billing: &impl Billing,
    customer: &Template,
    cancel: Cancel,
    key: &Key,
    outcome: &mut Outcome,
) -> Result<&'static str> {
    let value_of = |placeholder: &_| {
        let values = call.notice.identity.values(placeholder);
        Some(values.iter().flat_map(Value::identifiers).next()?.as_text()?.trim().to_owned())
    };
    let Some(customer) = customer.render(&value_of) else {
        return Ok("no customer");
    };
    let live = billing.live(&customer).await?;
    match (call.notice.event, cancel) {
        (Event::Restored, _) => {
            for subscription in
                live.iter().filter(|it| it.ends_with_period && outcome.ending.contains(&it.id)).collect::<Vec<_>>()
            {
                billing.end_with_period(subscription, false).await?;
            }
            outcome.ending.clear();
            Ok("subscriptions go on")
        }
        (Event::Deleted, Cancel::PeriodEnd) => {
            let ours: Vec<&Subscription> = live.iter().filter(|it| it.is_paid_up && !it.ends_with_period).collect();
            outcome.ending.extend(ours.iter().map(|it| it.id.clone()));
            outcome.write_ahead(call.app, key).await?;
            for subscription in ours {
                billing.end_with_period(subscription, true).await?;
            }
            for subscription in live.iter().filter(|it| !it.is_paid_up).collect::<Vec<_>>() {
                billing.cancel_now(&subscription.id).await?;
            }
            Ok("subscriptions end with their period")
        }
        (event, _) => {
            for subscription in &live {
                billing.cancel_now(&subscription.id).await?;
            }
            outcome.ending.clear();
            if event == Event::Erased { billing.erase(&customer).await } else { Ok("subscriptions cancelled") }
        }
    }
}

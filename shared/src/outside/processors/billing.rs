//! Ends a customer's subscriptions in Stripe or Polar, either at once or at the end of the paid period.

use async_trait::async_trait;

use super::adapter::{Adapter, Call};
use super::event::{Event, Outcome};
use crate::base::value::Value;
use crate::base::{Error, Fault, Result};
use crate::model::{Cancel, Template};

const UNKNOWN_CUSTOMER: &str = "the service does not know the customer; check that the token is not for the sandbox \
    or another organisation; if someone deleted the customer by hand, check that the customer is anonymised, then use \
    `offramp skip`";

pub struct Subscription {
    pub id: String,
    /// Whether the subscription is already set to end, with its period or on a date.
    pub is_ending: bool,
    /// Whether the subscription is active or on trial. A past-due, unpaid or incomplete subscription has no paid period
    /// to wait for, and it keeps trying to charge.
    pub is_paid_up: bool,
    /// The id of the Stripe schedule that manages the subscription. It must be released before an end can be set.
    pub schedule: Option<String>,
}

/// The calls to one billing service that [`BillingAdapter`] needs.
#[async_trait]
pub trait Billing: Send + Sync {
    /// Whether erasure anonymises the customer. Otherwise the service keeps the customer unchanged.
    const ANONYMISES: bool;
    /// The outcome that is recorded for an erasure.
    const ERASED: &'static str;

    /// Returns whether the service knows the customer.
    ///
    /// A service must implement this if it answers an unknown customer with an empty list of subscriptions, since that
    /// would look like success.
    async fn knows(&self, _: &Call<'_>, _customer: &str) -> Result<bool> {
        Ok(true)
    }

    /// Cancels anything that is not yet a subscription but would start to charge later.
    async fn cancel_planned(&self, _: &Call<'_>, _customer: &str) -> Result<()> {
        Ok(())
    }

    /// Returns every subscription that could still charge, from all pages.
    async fn live(&self, call: &Call<'_>, customer: &str) -> Result<Vec<Subscription>>;
    async fn cancel_now(&self, call: &Call<'_>, subscription: &str) -> Result<()>;
    async fn end_with_period(&self, call: &Call<'_>, subscription: &Subscription, ends: bool) -> Result<()>;
    /// Erases the customer. It is called after every subscription has been cancelled.
    async fn erase(&self, _: &Call<'_>, _customer: &str) -> Result<()> {
        Ok(())
    }
}

pub struct BillingAdapter<'a, B> {
    pub billing: B,
    pub customer: &'a Template,
    pub cancel: Cancel,
}

#[async_trait]
impl<B: Billing> Adapter for BillingAdapter<'_, B> {
    fn intent(&self, event: Event) -> Option<&'static str> {
        match (event, self.cancel) {
            (Event::DayZeroDone, _) | (Event::Restored, Cancel::Now) => None,
            (Event::Deleted, Cancel::Now) => Some("cancel subscriptions now"),
            (Event::Deleted, Cancel::PeriodEnd) => Some("let subscriptions end with their period"),
            (Event::Restored, Cancel::PeriodEnd) => Some("let subscriptions go on"),
            (Event::Erased, _) if B::ANONYMISES => Some("cancel subscriptions now, and anonymise the customer"),
            (Event::Closing | Event::Erased, _) => Some("cancel subscriptions now, and keep the customer"),
        }
    }

    fn destroys(&self, event: Event) -> bool {
        B::ANONYMISES && event == Event::Erased
    }

    async fn act(&self, call: &Call<'_>, outcome: &mut Outcome) -> Result<&'static str> {
        let value_of = |placeholder: &_| {
            let values = call.notice.identity.values(placeholder);
            Some(values.iter().flat_map(Value::identifiers).next()?.as_text()?.trim().to_owned())
        };
        let Some(customer) = self.customer.render(&value_of) else {
            return Ok("no customer");
        };
        match self.billing.knows(call, &customer).await? {
            true => outcome.may_have_deleted = false,
            false if outcome.may_have_deleted => return Ok(B::ERASED),
            false => return Err(Error::service(call.endpoint.kind, UNKNOWN_CUSTOMER, Fault::Rejected)),
        }
        if call.notice.event != Event::Restored {
            self.billing.cancel_planned(call, &customer).await?;
        }
        let live = self.billing.live(call, &customer).await?;
        match (call.notice.event, self.cancel) {
            (Event::Restored, _) => {
                for subscription in
                    live.iter().filter(|it| it.is_ending && outcome.ending.contains(&it.id)).collect::<Vec<_>>()
                {
                    self.billing.end_with_period(call, subscription, false).await?;
                }
                outcome.ending.clear();
                Ok("subscriptions go on")
            }
            (Event::Deleted, Cancel::PeriodEnd) => {
                let ours: Vec<&Subscription> = live.iter().filter(|it| it.is_paid_up && !it.is_ending).collect();
                outcome.ending.extend(ours.iter().map(|it| it.id.clone()));
                call.write_ahead(outcome).await?;
                for subscription in ours {
                    self.billing.end_with_period(call, subscription, true).await?;
                }
                for subscription in live.iter().filter(|it| !it.is_paid_up).collect::<Vec<_>>() {
                    self.billing.cancel_now(call, &subscription.id).await?;
                }
                Ok("subscriptions end with their period")
            }
            (event, _) => {
                for subscription in &live {
                    self.billing.cancel_now(call, &subscription.id).await?;
                }
                outcome.ending.clear();
                if event != Event::Erased {
                    return Ok("subscriptions cancelled");
                }
                if B::ANONYMISES {
                    outcome.may_have_deleted = true;
                    call.write_ahead(outcome).await?;
                }
                self.billing.erase(call, &customer).await.map(|()| B::ERASED)
            }
        }
    }
}

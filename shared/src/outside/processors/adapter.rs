//! Defines the contract that every kind of processor implements.

use std::collections::BTreeSet;
use std::ops::Deref;

use async_trait::async_trait;
use serde_json::value::RawValue;

use super::connection::Connection;
use super::event::{Event, Notice, Outcome};
use crate::base::{Result, Subject};
use crate::model::{Placeholder, Selector};
use crate::state_table::{Key, StateTable};

/// The code that carries out a subject's events in one outside system.
///
/// Each event for each processor is a job. The job checks legal holds and ownership as the adapter's methods direct,
/// calls [`Self::act`], and saves the outcome. It also retries after a failure.
#[async_trait]
pub trait Adapter: Send + Sync {
    /// Describes, for people, what the adapter does at the event.
    ///
    /// Returns `None` if the adapter ignores the event. [`Self::act`] is then not called.
    fn intent(&self, event: Event) -> Option<&'static str>;

    /// Returns the intents for the events of day 0, in order.
    fn intents_on_day_zero(&self) -> Vec<&'static str> {
        [Event::Deleted, Event::DayZeroDone].into_iter().filter_map(|event| self.intent(event)).collect()
    }

    /// Returns whether acting on the event destroys data.
    ///
    /// An adapter must return `true` if it may destroy any, because only then does a legal hold stop the job. Locking
    /// a user out and stopping payments destroy nothing.
    fn destroys(&self, event: Event) -> bool;

    /// Carries out the event in `call.notice`, and returns a description of the result for people.
    ///
    /// It must be idempotent, because a failure or a crash makes the job call it again for the same event.
    ///
    /// `outcome` holds what earlier calls saved for a retry or a restore. The job saves changes to `outcome` only if
    /// this method succeeds, so use [`Call::write_ahead`] for anything that must survive a failure.
    async fn act(&self, call: &Call<'_>, outcome: &mut Outcome) -> Result<&'static str>;

    /// Returns whether users sign in through this processor.
    ///
    /// If so, its jobs are ordered to lock a user out before the app's rows change, and to delete the user afterwards.
    fn holds_sign_in(&self) -> bool {
        false
    }

    /// Returns whether the service deletes the user from `auth.users` in the app's own database, which can cascade.
    fn deletes_from_auth_users(&self) -> bool {
        false
    }

    /// Returns a selector with the values by which the adapter finds the subject at the event.
    ///
    /// The job runs the ownership check on these values, and puts those that someone else claims in
    /// [`Call::claimed`]. The adapter must not act on a claimed value.
    fn values(&self, _: Event) -> Option<&Selector> {
        None
    }

    /// Returns the processor's data on the subject for an export, or `None` if it has nothing to add.
    async fn export(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<Box<RawValue>>> {
        Ok(None)
    }

    /// Returns the user's mail address, if the service has verified one.
    async fn verified_address(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<String>> {
        Ok(None)
    }
}

/// Everything that an adapter needs to carry out one event.
pub struct Call<'a> {
    pub connection: Connection<'a>,
    /// The values from [`Adapter::values`] that another subject claims.
    pub claimed: BTreeSet<(Placeholder, String)>,
    pub notice: &'a Notice,
    pub state: &'a StateTable,
    pub outcome_key: &'a Key,
}

impl Call<'_> {
    /// Saves what a retry or a restore will need. Call it before changing anything in the service.
    ///
    /// Suppose Offramp bans Ana and then crashes. Without this record, the retry could not tell that ban from one that
    /// she already had.
    pub async fn write_ahead(&self, outcome: &Outcome) -> Result<()> {
        let mut transaction = self.state.transaction();
        transaction.put(self.outcome_key, &Outcome { outcome: "under way".to_owned(), ..outcome.clone() })?;
        transaction.commit().await
    }
}

impl<'a> Deref for Call<'a> {
    type Target = Connection<'a>;

    fn deref(&self) -> &Connection<'a> {
        &self.connection
    }
}

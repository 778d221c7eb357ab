//! What every kind of processor must say and do.

use std::collections::BTreeSet;
use std::ops::Deref;

use async_trait::async_trait;
use serde_json::value::RawValue;

use super::connection::Connection;
use super::event::{Event, Notice, Outcome};
use crate::base::{Result, Subject};
use crate::policy::{Placeholder, Selector};
use crate::state_table::{Key, StateTable};

#[async_trait]
pub trait Adapter: Send + Sync {
    /// What it does at the event, in words. With `None`, [`Self::act`] is not called.
    fn intent(&self, event: Event) -> Option<&'static str>;

    /// Its intents for the events of a deletion.
    fn intents_on_day_zero(&self) -> Vec<&'static str> {
        [Event::Deleted, Event::DayZeroDone].into_iter().filter_map(|event| self.intent(event)).collect()
    }

    /// Whether that destroys anything, and so must wait for a legal hold. Locking out and stopping payments do not.
    fn destroys(&self, event: Event) -> bool;

    /// Gives the outcome in words. It may be called again for the same event.
    async fn act(&self, call: &Call<'_>, outcome: &mut Outcome) -> Result<&'static str>;

    /// Whether users sign in through it. It then locks them out before our rows change, and deletes them after.
    fn holds_sign_in(&self) -> bool {
        false
    }

    /// Whether it finds the subject by address. Those that another account has taken are then left out.
    fn uses_addresses(&self) -> bool {
        false
    }

    /// The subject's values that it goes by at the event. The ownership check sees them first.
    fn values(&self, _: Event) -> Option<&Selector> {
        None
    }

    /// What it holds on the subject, for an export.
    async fn export(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<Box<RawValue>>> {
        Ok(None)
    }

    /// The user's address, if the service has verified one.
    async fn verified_address(&self, _: &Connection<'_>, _: &Subject) -> Result<Option<String>> {
        Ok(None)
    }
}

/// One event for one processor.
pub struct Call<'a> {
    pub connection: Connection<'a>,
    /// Those of [`Adapter::values`] that someone else claims.
    pub claimed: BTreeSet<(Placeholder, String)>,
    pub notice: &'a Notice,
    pub state: &'a StateTable,
    pub outcome_key: &'a Key,
}

impl Call<'_> {
    /// Saves what a restore will need before the call is made. After a crash, our change could not be told from
    /// one that was there already.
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

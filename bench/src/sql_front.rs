//! Counts and delays the traffic to PostgreSQL, with the settings of a [`Front`].

use futures::future::BoxFuture;
use offramp_tests::sql_relay::Watcher;

use crate::front::Front;

impl Watcher for Front {
    fn round_trip(&self) -> BoxFuture<'_, ()> {
        self.settings().counters.statements += 1;
        Box::pin(self.delay())
    }

    fn answered(&self, bytes: usize) {
        self.settings().counters.sql_bytes += bytes;
    }
}

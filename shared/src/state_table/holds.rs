//! Stores the legal holds, all in one partition.

use std::sync::Arc;

use super::contract::Key;
use super::record::Record;
use super::table::StateTable;
use crate::base::Result;
use crate::rules::{Hold, Scope};

const PARTITION: &str = "HOLDS";
const PREFIX: &str = "HOLD#";

impl Record for Hold {
    const SEALED: bool = true;
}

impl StateTable {
    /// Returns the current holds, including every hold that was placed before this call.
    /// Callers that ask at the same time share one read, which begins after each of them has asked.
    pub async fn holds(&self) -> Result<Arc<[Hold]>> {
        let read = |_| async {
            let holds: Arc<[Hold]> = self.list(PARTITION, PREFIX).await?.into_iter().map(|it| it.record).collect();
            Ok(move |_: &()| holds.clone())
        };
        self.hold_reads.get((), read).await
    }

    pub fn hold_key(&self, scope: &Scope) -> Key {
        let name = match scope {
            Scope::Subject(subject) => format!("subject#{}", self.reference(subject)),
            Scope::Dataset(name) => format!("dataset#{name}"),
            Scope::Table(name) => format!("table#{name}"),
            Scope::All => "all".to_owned(),
        };
        Key::new(PARTITION, format!("{PREFIX}{name}"))
    }
}

//! Where legal holds are kept.

use super::record::{Key, Record};
use super::table::StateTable;
use crate::base::Result;
use crate::rules::{Hold, Scope};

const PARTITION: &str = "HOLDS";
const PREFIX: &str = "HOLD#";

impl Record for Hold {
    const SEALED: bool = true;
}

impl StateTable {
    pub async fn holds(&self) -> Result<Vec<Hold>> {
        Ok(self.list(PARTITION, PREFIX).await?.into_iter().map(|stored| stored.record).collect())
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

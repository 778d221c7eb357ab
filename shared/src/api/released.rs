//! Names and signatures that a release has promised, and that the layers themselves no longer use.

use std::collections::BTreeSet;

use crate::policy::{Policy, Table};
use crate::runner::{Reach, RunOptions};
use crate::web::Caller;

pub use crate::engine::HoldCheck as Shield;
pub use crate::runner::RunOptions as Shift;
pub use crate::state_table::DueQueue as Lane;

impl Policy {
    /// The earlier name of [`Self::identifying_attributes`].
    pub fn telling_attributes(&self, table: &Table) -> BTreeSet<String> {
        self.identifying_attributes(table)
    }
}

impl Caller {
    /// The earlier name of [`Self::run_options`].
    pub fn shift(&self, reach: Reach) -> RunOptions {
        self.run_options(reach)
    }
}

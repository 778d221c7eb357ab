//! Keeps the names and signatures that an earlier release promised and that the layers do not use.

pub use crate::engine::HoldCheck as Shield;
pub use crate::runner::RunOptions as Shift;
use crate::runner::{Reach, RunOptions};
pub use crate::state_table::DueQueue as Lane;
use crate::web::Caller;

impl Caller {
    /// The earlier name of [`Self::run_options`].
    pub fn shift(&self, reach: Reach) -> RunOptions {
        self.run_options(reach)
    }
}

//! Defines the kinds of job, and the data that each kind carries.

mod format;
mod job;
mod letter;
mod run;
mod task;

pub use format::Format;
pub use job::{Job, Outgoing, Work};
pub use letter::Letter;
pub use run::Run;
pub use task::{Part, Review, ReviewedList, Task, UNATTENDED};

//! The kinds of job, and what each one carries.

mod format;
mod job;
mod letter;
mod run;
mod task;

pub use format::Format;
pub use job::{Job, Outgoing, Work};
pub use letter::Letter;
pub use run::Run;
pub use task::{Part, Review, Task};

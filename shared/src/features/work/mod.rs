//! The kinds of job, and what each one carries.

mod letter;

pub use letter::Letter;

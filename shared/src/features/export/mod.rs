//! Everything about one subject: in the answer if it is small and quick, otherwise by a job and a mailed link.

mod archive;
mod contents;
mod document;
mod job;
mod request;
mod sink;
mod steps;
mod stored;

pub use job::run;
pub use request::{Delivery, request};
pub use sink::Sink;
pub use steps::write;
pub use stored::{EARLIER_EXPORTS, download_url, remove_all, stored};

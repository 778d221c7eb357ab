//! Exports a subject's data. A small, quick export is returned in the HTTP response. Any other export is written by a
//! job, which mails a link to it.

mod archive;
mod contents;
mod document;
mod job;
mod large_objects;
mod request;
mod sink;
mod steps;
mod stored;

pub use job::run;
pub use request::{Delivery, request};
pub use sink::Sink;
pub use steps::write;
pub use stored::{EARLIER_EXPORTS, download_url, remove_all, stored};

//! The app's rows and files: finding them, working out a change, and the one path that writes it.

mod batch;
mod change;
mod expression;
mod files;
mod pace;
mod search;
mod treatment;
mod walk;
mod write;

pub(crate) use batch::delete_keys;
pub use batch::get_rows;
pub use change::{Change, Edited, Effect};
pub use files::Bucket;
pub(crate) use pace::Pacer;
pub use search::{Found, Lookups, Reading, Search, Slice};
pub(crate) use treatment::{Stamp, Times, Treatment};
pub(crate) use walk::Parents;
pub use walk::{Cursor, Page, Walk};
pub(crate) use write::{Journal, Target, Writer};

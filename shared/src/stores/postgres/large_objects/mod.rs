//! Reads and unlinks large objects.
//!
//! A column of the type `oid` or `lo` holds only the number of a large object. PostgreSQL keeps the content elsewhere,
//! and does not remove it with the row. A row is therefore read with the number, which is what a journal keeps and a
//! restore puts back. Whoever needs the content reads it in pieces, since one object may have gigabytes.
//!
//! A number that names no large object is an ordinary value.

mod content;
mod numbers;
mod unlink;

pub use content::LargeObjects;
pub use numbers::oids_in;
pub use unlink::Released;

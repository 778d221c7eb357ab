//! Defines the position in a long read that a job saves, so that it can resume there.

use serde::{Deserialize, Serialize};

use crate::base::value::Item;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// The chunk of references, journal batch or review list that is being worked through.
    pub chunk: Option<String>,
    /// How many of that chunk's searches are finished.
    pub search: usize,
    /// The key after which the read resumes.
    pub after: Option<Item>,
}

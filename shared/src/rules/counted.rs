//! Defines what a job counts changed rows under, and how that is spelt as a key of the stored counts.

use std::fmt;

/// The end of a cascade's key. No dataset's name can end so. Receipts and released formats have it, so it must stay.
const BY_CASCADE: &str = " (by cascade)";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counted<'a> {
    /// The rows that Offramp itself changed, for the dataset, rule or step of this name.
    Direct(&'a str),
    /// The rows of this table that the database changed through a foreign key.
    Cascade(&'a str),
}

impl<'a> Counted<'a> {
    pub fn from_key(key: &'a str) -> Self {
        key.strip_suffix(BY_CASCADE).map_or(Self::Direct(key), Self::Cascade)
    }
}

impl fmt::Display for Counted<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Direct(name) => formatter.write_str(name),
            Self::Cascade(table) => write!(formatter, "{table}{BY_CASCADE}"),
        }
    }
}

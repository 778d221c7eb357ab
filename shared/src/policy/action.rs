//! What becomes of a row.

use super::{Literal, Placeholder};
use crate::value::Path;

#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub enum Action {
    #[default]
    Keep,
    Delete,
    Edit(Edit),
}

pub type Edit = Vec<(Path, Operation)>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Operation {
    Set(Literal),
    Null,
    Remove,
    Hash,
}

impl Action {
    pub fn operations(&self) -> &[(Path, Operation)] {
        match self {
            Self::Edit(edit) => edit,
            Self::Keep | Self::Delete => &[],
        }
    }

    pub fn placeholders(&self) -> Vec<&Placeholder> {
        self.operations().iter().flat_map(|(_, operation)| operation.placeholders()).collect()
    }

    /// Whether the value at `path` may be another, or gone, afterwards.
    pub fn touches(&self, path: &Path) -> bool {
        *self == Self::Delete || self.operations().iter().any(|(edited, _)| edited.overlaps(path))
    }

    /// "keep", "delete" or "edit".
    pub fn verb(&self) -> &'static str {
        match self {
            Self::Keep => "keep",
            Self::Delete => "delete",
            Self::Edit(_) => "edit",
        }
    }
}

impl Operation {
    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::Set(literal) => literal.placeholders(),
            Self::Null | Self::Remove | Self::Hash => Vec::new(),
        }
    }
}

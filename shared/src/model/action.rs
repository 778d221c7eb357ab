//! Defines what a policy can do to a row: keep it, delete it or edit it.

use super::literal::Literal;
use super::placeholder::Placeholder;
use crate::base::value::{Item, Path, Value};

/// The prefix of a hashed value. A value that has this prefix is never hashed again.
pub const HASHED: &str = "hmac:";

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

    /// Returns whether the action may change or remove the value at `path`, by an edit or by deleting the row.
    pub fn touches(&self, path: &Path) -> bool {
        *self == Self::Delete || self.edits(path)
    }

    pub fn edits(&self, path: &Path) -> bool {
        self.operations().iter().any(|(edited, _)| edited.overlaps(path))
    }

    /// Returns whether the action could have written `value` at `path`.
    pub fn could_write(&self, path: &Path, value: &Value) -> bool {
        self.operations().iter().any(|(edited, operation)| match operation {
            Operation::Set(Literal::Text(template)) if edited == path => {
                value.as_text().is_some_and(|text| template.could_give(text, false))
            }
            Operation::Set(literal) => {
                let mut row = Item::new();
                edited.put(&mut row, Some(literal.evaluate(&|_| None)));
                path.read(&row).as_deref() == Some(value)
            }
            Operation::Hash => edited == path && value.as_text().is_some_and(|text| text.starts_with(HASHED)),
            Operation::Null | Operation::Remove => false,
        })
    }

    /// Returns "keep", "delete" or "edit".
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

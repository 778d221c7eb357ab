//! Defines the placeholders that a policy may write in braces, such as `{user.id}`.

use std::fmt;

use crate::base::USER;
use crate::base::value::{Item, Path, Value};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Placeholder {
    /// A subject's id, such as `{user.id}` or `{workspace.id}`. The string is the kind of subject.
    Id(String),
    /// `{user.email}`, which stands for each of the user's verified addresses.
    Email,
    /// `{email}`, the address that is being looked up. It is allowed only in `by_email`.
    Address,
    /// `{DATASET.attribute}`, an attribute of another dataset's rows.
    Reference {
        dataset: String,
        path: Path,
    },
    /// `{row.attribute}`, an attribute of the row that is being processed.
    Row(Path),
    Uuid,
    RestoreBy,
    Now,
    NowSeconds,
    NowMillis,
}

impl Placeholder {
    pub(super) fn parse(name: &str, kinds: &[String]) -> Result<Self, String> {
        // `{user. id}` would otherwise be read as an attribute of a dataset.
        if name.split('.').any(|part| part != part.trim()) {
            return Err(format!("{{{name}}} has a space beside a dot; remove the space"));
        }
        Ok(match (name, name.split_once('.')) {
            ("uuid", _) => Self::Uuid,
            ("restore_by", _) => Self::RestoreBy,
            ("email", _) => Self::Address,
            ("now", _) => Self::Now,
            ("now.seconds", _) => Self::NowSeconds,
            ("now.millis", _) => Self::NowMillis,
            (_, Some((USER, "email"))) => Self::Email,
            (_, Some((kind, "id"))) if kinds.iter().any(|known| known == kind) => Self::Id(kind.to_owned()),
            (_, Some(("row", path))) => Self::Row(path.parse()?),
            (_, Some((dataset, path))) => Self::Reference { dataset: dataset.to_owned(), path: path.parse()? },
            (_, None) => {
                return Err(format!(
                    "{{{name}}} is not a placeholder; use {{user.id}}, {{user.email}}, {{DATASET.attribute}}, \
                     {{row.attribute}}, {{uuid}}, {{now}} or {{restore_by}}, or {{{{ for a plain brace"
                ));
            }
        })
    }

    /// Returns the attribute's path, if the placeholder is `{row.attribute}`.
    pub fn row_path(&self) -> Option<&Path> {
        if let Self::Row(path) = self { Some(path) } else { None }
    }

    /// Returns the attribute's value in `row`, if the placeholder is `{row.attribute}`.
    pub(crate) fn value_in(&self, row: &Item) -> Option<Value> {
        self.row_path()?.read_present(row)
    }

    pub fn is_time(&self) -> bool {
        matches!(self, Self::Now | Self::NowSeconds | Self::NowMillis | Self::RestoreBy)
    }
}

impl fmt::Display for Placeholder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(kind) => write!(f, "{{{kind}.id}}"),
            Self::Email => f.write_str("{user.email}"),
            Self::Address => f.write_str("{email}"),
            Self::Reference { dataset, path } => write!(f, "{{{dataset}.{path}}}"),
            Self::Row(path) => write!(f, "{{row.{path}}}"),
            Self::Uuid => f.write_str("{uuid}"),
            Self::RestoreBy => f.write_str("{restore_by}"),
            Self::Now => f.write_str("{now}"),
            Self::NowSeconds => f.write_str("{now.seconds}"),
            Self::NowMillis => f.write_str("{now.millis}"),
        }
    }
}

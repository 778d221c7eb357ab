//! What may stand in braces, such as `{user.id}`.

use std::fmt;

use crate::base::USER;
use crate::base::value::{Item, Path, Value};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Placeholder {
    /// `{user.id}`, `{workspace.id}`: holds the kind.
    Id(String),
    Email,
    /// `{email}`, in `by_email` only.
    Address,
    Reference {
        dataset: String,
        path: Path,
    },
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
            return Err(format!("{{{name}}} has a space beside a dot; take it out"));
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
                    "{{{name}}} is no placeholder; use {{user.id}}, {{user.email}}, {{DATASET.attribute}}, \
                     {{row.attribute}}, {{uuid}}, {{now}} or {{restore_by}}, or {{{{ for a plain brace"
                ));
            }
        })
    }

    /// The attribute that `{row.attribute}` reads.
    pub fn row_path(&self) -> Option<&Path> {
        if let Self::Row(path) = self { Some(path) } else { None }
    }

    /// What `{row.attribute}` reads in this row.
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

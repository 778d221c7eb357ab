//! Turns the conditions of a `find` into SQL.

use super::column::{Column, ColumnKind};
use super::statement::Parameters;
use crate::base::value::Value;
use crate::model::{Term, Test, quoted};

/// Returns SQL for the test, or `None` if the test is left to the caller.
///
/// The SQL may match too many rows, because the caller tests each row again.
pub fn condition(column: &Column, test: &Test<Term>, parameters: &mut Parameters) -> Option<String> {
    let name = format!("t.{}", quoted(&column.name));
    let text = |term: &Term| match term {
        Term::Text(text) => column.text(&Value::text(text)),
        Term::Exact(value) => column.text(value),
        Term::Absent => None,
    };
    match test {
        _ if column.is_array || matches!(column.kind, ColumnKind::Json | ColumnKind::Jsonb) => None,
        Test::AnyOf(terms) => Some(format!(
            "{name} IN ({})",
            Vec::from_iter(terms.iter().map(|term| parameters.add(text(term)))).join(", ")
        )),
        Test::BeginsWith(term) if column.kind == ColumnKind::Text => {
            let pattern = text(term)?.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_") + "%";
            Some(format!("{name} LIKE {}", parameters.add(Some(pattern))))
        }
        Test::BeginsWith(_) | Test::Exists(_) | Test::Not(_) => None,
    }
}

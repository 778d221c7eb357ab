//! Turns the conditions of a `find` into SQL.
//!
//! A value that its column cannot hold would fail the statement, and the server would write that value to its log.
//! An operator's input may be an address that is first tried as an id, so such a value must never be sent as the
//! column's type.

use std::net::IpAddr;

use uuid::Uuid;

use super::column::{Column, ColumnKind};
use super::statement::Parameters;
use crate::base::value::Value;
use crate::model::{Term, Test, quoted};

/// Whether a column's type can hold a text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Fit {
    Yes,
    No,
    /// Only the server knows, so the text is compared with the column's text form. That cannot fail, but uses no index.
    Unknown,
}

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
        _ if column.is_array || matches!(column.kind, ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Hstore) => {
            None
        }
        Test::AnyOf(terms) => Some(is_any_of(column, &name, terms.iter().filter_map(text).collect(), parameters)),
        Test::BeginsWith(term) if column.kind == ColumnKind::Text => {
            let pattern = text(term)?.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_") + "%";
            Some(match fit(column, &pattern) {
                Fit::No => "false".to_owned(),
                _ => format!("{name} LIKE {}", parameters.add(Some(pattern))),
            })
        }
        Test::BeginsWith(_) | Test::Exists(_) | Test::Not(_) => None,
    }
}

/// Returns a condition that every row which passes the test also meets, and that an index on `lower(…)` can serve.
pub fn in_lower_case(column: &Column, test: &Test<Term>, parameters: &mut Parameters) -> Option<String> {
    let Test::AnyOf(terms) = test else { return None };
    let text = |term: &Term| match term {
        Term::Text(text) if fit(column, text) == Fit::Yes => column.text(&Value::text(text)),
        _ => None,
    };
    let texts = terms.iter().map(text).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())?;
    let list = Vec::from_iter(texts.into_iter().map(|text| format!("lower({}::text)", parameters.add(Some(text)))));
    Some(format!("lower(t.{}) IN ({})", quoted(&column.name), list.join(", ")))
}

fn is_any_of(column: &Column, name: &str, mut texts: Vec<String>, parameters: &mut Parameters) -> String {
    texts.retain(|text| fit(column, text) != Fit::No);
    if texts.is_empty() {
        return "false".to_owned();
    }
    let are_sure = texts.iter().all(|text| fit(column, text) == Fit::Yes);
    let list = Vec::from_iter(texts.into_iter().map(|text| parameters.add(Some(text)))).join(", ");
    match &column.enum_type {
        // The server picks the labels that exist, so an index on the column still serves.
        Some(kind) => format!(
            "{name}::{kind} = ANY (ARRAY(SELECT label FROM unnest(enum_range(NULL::{kind})) label WHERE label::text IN ({list})))"
        ),
        None if are_sure => format!("{name} IN ({list})"),
        None => format!("({}) IN ({list})", column.read(name)),
    }
}

fn fit(column: &Column, text: &str) -> Fit {
    let has_only = |others: &str| text.chars().all(|it| it.is_ascii_alphanumeric() || others.contains(it));
    let is_time =
        || text.ends_with("infinity") || (text.starts_with(|it: char| it.is_ascii_digit()) && has_only("+-:. "));
    let fits = match (column.kind, column.base_type.as_str()) {
        _ if text.contains('\0') => false,
        (ColumnKind::Text | ColumnKind::Bytes | ColumnKind::Json | ColumnKind::Jsonb | ColumnKind::Hstore, _) => true,
        (ColumnKind::Bool, _) => matches!(text, "true" | "false"),
        (ColumnKind::Number, "int2") => text.parse::<i16>().is_ok(),
        (ColumnKind::Number, "int4") => text.parse::<i32>().is_ok(),
        (ColumnKind::Number, "int8") => text.parse::<i64>().is_ok(),
        (ColumnKind::Number, _) => text.parse::<f64>().is_ok(),
        (ColumnKind::Uuid, _) => Uuid::try_parse(text).is_ok() && has_only("-{}"),
        (ColumnKind::Address, _) => {
            let (address, bits) = text.split_once('/').unwrap_or((text, "0"));
            address.parse::<IpAddr>().is_ok() && bits.parse::<u8>().is_ok()
        }
        (ColumnKind::Instant | ColumnKind::LocalTime, _) | (_, "date") => is_time(),
        // An extension's type for ids, such as `ulid`, has values of this form, and finding them needs the index.
        (ColumnKind::Other, _) if has_only("+-:._") => true,
        (ColumnKind::Other, _) => return Fit::Unknown,
    };
    if fits { Fit::Yes } else { Fit::No }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit_in(base_type: &str, text: &str) -> Fit {
        let kind = ColumnKind::named(base_type);
        fit(&Column { kind, base_type: base_type.to_owned(), ..Column::of_address("id") }, text)
    }

    #[test]
    fn a_type_takes_its_own_values_and_never_an_address() {
        for (base_type, own) in [
            ("int2", "-7"),
            ("int8", "9007199254740993"),
            ("numeric", "1.10"),
            ("bool", "true"),
            ("uuid", "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001"),
            ("inet", "fd00::/8"),
            ("date", "0044-03-15 BC"),
            ("timestamptz", "2026-06-01T14:22:00.5Z"),
            ("ulid", "01ARZ3NDEKTSV4RRFFQ69G5FAV"),
        ] {
            assert_eq!(fit_in(base_type, own), Fit::Yes, "{base_type}");
            assert_ne!(fit_in(base_type, "7ida@example.org"), Fit::Yes, "{base_type}");
        }
        assert_eq!([fit_in("int4", "351912345678"), fit_in("text", "a\0")], [Fit::No; 2]);
    }
}

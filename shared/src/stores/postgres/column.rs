//! Converts between a column's text form and a [`Value`]. A value that was read can always be written back exactly.

use serde_json::value::RawValue;

use crate::base::value::{Binary, Value};
use crate::model::HASHED;
use crate::rules::column::{digest_in, hashed_address, hashed_uuid};
use crate::rules::hstore;

#[derive(Debug, Clone)]
pub struct Column {
    pub name: String,
    /// The type as SQL writes it, such as `character varying(40)`.
    pub type_name: String,
    /// The catalog's name for the type under any domain or array, such as `int4`.
    pub(super) base_type: String,
    /// That type as SQL writes it, if it is an enum.
    pub(super) enum_type: Option<String>,
    /// The kind of the column's values. For an array, it is the kind of the elements.
    pub kind: ColumnKind,
    pub is_array: bool,
    pub is_nullable: bool,
    pub is_generated: bool,
    /// The maximum length in characters, if the type has one.
    pub length: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColumnKind {
    Text,
    Bool,
    Number,
    Bytes,
    Jsonb,
    /// A `json` column. It preserves whitespace and key order, so it is read as text.
    Json,
    /// An `hstore`, which is read as a map of texts.
    Hstore,
    /// A `timestamptz`.
    Instant,
    /// A `timestamp`, which is in the database's `time_zone`.
    LocalTime,
    Uuid,
    /// An `inet` or a `cidr`.
    Address,
    Other,
}

impl ColumnKind {
    pub(super) fn named(type_name: &str) -> Self {
        match type_name {
            "text" | "varchar" | "bpchar" | "citext" | "name" => Self::Text,
            "bool" => Self::Bool,
            "int2" | "int4" | "int8" | "numeric" | "float4" | "float8" => Self::Number,
            "bytea" => Self::Bytes,
            "jsonb" => Self::Jsonb,
            "json" => Self::Json,
            "hstore" => Self::Hstore,
            "timestamptz" => Self::Instant,
            "timestamp" => Self::LocalTime,
            "uuid" => Self::Uuid,
            "inet" | "cidr" => Self::Address,
            _ => Self::Other,
        }
    }

    fn value(self, text: String) -> Value {
        let value = match self {
            Self::Bool => Some(Value::Bool(text == "t")),
            // NaN and the infinities do not end in a digit, so they stay text.
            Self::Number => text.ends_with(|it: char| it.is_ascii_digit()).then(|| Value::N(text.clone())),
            Self::Bytes => text
                .strip_prefix("\\x")
                .and_then(|digits| hex::decode(digits).ok())
                .map(|bytes| Value::B(Binary(bytes))),
            Self::Jsonb => Value::from_json(&text),
            Self::Hstore => hstore::parse(&text).map(Value::M),
            Self::Instant | Self::LocalTime if !text.contains("BC") => {
                Some(Value::S(text.replacen(' ', "T", 1).replace("+00:00", "Z")))
            }
            _ => None,
        };
        value.unwrap_or(Value::S(text))
    }

    fn text(self, value: &Value, length: Option<usize>) -> Option<String> {
        let is_json = |text: &str| serde_json::from_str::<&RawValue>(text).is_ok();
        Some(match (self, value, digest_in(value)) {
            (Self::Address, _, Some(digest)) => hashed_address(&digest),
            (Self::Uuid, _, Some(digest)) => hashed_uuid(&digest),
            // A hash is cut to the column's length. If not even one digit fits after the prefix, the whole hash is
            // sent, and the database refuses it.
            (Self::Text, Value::S(hash), Some(_)) => {
                hash.chars().take(length.filter(|it| *it > HASHED.len()).unwrap_or(usize::MAX)).collect()
            }
            (Self::Json, Value::S(text), _) if is_json(text) => text.clone(),
            // This JSON was read as text because it is nested too deeply, so it is written back unchanged.
            (Self::Jsonb, Value::S(text), _) if is_json(text) && Value::from_json(text).is_none() => text.clone(),
            (Self::Json | Self::Jsonb, value, _) => value.to_json_text(),
            (Self::Hstore, Value::M(map), _) => hstore::text(map),
            (_, Value::Null, _) => return None,
            (_, Value::B(bytes), _) => format!("\\x{}", hex::encode(&bytes.0)),
            (Self::Bytes, Value::S(text), _) => format!("\\x{}", hex::encode(text)),
            (_, Value::S(text) | Value::N(text), _) => text.clone(),
            (_, other, _) => other.to_json_text(),
        })
    }
}

impl Column {
    /// Describes a system column that is part of a row's physical address, such as `ctid`.
    pub(super) fn of_address(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            type_name: String::new(),
            base_type: String::new(),
            enum_type: None,
            kind: ColumnKind::Other,
            is_array: false,
            is_nullable: false,
            is_generated: true,
            length: None,
        }
    }

    /// Describes a column of which only the type is known, well enough to turn its values back into text.
    pub(crate) fn of_type(type_name: &str) -> Self {
        let element = type_name.strip_suffix("[]");
        // An extension's type has its schema in its name, unless that schema is on the search path.
        let kind = ColumnKind::named(element.unwrap_or(type_name).rsplit('.').next().unwrap_or_default());
        Self { type_name: type_name.to_owned(), kind, is_array: element.is_some(), ..Self::of_address("") }
    }

    /// Returns SQL for the text form of the expression `value`, which has this column's type.
    pub(super) fn read(&self, value: &str) -> String {
        match self.kind {
            ColumnKind::Text if !self.is_array => format!("{value}::text"),
            ColumnKind::Instant if !self.is_array => {
                format!("({value} AT TIME ZONE 'UTC')::text || CASE WHEN isfinite({value}) THEN 'Z' ELSE '' END")
            }
            ColumnKind::LocalTime if !self.is_array => {
                format!("{value}::text || coalesce(to_char({value}::timestamptz, 'TZH:TZM'), '')")
            }
            _ => format!("CASE WHEN num_nulls({value}) = 0 THEN format('%s', {value}) END"),
        }
    }

    /// Returns SQL for a parameter that is written to this column.
    ///
    /// A UTC time for a `timestamp` column is cast, so that PostgreSQL converts it to the database's time zone.
    pub(super) fn written(&self, parameter: &str, text: Option<&str>) -> String {
        let is_moved =
            self.kind == ColumnKind::LocalTime && !self.is_array && text.is_some_and(|text| text.ends_with('Z'));
        if is_moved { format!("{parameter}::timestamptz") } else { parameter.to_owned() }
    }

    pub(super) fn value(&self, text: String) -> Value {
        // A `jsonb` array that contains a JSON null stays text, because a list could not tell it from an SQL NULL.
        let is_plain = |elements: &Vec<Option<String>>| {
            self.kind != ColumnKind::Jsonb || elements.iter().flatten().all(|it| it != "null")
        };
        match self.is_array.then(|| elements(&text).filter(is_plain)) {
            Some(Some(elements)) => {
                Value::L(elements.into_iter().map(|it| it.map_or(Value::Null, |text| self.kind.value(text))).collect())
            }
            Some(None) => Value::S(text),
            None => self.kind.value(text),
        }
    }

    /// Returns the value's text form, or `None` for NULL. A hash is adapted to the column's type and length.
    pub(super) fn text(&self, value: &Value) -> Option<String> {
        let element = |value: &Value| match self.kind.text(value, self.length).filter(|_| *value != Value::Null) {
            Some(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            None => "NULL".to_owned(),
        };
        match value {
            Value::L(list) if self.is_array => {
                Some(format!("{{{}}}", Vec::from_iter(list.iter().map(element)).join(",")))
            }
            _ if self.is_array => ColumnKind::Other.text(value, None),
            _ => self.kind.text(value, self.length),
        }
    }
}

/// Splits an array's text form into its elements.
///
/// Returns `None` for an array with several dimensions, explicit bounds or another delimiter. Such an array stays text.
fn elements(array: &str) -> Option<Vec<Option<String>>> {
    let mut rest = array.strip_prefix('{')?.strip_suffix('}')?.chars().peekable();
    let mut elements = Vec::new();
    while rest.peek().is_some() {
        let is_quoted = rest.next_if_eq(&'"').is_some();
        let mut text = String::new();
        while let Some(letter) = rest.next_if(|it| *it != if is_quoted { '"' } else { ',' }) {
            text.push(if letter == '\\' { rest.next()? } else { letter });
        }
        rest.next_if(|_| is_quoted);
        if rest.next().is_some_and(|it| it != ',') || (!is_quoted && text.contains(['{', '}', '('])) {
            return None;
        }
        elements.push((is_quoted || text != "NULL").then_some(text));
    }
    Some(elements)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_is_a_list_unless_a_list_could_not_give_it_back() {
        let tags = Column { kind: ColumnKind::Text, is_array: true, ..Column::of_address("tags") };
        let list =
            Value::L(vec![Value::text("a"), Value::text("b,\"\\"), Value::Null, Value::text("NULL"), Value::text("")]);
        assert_eq!(tags.value(r#"{a,"b,\"\\",NULL,"NULL",""}"#.to_owned()), list);
        assert_eq!(tags.value(tags.text(&list).unwrap()), list);
        for text in ["{{a,b},{c,d}}", "[0:1]={a,b}"] {
            assert_eq!(tags.text(&tags.value(text.to_owned())).unwrap(), text);
        }
    }
}

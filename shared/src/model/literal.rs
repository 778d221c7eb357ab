//! Models a value that is written in the policy and may contain placeholders.

use super::placeholder::Placeholder;
use super::template::Template;
use crate::base::value::{Item, Value};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Literal {
    Text(Template),
    /// A number or a boolean.
    Plain(Value),
    List(Vec<Literal>),
    Map(Vec<(String, Literal)>),
}

impl Literal {
    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::Text(template) => template.placeholders().collect(),
            Self::Plain(_) => Vec::new(),
            Self::List(list) => list.iter().flat_map(Self::placeholders).collect(),
            Self::Map(map) => map.iter().flat_map(|(_, literal)| literal.placeholders()).collect(),
        }
    }

    /// Returns whether [`Self::evaluate`] puts NULL anywhere in place of text whose placeholder has no value.
    pub(crate) fn lacks_value(&self, value_of: &dyn Fn(&Placeholder) -> Option<Value>) -> bool {
        match self {
            Self::Text(template) => filled(template, value_of).is_none(),
            Self::Plain(_) => false,
            Self::List(list) => list.iter().any(|literal| literal.lacks_value(value_of)),
            Self::Map(map) => map.iter().any(|(_, literal)| literal.lacks_value(value_of)),
        }
    }

    /// Returns the value to write, with its placeholders filled.
    ///
    /// Text with a placeholder that has no value gives NULL, so a missing value never leaves the old value in a row.
    pub fn evaluate(&self, value_of: &dyn Fn(&Placeholder) -> Option<Value>) -> Value {
        match self {
            Self::Text(template) => filled(template, value_of).unwrap_or(Value::Null),
            Self::Plain(value) => value.clone(),
            Self::List(list) => Value::L(list.iter().map(|literal| literal.evaluate(value_of)).collect()),
            Self::Map(map) => {
                Value::M(map.iter().map(|(name, literal)| (name.clone(), literal.evaluate(value_of))).collect::<Item>())
            }
        }
    }
}

fn filled(template: &Template, value_of: &dyn Fn(&Placeholder) -> Option<Value>) -> Option<Value> {
    match template.sole() {
        Some(placeholder) => value_of(placeholder),
        None => template.render(&|placeholder| value_of(placeholder)?.as_text().map(str::to_owned)).map(Value::S),
    }
}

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

    /// Returns the value to write, with its placeholders filled.
    ///
    /// A placeholder that has no value gives NULL if it stands alone, and an empty string inside other text. A missing
    /// value therefore never stops an edit from masking a row.
    pub fn evaluate(&self, value_of: &dyn Fn(&Placeholder) -> Option<Value>) -> Value {
        match self {
            Self::Text(template) => match template.sole() {
                Some(placeholder) => value_of(placeholder),
                None => template
                    .render(&|hole| Some(value_of(hole).as_ref().and_then(Value::as_text).unwrap_or("").to_owned()))
                    .map(Value::S),
            }
            .unwrap_or(Value::Null),
            Self::Plain(value) => value.clone(),
            Self::List(list) => Value::L(list.iter().map(|literal| literal.evaluate(value_of)).collect()),
            Self::Map(map) => {
                Value::M(map.iter().map(|(name, literal)| (name.clone(), literal.evaluate(value_of))).collect::<Item>())
            }
        }
    }
}

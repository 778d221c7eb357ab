//! `find` and `where`: which rows are meant. This is the only place that judges a row against them.

use std::collections::{BTreeMap, BTreeSet};

use super::template::{Literal, Placeholder, Template};
use crate::base::value::{Item, Path, Value};
use crate::base::{Refusal, Result};

/// Two lists in one `find` multiply. Past this, the policy is surely wrong.
const MOST_COMBINATIONS: usize = 100_000;

/// As the policy writes it, with placeholders.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Selector<V = Literal> {
    /// The key condition.
    pub find: Vec<Condition<V>>,
    pub filter: Vec<Condition<V>>,
}

/// A selector with every placeholder filled.
pub type Lookup = Selector<Term>;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Condition<V = Literal> {
    pub path: Path,
    pub test: Test<V>,
    /// Whether it says whose row this is, and not merely what sort of row.
    pub names_owner: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Test<V = Literal> {
    AnyOf(Vec<V>),
    BeginsWith(V),
    Exists(bool),
    Not(Box<Test<V>>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Term {
    Exact(Value),
    /// A placeholder's value, which the row may hold as a string or as a number.
    Text(String),
    Absent,
}

impl<V> Default for Selector<V> {
    fn default() -> Self {
        Self { find: Vec::new(), filter: Vec::new() }
    }
}

impl<V> Selector<V> {
    pub fn conditions(&self) -> impl Iterator<Item = &Condition<V>> {
        self.find.iter().chain(&self.filter)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.conditions().map(|condition| &condition.path)
    }
}

impl Lookup {
    pub fn matches(&self, row: &Item) -> bool {
        self.conditions().all(|condition| condition.test.passes(condition.path.present(row)))
    }
}

impl Test<Term> {
    fn passes(&self, value: Option<&Value>) -> bool {
        match self {
            Self::AnyOf(terms) => terms.iter().any(|term| match term {
                Term::Exact(exact) => value == Some(exact),
                Term::Text(text) => value.and_then(Value::as_text) == Some(text),
                Term::Absent => value.is_none(),
            }),
            Self::BeginsWith(Term::Text(start) | Term::Exact(Value::S(start))) => match value {
                Some(Value::S(text)) => text.starts_with(start),
                Some(Value::B(bytes)) => bytes.0.starts_with(start.as_bytes()),
                _ => false,
            },
            Self::BeginsWith(_) => false,
            Self::Exists(exists) => value.is_some() == *exists,
            Self::Not(test) => !test.passes(value),
        }
    }
}

type Binding<'a> = BTreeMap<&'a Placeholder, Value>;

impl Selector {
    pub fn placeholders(&self) -> BTreeSet<&Placeholder> {
        self.conditions().flat_map(|condition| condition.test.placeholders()).collect()
    }

    /// One lookup for each combination of values. A placeholder with none gives no lookup at all.
    pub fn bind(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Result<Vec<Lookup>> {
        let mut bindings = vec![Binding::new()];
        for placeholder in self.placeholders() {
            let values: BTreeSet<Value> = values_of(placeholder).iter().flat_map(Value::identifiers).collect();
            if bindings.len() * values.len() > MOST_COMBINATIONS {
                return Err(Refusal::TooLarge
                    .because(format!("{placeholder} makes more than {MOST_COMBINATIONS} lookups from one row.")));
            }
            bindings = bindings
                .iter()
                .flat_map(|binding| values.iter().map(move |value| (binding.clone(), value.clone())))
                .map(|(mut binding, value)| {
                    binding.insert(placeholder, value);
                    binding
                })
                .collect();
        }
        bindings.iter().filter_map(|binding| self.bind_one(binding).transpose()).collect()
    }

    fn bind_one(&self, binding: &Binding) -> Result<Option<Lookup>> {
        let bind_all = |conditions: &[Condition]| -> Result<Option<Vec<_>>> {
            conditions.iter().map(|condition| condition.bind(binding)).collect()
        };
        Ok(bind_all(&self.find)?.zip(bind_all(&self.filter)?).map(|(find, filter)| Lookup { find, filter }))
    }

    /// Whether the row could be anyone's in this selector. In doubt, it could.
    pub fn could_match(&self, row: &Item) -> bool {
        self.conditions().all(|condition| condition.could_match(row))
    }

    /// Whether [`Self::owner_of`] can read the subject's id off a row.
    pub fn shows_owner(&self) -> bool {
        self.conditions().any(|condition| condition.test.id_template().is_some())
    }

    /// The id of the subject whose row this is, if the row fits and shows it.
    pub fn owner_of(&self, row: &Item) -> Option<String> {
        let id = self.conditions().find_map(|condition| {
            let (template, is_prefix) = condition.test.id_template()?;
            let text = match condition.path.get(row)? {
                Value::B(bytes) => std::str::from_utf8(&bytes.0).ok()?,
                value => value.as_text()?,
            };
            template.capture(text, is_prefix)
        })?;
        self.could_match(row).then(|| id.to_owned())
    }
}

impl Condition {
    pub fn new(path: Path, test: Test) -> Self {
        let has_placeholder = |literal: &Literal| !literal.placeholders().is_empty();
        let names_owner = match &test {
            Test::AnyOf(literals) => literals.iter().all(has_placeholder),
            Test::BeginsWith(literal) => has_placeholder(literal),
            Test::Exists(_) | Test::Not(_) => false,
        };
        Self { path, test, names_owner }
    }

    pub fn could_match(&self, row: &Item) -> bool {
        self.test.could_pass(self.path.present(row))
    }

    fn bind(&self, binding: &Binding) -> Result<Option<Condition<Term>>> {
        let bound = |test| Condition { path: self.path.clone(), test, names_owner: self.names_owner };
        Ok(self.test.bind(binding)?.map(bound))
    }
}

impl Test {
    pub fn placeholders(&self) -> Vec<&Placeholder> {
        match self {
            Self::AnyOf(literals) => literals.iter().flat_map(Literal::placeholders).collect(),
            Self::BeginsWith(literal) => literal.placeholders(),
            Self::Exists(_) => Vec::new(),
            Self::Not(test) => test.placeholders(),
        }
    }

    /// The one template of an equality or a prefix, and whether it is a prefix.
    pub fn template(&self) -> Option<(&Template, bool)> {
        match self {
            Self::AnyOf(literals) => match literals.as_slice() {
                [Literal::Text(template)] => Some((template, false)),
                _ => None,
            },
            Self::BeginsWith(Literal::Text(template)) => Some((template, true)),
            _ => None,
        }
    }

    fn id_template(&self) -> Option<(&Template, bool)> {
        self.template().filter(|_| matches!(self.placeholders().as_slice(), [Placeholder::Id(_)]))
    }

    fn bind(&self, binding: &Binding) -> Result<Option<Test<Term>>> {
        let text_of = |placeholder: &Placeholder| binding.get(placeholder)?.as_text().map(str::to_owned);
        let term = |literal: &Literal| match literal {
            Literal::Text(template) if template.placeholders().next().is_some() => {
                match template.sole().and_then(|placeholder| binding.get(placeholder)) {
                    Some(bytes @ Value::B(_)) => Some(Term::Exact(bytes.clone())),
                    _ => template.render(&text_of).map(Term::Text),
                }
            }
            constant => Some(Term::Exact(constant.evaluate(&|_| None))),
        };
        Ok(match self {
            Self::AnyOf(literals) => literals.iter().map(term).collect::<Option<_>>().map(Test::AnyOf),
            Self::BeginsWith(Literal::Text(template)) => {
                template.render_prefix(&text_of)?.map(|prefix| Test::BeginsWith(Term::Text(prefix)))
            }
            Self::BeginsWith(_) => None,
            Self::Exists(exists) => Some(Test::Exists(*exists)),
            Self::Not(test) => test.bind(binding)?.map(|test| Test::Not(Box::new(test))),
        })
    }

    fn could_pass(&self, value: Option<&Value>) -> bool {
        let could_give = |literal: &Literal, is_prefix| match (literal, value) {
            (_, None) => false,
            (Literal::Text(template), Some(value)) => {
                value.as_text().is_none_or(|text| template.could_give(text, is_prefix))
            }
            (constant, Some(value)) => constant.evaluate(&|_| None) == *value,
        };
        match self {
            Self::AnyOf(literals) => literals.iter().any(|literal| could_give(literal, false)),
            Self::BeginsWith(literal) => could_give(literal, true),
            Self::Exists(_) | Self::Not(_) => match self.bind(&Binding::new()) {
                Ok(Some(constant)) => constant.passes(value),
                _ => true,
            },
        }
    }
}

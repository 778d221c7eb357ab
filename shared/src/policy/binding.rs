//! From a selector to its lookups, by filling in the placeholders.

use std::collections::{BTreeMap, BTreeSet};

use super::selector::{Condition, Lookup, Selector, Term, Test};
use super::template::{Literal, Placeholder, Template};
use crate::base::value::Value;
use crate::base::{Refusal, Result};

/// Two lists in one `find` multiply. Past this, the policy is surely wrong.
const MOST_COMBINATIONS: usize = 100_000;

/// One value for each placeholder that has any.
pub type Binding<'a> = BTreeMap<&'a Placeholder, Value>;

/// What to do with a value that holds the delimiter which should end it in a prefix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prefixes {
    RefuseUnsafe,
    /// For finding what must stay, where reaching too much does no harm.
    AllowUnsafe,
}

impl Selector {
    /// One lookup for each combination of values. A placeholder with none finds nothing.
    pub fn bind(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Result<Vec<Lookup>> {
        let bindings = self.bindings(values_of)?;
        bindings.iter().filter_map(|binding| self.bind_one(binding, Prefixes::RefuseUnsafe).transpose()).collect()
    }

    pub(crate) fn bindings(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Result<Vec<Binding<'_>>> {
        let mut bindings = vec![Binding::new()];
        for placeholder in self.placeholders() {
            let values: BTreeSet<Value> = values_of(placeholder).iter().flat_map(Value::identifiers).collect();
            if bindings.len() * values.len() > MOST_COMBINATIONS {
                let cause = format!("{placeholder} makes more than {MOST_COMBINATIONS} lookups from one row.");
                return Err(Refusal::TooLarge.because(cause));
            }
            if !values.is_empty() {
                let pairs = bindings.iter().flat_map(|binding| values.iter().map(move |value| (binding, value)));
                bindings = pairs
                    .map(|(binding, value)| binding.clone().into_iter().chain([(placeholder, value.clone())]).collect())
                    .collect();
            }
        }
        Ok(bindings)
    }

    /// `None` if no row can match.
    pub(crate) fn bind_one(&self, binding: &Binding, prefixes: Prefixes) -> Result<Option<Lookup>> {
        let bind_all = |conditions: &[Condition]| -> Result<Option<Vec<_>>> {
            let bind = |Condition { path, test, names_owner }: &Condition| {
                let test = bind_test(test, binding, prefixes)?;
                Ok(test.map(|test| Condition { path: path.clone(), test, names_owner: *names_owner }))
            };
            conditions.iter().map(bind).collect()
        };
        Ok(bind_all(&self.find)?.zip(bind_all(&self.filter)?).map(|(find, filter)| Lookup { find, filter }))
    }
}

fn bind_test(test: &Test, binding: &Binding, prefixes: Prefixes) -> Result<Option<Test<Term>>> {
    Ok(match test {
        Test::AnyOf(literals) => {
            let terms: Vec<Term> = literals.iter().filter_map(|literal| term(literal, binding)).collect();
            (!terms.is_empty()).then_some(Test::AnyOf(terms))
        }
        Test::BeginsWith(Literal::Text(template)) => {
            let text_of = |placeholder: &Placeholder| text(template, placeholder, binding);
            let prefix = match prefixes {
                Prefixes::RefuseUnsafe => template.render_prefix(&text_of)?,
                Prefixes::AllowUnsafe => template.render(&text_of),
            };
            prefix
                .filter(|prefix| !template.borrowing.ignores(prefix))
                .map(|prefix| Test::BeginsWith(Term::Text(prefix)))
        }
        Test::BeginsWith(_) => None,
        Test::Exists(exists) => Some(Test::Exists(*exists)),
        // Leaving out one of the excluded values would find more, not less.
        Test::Not(test) if test.placeholders().iter().any(|placeholder| !binding.contains_key(placeholder)) => None,
        Test::Not(test) => bind_test(test, binding, prefixes)?.map(|test| Test::Not(Box::new(test))),
    })
}

fn term(literal: &Literal, binding: &Binding) -> Option<Term> {
    match literal {
        Literal::Text(template) if template.placeholders().next().is_some() => {
            if let Some(bytes @ Value::B(_)) = template.sole().and_then(|placeholder| binding.get(placeholder)) {
                return Some(Term::Exact(bytes.clone()));
            }
            let whole = template.render(&|placeholder| text(template, placeholder, binding));
            whole.filter(|whole| !template.borrowing.ignores(whole)).map(Term::Text)
        }
        constant => Some(Term::Exact(constant.evaluate(&|_| None))),
    }
}

fn text(template: &Template, placeholder: &Placeholder, binding: &Binding) -> Option<String> {
    binding.get(placeholder)?.as_text().filter(|text| !template.borrowing.ignores(text)).map(str::to_owned)
}

//! Turns a selector into lookups by filling in its placeholders.

use std::collections::{BTreeMap, BTreeSet};

use super::literal::Literal;
use super::placeholder::Placeholder;
use super::selector::{Condition, Lookup, Selector, Term, Test};
use super::template::Template;
use crate::base::value::Value;
use crate::base::{Refusal, Result};

/// The most lookups that one row may produce. Two lists in one `find` give a lookup for each pair of elements, and a
/// policy that exceeds this limit is almost certainly wrong.
const MOST_COMBINATIONS: usize = 100_000;

/// One value for each placeholder. A placeholder that has no value is left out.
pub type Binding<'a> = BTreeMap<&'a Placeholder, Value>;

/// What to do when a value in a prefix contains the delimiter that should end the value.
///
/// In `users/{user.id}/`, the id `ana/ben` would reach files under Ana's prefix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prefixes {
    RefuseUnsafe,
    /// Allows the value. Use this to find data that must be kept, where matching too much does no harm.
    AllowUnsafe,
}

impl Selector {
    /// Returns one lookup for each combination of values. A placeholder that has no value finds nothing.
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

    /// Returns the values that should name a file but are URLs of another host or bucket.
    pub(crate) fn foreign_urls(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Vec<Value> {
        let Some(((placeholder, locator), template)) =
            self.templates().find_map(|it| Some((it.sole().zip(it.locator.as_ref())?, it)))
        else {
            return Vec::new();
        };
        let is_foreign = |text: &str| locator.keys(text).is_empty() && !template.borrowing.ignores(text);
        values_of(placeholder)
            .iter()
            .flat_map(Value::identifiers)
            .filter(|value| value.as_text().is_some_and(is_foreign))
            .collect()
    }

    /// Returns the lookup for one combination of values, or `None` if no row can match.
    pub(crate) fn bind_one(&self, binding: &Binding, prefixes: Prefixes) -> Result<Option<Lookup>> {
        // A placeholder that is a map key in a path also has a condition of its own. That condition holds the template
        // from which the key is rendered.
        let key = |written: &str| {
            let on_keys = self
                .filter
                .iter()
                .find(|it| it.path.is_plural() && it.path.segments().last().is_some_and(|last| last == written))?;
            let (template, _) = on_keys.test.template()?;
            template.render(&|placeholder| text(template, placeholder, binding))
        };
        let bind_all = |conditions: &[Condition]| -> Result<Option<Vec<_>>> {
            let bind = |Condition { path, test, names_owner }: &Condition| {
                let test = bind_test(test, binding, prefixes)?;
                Ok(test.map(|test| Condition { path: path.filled(&key), test, names_owner: *names_owner }))
            };
            conditions.iter().map(bind).collect()
        };
        Ok(bind_all(&self.find)?.zip(bind_all(&self.filter)?).map(|(find, filter)| Lookup { find, filter }))
    }
}

fn bind_test(test: &Test, binding: &Binding, prefixes: Prefixes) -> Result<Option<Test<Term>>> {
    Ok(match test {
        Test::AnyOf(literals) => {
            let terms: Vec<Term> = literals.iter().flat_map(|literal| terms(literal, binding)).collect();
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
        // If a placeholder under `not` has no value, find nothing. Skipping its value would match more rows.
        Test::Not(test) if test.placeholders().iter().any(|placeholder| !binding.contains_key(placeholder)) => None,
        Test::Not(test) => bind_test(test, binding, prefixes)?.map(|test| Test::Not(Box::new(test))),
    })
}

fn terms(literal: &Literal, binding: &Binding) -> Vec<Term> {
    let template = match literal {
        Literal::Text(template) if template.placeholders().next().is_some() => template,
        constant => return vec![Term::Exact(constant.evaluate(&|_| None))],
    };
    if let Some(bytes @ Value::B(_)) = template.sole().and_then(|placeholder| binding.get(placeholder)) {
        return vec![Term::Exact(bytes.clone())];
    }
    let texts = match (template.render(&|placeholder| text(template, placeholder, binding)), &template.locator) {
        (Some(stored), Some(locator)) => locator.keys(&stored),
        (whole, _) => Vec::from_iter(whole),
    };
    if texts.iter().any(|text| template.borrowing.ignores(text)) {
        Vec::new()
    } else {
        texts.into_iter().map(Term::Text).collect()
    }
}

fn text(template: &Template, placeholder: &Placeholder, binding: &Binding) -> Option<String> {
    binding.get(placeholder)?.as_text().filter(|text| !template.borrowing.ignores(text)).map(str::to_owned)
}

//! Turns a selector into lookups by filling in its placeholders.
//!
//! A placeholder that leads to rows gives one lookup for each of its values. A placeholder under `not` is different: a
//! row must have none of its values, so every lookup gets all of them. Those conditions are called *exclusions*.

use std::collections::{BTreeMap, BTreeSet};

use super::literal::Literal;
use super::placeholder::Placeholder;
use super::selector::{Condition, Lookup, Selector, Term, Test};
use super::template::Template;
use crate::base::value::Value;
use crate::base::{Refusal, Result};
use indexmap::IndexSet;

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
    /// Returns one lookup for each combination of values. A placeholder that has no value finds nothing, and under
    /// `not` it excludes nothing.
    pub fn bind(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Result<Vec<Lookup>> {
        let exclusions = self.exclusions(&[()], &|(), placeholder| values_of(placeholder))?;
        let bind = |binding| self.bind_excluding(binding, Prefixes::RefuseUnsafe, Some(&exclusions)).transpose();
        self.bindings(values_of)?.iter().filter_map(bind).collect()
    }

    /// Returns each combination of the values that lead to rows.
    pub(crate) fn bindings(&self, values_of: &dyn Fn(&Placeholder) -> Vec<Value>) -> Result<Vec<Binding<'_>>> {
        combinations(self.sought(), values_of)
    }

    /// Returns the conditions that keep out every value under `not`. `values_of` gives a placeholder's values in one of
    /// the `rows`, so that text with two placeholders is filled from one row at a time.
    pub(crate) fn exclusions<R>(
        &self,
        rows: &[R],
        values_of: &dyn Fn(&R, &Placeholder) -> Vec<Value>,
    ) -> Result<Vec<Condition<Term>>> {
        let mut exclusions = Vec::new();
        for (condition, test) in self.conditions().filter_map(|it| Some((it, it.test.excluded()?))) {
            let mut values = IndexSet::new();
            let mut prefixes = IndexSet::new();
            for row in rows {
                for binding in combinations(BTreeSet::from_iter(test.placeholders()), &|it| values_of(row, it))? {
                    // A prefix that reaches too far is harmless here, because it only keeps more rows out.
                    match bind_test(test, &binding, Prefixes::AllowUnsafe)? {
                        Some(Test::AnyOf(terms)) => values.extend(terms),
                        Some(Test::BeginsWith(prefix)) => prefixes.extend([prefix]),
                        Some(Test::Exists(_) | Test::Not(_)) | None => {}
                    }
                }
            }
            let any_value = (!values.is_empty()).then(|| Test::AnyOf(Vec::from_iter(values)));
            for test in any_value.into_iter().chain(prefixes.into_iter().map(Test::BeginsWith)) {
                let test = Test::Not(Box::new(test));
                exclusions.push(Condition { path: condition.path.clone(), test, names_owner: false });
            }
        }
        Ok(exclusions)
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
        self.bind_excluding(binding, prefixes, None)
    }

    /// Like [`Self::bind_one`], with the result of [`Self::exclusions`]. `None` means that the values under `not` are
    /// unknown. A selector that has such values then finds nothing, because any row could be one that it must leave.
    pub(crate) fn bind_excluding(
        &self,
        binding: &Binding,
        prefixes: Prefixes,
        exclusions: Option<&[Condition<Term>]>,
    ) -> Result<Option<Lookup>> {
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
            conditions.iter().filter(|it| it.test.excluded().is_none()).map(bind).collect()
        };
        let Some((find, mut filter)) = bind_all(&self.find)?.zip(bind_all(&self.filter)?) else {
            return Ok(None);
        };
        if exclusions.is_none() && self.conditions().any(|it| it.test.excluded().is_some()) {
            return Ok(None);
        }
        filter
            .extend(exclusions.into_iter().flatten().map(|it| Condition { path: it.path.filled(&key), ..it.clone() }));
        Ok(Some(Lookup { find, filter }))
    }
}

fn combinations<'a>(
    placeholders: BTreeSet<&'a Placeholder>,
    values_of: &dyn Fn(&Placeholder) -> Vec<Value>,
) -> Result<Vec<Binding<'a>>> {
    let mut bindings = vec![Binding::new()];
    for placeholder in placeholders {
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

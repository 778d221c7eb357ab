//! Decides which elements of a list, and which keys of a map, a set of conditions chooses.
//!
//! For example, a condition on `replies[].author` chooses Ana's replies and leaves Ben's replies in the same list.

use super::Value;
use super::path::{Path, Rest, Step};

/// A test of one value. The value is `None` where the attribute is absent.
pub trait Check {
    fn passes(&self, value: Option<&Value>) -> bool;
}

/// The conditions that apply at one place in a row, each with the part of its path that is still to be followed.
#[derive(Clone, Default)]
pub struct Choice<'a>(Vec<(Rest<'a>, &'a dyn Check)>);

impl<'a> Choice<'a> {
    /// Keeps only the conditions whose paths can lead to several values, since the others choose no elements.
    pub fn new(conditions: impl Iterator<Item = (&'a Path, &'a dyn Check)>) -> Self {
        Self(conditions.filter(|(path, _)| path.is_plural()).map(|(path, check)| (path.rest(), check)).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the conditions that apply inside the map's entry for `key`.
    pub(super) fn in_entry(&self, key: &str) -> Self {
        self.after(|step, name| step == Step::Key || (matches!(step, Step::Name | Step::Filled) && name == key))
    }

    /// Returns the conditions that apply inside each element of a list.
    pub(super) fn in_elements(&self) -> Self {
        self.after(|step, _| step == Step::Each)
    }

    /// Returns whether the value meets every condition. If there are no conditions, every value does.
    pub(super) fn takes(&self, value: &Value) -> bool {
        self.0.iter().all(|(path, check)| path.any(Some(value), &mut |value| check.passes(value)))
    }

    /// Returns whether `key` passes any condition on the map's keys, or `None` if there is no such condition.
    /// If `template` is given, only the conditions with that template count.
    pub(super) fn takes_key(&self, template: Option<&str>, key: &str) -> Option<bool> {
        let on_keys = self.after(|step, segment| step == Step::KeyName && template.is_none_or(|it| it == segment));
        (!on_keys.is_empty()).then(|| on_keys.0.iter().any(|(_, check)| check.passes(Some(&Value::text(key)))))
    }

    /// Keeps the conditions whose next step `leads` accepts, and moves each of them past that step.
    fn after(&self, leads: impl Fn(Step, &str) -> bool) -> Self {
        let rests = self.0.iter().filter_map(|(path, check)| {
            let (step, segment, rest) = path.first()?;
            leads(step, segment).then_some((rest, *check))
        });
        Self(rests.collect())
    }
}

//! Which elements of a list, and which keys of a map, a set of conditions chooses.

use super::Value;
use super::path::{Path, Rest, Step};

pub trait Check {
    fn passes(&self, value: Option<&Value>) -> bool;
}

/// Conditions, as seen from one place in a row.
#[derive(Clone, Default)]
pub struct Choice<'a>(Vec<(Rest<'a>, &'a dyn Check)>);

impl<'a> Choice<'a> {
    pub fn new(conditions: impl Iterator<Item = (&'a Path, &'a dyn Check)>) -> Self {
        Self(conditions.filter(|(path, _)| path.is_plural()).map(|(path, check)| (path.rest(), check)).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn in_entry(&self, key: &str) -> Self {
        self.after(|step, name| step == Step::Key || (matches!(step, Step::Name | Step::Filled) && name == key))
    }

    pub(super) fn in_elements(&self) -> Self {
        self.after(|step, _| step == Step::Each)
    }

    /// Whether the value meets every condition. With none, any value does.
    pub(super) fn takes(&self, value: &Value) -> bool {
        self.0.iter().all(|(path, check)| path.any(Some(value), &mut |value| check.passes(value)))
    }

    /// Whether a condition on the map's keys passes this one: that with the template, or any. `None` if there is none.
    pub(super) fn takes_key(&self, template: Option<&str>, key: &str) -> Option<bool> {
        let on_keys = self.after(|step, segment| step == Step::KeyName && template.is_none_or(|it| it == segment));
        (!on_keys.is_empty()).then(|| on_keys.0.iter().any(|(_, check)| check.passes(Some(&Value::text(key)))))
    }

    fn after(&self, leads: impl Fn(Step, &str) -> bool) -> Self {
        let rests = self.0.iter().filter_map(|(path, check)| {
            let (step, segment, rest) = path.first()?;
            leads(step, segment).then_some((rest, *check))
        });
        Self(rests.collect())
    }
}

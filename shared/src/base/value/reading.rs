//! Reads the values at a path, going through maps, lists, sets and JSON text.

use std::borrow::Cow;

use super::path::{Path, Rest, Step};
use super::{Item, Value};

impl Path {
    /// Returns whether any value at the path passes the test. Where the path leads to nothing, the test gets `None`.
    pub(crate) fn any(&self, item: &Item, mut passes: impl FnMut(Option<&Value>) -> bool) -> bool {
        self.rest().first().is_some_and(|(_, root, rest)| rest.any(item.get(root), &mut passes))
    }

    /// Returns the value at the path. A path that can lead to several values returns them as a list.
    pub(crate) fn read<'a>(&self, item: &'a Item) -> Option<Cow<'a, Value>> {
        if let Some(value) = self.get(item) {
            return Some(Cow::Borrowed(value));
        }
        let mut values = Vec::new();
        self.any(item, |value| {
            values.extend(value.cloned());
            false
        });
        if self.is_plural() && !values.is_empty() { Some(Value::L(values)) } else { values.pop() }.map(Cow::Owned)
    }

    /// Like [`Self::read`], with NULL counted as absent.
    pub(crate) fn read_present(&self, item: &Item) -> Option<Value> {
        self.read(item).map(Cow::into_owned).filter(|value| *value != Value::Null)
    }

    /// Returns the text of the string, or the digits of the number, at the path.
    pub(crate) fn read_text(&self, item: &Item) -> Option<String> {
        self.read(item)?.as_text().map(str::to_owned)
    }

    /// Returns whether the path meets a value that it cannot go into, such as a list where the path has no `[]`.
    pub(crate) fn is_blocked(&self, item: &Item) -> bool {
        self.rest().first().is_some_and(|(_, root, rest)| item.get(root).is_some_and(|value| rest.is_blocked(value)))
    }
}

impl Rest<'_> {
    pub(super) fn any(self, value: Option<&Value>, passes: &mut dyn FnMut(Option<&Value>) -> bool) -> bool {
        let Some((step, name, rest)) = self.first() else {
            return passes(value);
        };
        match (step, value.and_then(Value::opened).as_deref()) {
            (Step::Name | Step::Filled, Some(Value::M(map))) => rest.any(map.get(name), passes),
            (Step::Each, Some(Value::L(list))) if !list.is_empty() => list.iter().any(|it| rest.any(Some(it), passes)),
            (Step::Key, Some(Value::M(map))) if !map.is_empty() => map.values().any(|it| rest.any(Some(it), passes)),
            (Step::KeyName, Some(Value::M(map))) if !map.is_empty() => {
                map.keys().any(|key| passes(Some(&Value::text(key))))
            }
            _ => passes(None),
        }
    }

    fn is_blocked(self, value: &Value) -> bool {
        let Some((step, name, rest)) = self.first().filter(|_| *value != Value::Null) else {
            return false;
        };
        match (step, value.opened().as_deref()) {
            (Step::Name | Step::Filled, Some(Value::M(map))) => map.get(name).is_some_and(|it| rest.is_blocked(it)),
            (Step::Each, Some(Value::L(list))) => list.iter().any(|it| rest.is_blocked(it)),
            (Step::Key | Step::KeyName, Some(Value::M(_))) => false,
            _ => true,
        }
    }
}

//! Opens and refills the values that a path can go into: maps, lists, sets, and text that holds JSON.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::Value;

impl Value {
    /// Returns the value's contents as a map or a list, or `None` if the value is not a container.
    pub(crate) fn opened(&self) -> Option<Cow<'_, Self>> {
        let list = |elements: Vec<Self>| Some(Cow::Owned(Self::L(elements)));
        match self {
            Self::M(_) | Self::L(_) => Some(Cow::Borrowed(self)),
            Self::S(text) => Self::from_json_text(text).map(Cow::Owned),
            Self::Ss(set) => list(set.iter().cloned().map(Self::S).collect()),
            Self::Ns(set) => list(set.iter().cloned().map(Self::N).collect()),
            Self::Bs(set) => list(set.iter().cloned().map(Self::B).collect()),
            Self::N(_) | Self::B(_) | Self::Bool(_) | Self::Null => None,
        }
    }

    /// Returns `contents` in this value's form, so that a set stays a set and JSON text stays text.
    ///
    /// DynamoDB can hold neither a mixed set nor an empty set. A set therefore drops elements of another type, and an
    /// empty set becomes `None`.
    pub(crate) fn refilled(&self, contents: Self) -> Option<Self> {
        fn set<T: Ord>(list: Vec<Value>, element: fn(Value) -> Option<T>) -> Option<BTreeSet<T>> {
            Some(list.into_iter().filter_map(element).collect::<BTreeSet<_>>()).filter(|set| !set.is_empty())
        }
        match (self, contents) {
            (Self::S(text), contents) => Some(Self::S(contents.to_json_text_like(text))),
            (Self::Ss(_), Self::L(list)) => {
                set(list, |it| if let Self::S(text) = it { Some(text) } else { None }).map(Self::Ss)
            }
            (Self::Ns(_), Self::L(list)) => {
                set(list, |it| if let Self::N(digits) = it { Some(digits) } else { None }).map(Self::Ns)
            }
            (Self::Bs(_), Self::L(list)) => {
                set(list, |it| if let Self::B(bytes) = it { Some(bytes) } else { None }).map(Self::Bs)
            }
            (_, contents) => Some(contents),
        }
    }

    /// Returns the value after `change` has edited its contents. Unchanged contents keep their exact bytes.
    pub(crate) fn with_contents(self, change: impl FnOnce(&mut Self)) -> Option<Self> {
        let Some(before) = self.opened() else {
            return Some(self);
        };
        let mut after = Self::clone(&before);
        change(&mut after);
        if after == *before { Some(self) } else { self.refilled(after) }
    }

    /// Returns the list or set without the elements for which `goes` is true.
    pub(crate) fn without(self, goes: &dyn Fn(&Self) -> bool) -> Option<Self> {
        self.with_contents(|contents| {
            if let Self::L(list) = contents {
                list.retain(|element| !goes(element));
            }
        })
    }
}

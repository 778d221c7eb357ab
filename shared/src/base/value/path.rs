//! Parses and compares attribute paths, such as `billing.address`, `replies[].name` and `reactions.{user.id}`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Item, Value};

const EACH: &str = "[]";

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    segments: Vec<String>,
    /// The meaning of each segment. The first segment is always a name.
    steps: Vec<Step>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    /// The entry of a map that has this name.
    Name,
    /// Each element of a list or set.
    Each,
    /// The entries of a map whose keys come from a placeholder. The segment holds the template of those keys.
    Key,
    /// Like `Key`, but it leads to the keys and not to their values, so that a condition can test the keys.
    KeyName,
    /// A key whose placeholder has been filled in. Unlike a name, a write never adds this key to a map that lacks it.
    Filled,
}

/// The part of a path that is still to be followed.
#[derive(Clone, Copy)]
pub struct Rest<'a> {
    segments: &'a [String],
    steps: &'a [Step],
}

impl Step {
    fn is_plural(self) -> bool {
        matches!(self, Self::Each | Self::Key | Self::KeyName)
    }
}

impl<'a> Rest<'a> {
    pub fn first(self) -> Option<(Step, &'a str, Self)> {
        let (segment, segments) = self.segments.split_first()?;
        let (step, steps) = self.steps.split_first()?;
        Some((*step, segment, Self { segments, steps }))
    }

    pub fn is_empty(self) -> bool {
        self.steps.is_empty()
    }

    pub fn is_plural(self) -> bool {
        self.steps.iter().any(|step| step.is_plural())
    }
}

impl Path {
    /// Returns the path of a top-level attribute, even if the name contains a dot.
    pub fn attribute(name: &str) -> Self {
        Self::of_names(vec![name.to_owned()])
    }

    fn of_names(segments: Vec<String>) -> Self {
        Self { steps: vec![Step::Name; segments.len()], segments }
    }

    pub fn segments(&self) -> &[String] {
        &self.segments
    }

    pub fn root(&self) -> &str {
        self.segments.first().map_or("", String::as_str)
    }

    /// Returns the same path in the top-level attribute `root`.
    pub(crate) fn with_root(&self, root: &str) -> Self {
        let segments = [root.to_owned()].into_iter().chain(self.segments.iter().skip(1).cloned());
        Self { segments: segments.take(self.steps.len()).collect(), steps: self.steps.clone() }
    }

    pub(crate) fn rest(&self) -> Rest<'_> {
        Rest { segments: &self.segments, steps: &self.steps }
    }

    /// Returns whether the path can lead to more than one value.
    pub(crate) fn is_plural(&self) -> bool {
        self.rest().is_plural()
    }

    /// Returns the path of the outermost list or map in which this path can lead to several elements or entries.
    pub(crate) fn collection(&self) -> Option<Self> {
        Some(self.start(self.steps.iter().position(|step| step.is_plural())?))
    }

    /// Like [`Self::collection`], but returns the innermost list or map. The data around it may be someone else's.
    pub(crate) fn innermost_collection(&self) -> Option<Self> {
        Some(self.start(self.steps.iter().rposition(|step| step.is_plural())?))
    }

    /// Returns the template of each key that comes from a placeholder, with the path to the keys of its map.
    pub(crate) fn keys(&self) -> impl Iterator<Item = (&str, Self)> {
        (0..self.steps.len()).filter(|at| self.steps[*at] == Step::Key).map(|at| {
            let mut names = self.start(at + 1);
            names.steps[at] = Step::KeyName;
            (self.segments[at].as_str(), names)
        })
    }

    /// Fills in each key whose template `value_of` knows. A key stays one segment, even if it contains a dot.
    pub(crate) fn filled(&self, value_of: &dyn Fn(&str) -> Option<String>) -> Self {
        let mut filled = self.clone();
        for (segment, step) in filled.segments.iter_mut().zip(&mut filled.steps) {
            if *step == Step::Key
                && let Some(value) = value_of(segment)
            {
                *segment = value;
                *step = Step::Filled;
            }
        }
        filled
    }

    /// Returns whether the two paths can lead to the same value, or one path can lead inside the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let is_key = |step: Step| matches!(step, Step::Key | Step::KeyName);
        (0..self.steps.len().min(other.steps.len()))
            .all(|at| self.segments[at] == other.segments[at] || is_key(self.steps[at]) || is_key(other.steps[at]))
    }

    /// Returns whether this path equals `other` or lies inside it. Placeholders are compared as they are written.
    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.segments.starts_with(&other.segments)
    }

    /// Returns the value at the path, going only through maps. A path that can lead to several values gives `None`.
    pub fn get<'a>(&self, item: &'a Item) -> Option<&'a Value> {
        let (root, rest) = self.segments.split_first().filter(|_| !self.is_plural())?;
        rest.iter().try_fold(item.get(root)?, |value, name| match value {
            Value::M(map) => map.get(name),
            _ => None,
        })
    }

    /// Like [`Self::get`], with NULL counted as absent.
    pub fn present<'a>(&self, item: &'a Item) -> Option<&'a Value> {
        self.get(item).filter(|value| **value != Value::Null)
    }

    /// Returns the longest prefix of the path that an update of `item` can write to. DynamoDB does not create missing
    /// maps on the way, and a list or JSON text is always written whole.
    pub fn writable(&self, item: &Item) -> Self {
        let ends_at = |length: &usize| {
            self.steps[*length].is_plural() || !matches!(self.start(*length).get(item), Some(Value::M(_)))
        };
        self.start((1..self.steps.len()).find(ends_at).unwrap_or(self.steps.len()))
    }

    /// Returns the first `length` segments. A filled key becomes a plain name.
    fn start(&self, length: usize) -> Self {
        let steps = self.steps[..length].iter().map(|step| if *step == Step::Filled { Step::Name } else { *step });
        Self { segments: self.segments[..length].to_vec(), steps: steps.collect() }
    }
}

/// Splits at each dot that is not inside a placeholder.
fn parts(text: &str) -> Vec<&str> {
    let is_in_braces = |at: usize| {
        let before = text[..at].chars().rev().find(|it| "{}".contains(*it));
        before == Some('{') && text[at..].chars().find(|it| "{}".contains(*it)) == Some('}')
    };
    let has_braces = text.contains('{');
    let ends =
        text.match_indices('.').map(|(at, _)| at).filter(|at| !has_braces || !is_in_braces(*at)).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end])).collect()
}

impl FromStr for Path {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const LONGEST: usize = 4096;
        if text.len() > LONGEST {
            return Err(format!("a path has at most {LONGEST} bytes"));
        }
        let mut path = Self::of_names(Vec::new());
        for part in parts(text.trim()) {
            let name = part.trim_end_matches(EACH);
            // Every placeholder of a subject contains a dot. Braces with no dot inside are part of a plain name.
            let step = if name.contains('.') { Step::Key } else { Step::Name };
            if name.is_empty() || (step == Step::Key && path.steps.is_empty()) {
                return Err("write an attribute's name, or a path such as \"billing.address\" or \"tags[]\"".to_owned());
            }
            if step == Step::Name && name.contains(['[', ']']) {
                return Err(
                    "write `[]` after a list's name to reach all of its elements; an index such as `[0]` is not allowed"
                        .to_owned(),
                );
            }
            let lists = std::iter::repeat_n((EACH, Step::Each), (part.len() - name.len()) / EACH.len());
            for (segment, step) in [(name, step)].into_iter().chain(lists) {
                path.segments.push(segment.to_owned());
                path.steps.push(step);
            }
        }
        Ok(path)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..self.steps.len()).try_for_each(|at| {
            write!(f, "{}{}", if at == 0 || self.steps[at] == Step::Each { "" } else { "." }, self.segments[at])
        })
    }
}

/// Writes only the segments. The steps can be left out because every stored path consists of plain names.
impl Serialize for Path {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.segments.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Path {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::of_names)
    }
}

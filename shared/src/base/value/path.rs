//! Attribute paths, such as `billing.address`, `replies[].name` and `reactions.{user.id}`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Item, Value};

const EACH: &str = "[]";

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    segments: Vec<String>,
    /// What each segment means. The first is always a name.
    steps: Vec<Step>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    Name,
    /// Each element of a list or set.
    Each,
    /// The entries of a map whose keys a placeholder gives. The segment is its template.
    Key,
    /// Those keys themselves, for a condition to test.
    KeyName,
    /// A key whose placeholder is filled. Unlike a name, it is never added to a map.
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
    /// A top-level attribute, even if its name has a dot.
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

    pub(crate) fn rest(&self) -> Rest<'_> {
        Rest { segments: &self.segments, steps: &self.steps }
    }

    /// Whether it can lead to more than one value.
    pub(crate) fn is_plural(&self) -> bool {
        self.rest().is_plural()
    }

    /// The first list or map of which it takes several parts.
    pub(crate) fn collection(&self) -> Option<Self> {
        Some(self.start(self.steps.iter().position(|step| step.is_plural())?))
    }

    /// The last such list or map. What lies around it may be someone else's.
    pub(crate) fn innermost_collection(&self) -> Option<Self> {
        Some(self.start(self.steps.iter().rposition(|step| step.is_plural())?))
    }

    /// Each placeholder that stands for a key, with the path that leads to the keys of its map.
    pub(crate) fn keys(&self) -> impl Iterator<Item = (&str, Self)> {
        (0..self.steps.len()).filter(|at| self.steps[*at] == Step::Key).map(|at| {
            let mut names = self.start(at + 1);
            names.steps[at] = Step::KeyName;
            (self.segments[at].as_str(), names)
        })
    }

    /// With each key that `value_of` knows. A value stays one segment, whatever it holds.
    pub(crate) fn filled(&self, value_of: &dyn Fn(&str) -> Option<String>) -> Self {
        let mut filled = self.clone();
        for (segment, step) in filled.segments.iter_mut().zip(&mut filled.steps) {
            if *step == Step::Key
                && let Some(value) = value_of(segment)
            {
                (*segment, *step) = (value, Step::Filled);
            }
        }
        filled
    }

    /// Whether the two can be the same, or one can lie inside the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let is_key = |step: Step| matches!(step, Step::Key | Step::KeyName);
        (0..self.steps.len().min(other.steps.len()))
            .all(|at| self.segments[at] == other.segments[at] || is_key(self.steps[at]) || is_key(other.steps[at]))
    }

    /// Whether it is `other`, or lies inside it, as they are written.
    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.segments.starts_with(&other.segments)
    }

    /// The one value that maps alone lead to.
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

    /// The longest start of the path that DynamoDB can write to. It creates no maps on the way, and a list or JSON
    /// text is written whole.
    pub fn writable(&self, item: &Item) -> Self {
        let ends_at = |length: &usize| {
            self.steps[*length].is_plural() || !matches!(self.start(*length).get(item), Some(Value::M(_)))
        };
        self.start((1..self.steps.len()).find(ends_at).unwrap_or(self.steps.len()))
    }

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
            // Every placeholder of a subject has a dot. Braces with none are part of a name.
            let step = if name.contains('.') { Step::Key } else { Step::Name };
            if name.is_empty() || (step == Step::Key && path.steps.is_empty()) {
                return Err("write an attribute's name, or a path such as \"billing.address\" or \"tags[]\"".to_owned());
            }
            if step == Step::Name && name.contains(['[', ']']) {
                return Err("write `[]` after a list's name for each of its elements; none can be named by its place"
                    .to_owned());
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

/// Only paths of plain names are stored.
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

//! Models `find` and `where`, which select rows. No other module tests a row against these conditions.

use std::collections::BTreeSet;

use super::borrowing::{Borrowing, Sharing};
use super::likeness::{Likeness, spelling};
use super::literal::Literal;
use super::placeholder::Placeholder;
use super::template::Template;
use crate::base::value::{Check, Choice, Item, Path, Value, canonical_number, narrowed};

/// The conditions that select rows. By default they are as the policy writes them, with placeholders.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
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
    /// Whether the condition identifies the row's owner, and not only the type of row.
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

    /// Returns whether a condition tests the elements of a list or the keys of a map.
    pub(crate) fn is_plural(&self) -> bool {
        self.paths().any(Path::is_plural)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.conditions().map(|condition| &condition.path)
    }
}

impl<V> Test<V> {
    /// Returns the values that the test compares for equality, including those under `not`.
    pub(crate) fn operands(&self) -> &[V] {
        match self {
            Self::AnyOf(operands) => operands,
            Self::Not(test) => test.operands(),
            Self::BeginsWith(_) | Self::Exists(_) => &[],
        }
    }

    /// Returns whether the test is `begins_with`, with or without `not`.
    pub(super) fn is_on_prefix(&self) -> bool {
        match self {
            Self::BeginsWith(_) => true,
            Self::Not(test) => test.is_on_prefix(),
            Self::AnyOf(_) | Self::Exists(_) => false,
        }
    }
}

impl Lookup {
    /// Returns whether the row meets every condition. Conditions on the same list must all be met by one element.
    pub fn matches(&self, row: &Item) -> bool {
        let passes = |row: &Item| self.conditions().all(|it| it.path.any(row, |value| it.test.passes(value)));
        passes(row) && (!self.has_two_conditions_on_a_list() || passes(&narrowed(row.clone(), &self.choice())))
    }

    fn has_two_conditions_on_a_list(&self) -> bool {
        let mut lists = BTreeSet::new();
        self.paths().filter_map(Path::collection).any(|list| !lists.insert(list))
    }

    /// Returns the choice of list elements and map keys that meet the conditions.
    pub(crate) fn choice(&self) -> Choice<'_> {
        Choice::new(self.conditions().map(|it| (&it.path, &it.test as &dyn Check)))
    }

    /// Extends this lookup's filter so that it also accepts the values of `other`, a lookup of the same dataset.
    pub(crate) fn widen(&mut self, other: &Self) {
        for (ours, theirs) in
            self.filter.iter_mut().zip(&other.filter).filter(|(ours, theirs)| ours.path == theirs.path)
        {
            if let (Test::AnyOf(terms), Test::AnyOf(more)) = (&mut ours.test, &theirs.test) {
                terms.extend(Vec::from_iter(more.iter().filter(|term| !terms.contains(term)).cloned()));
            }
        }
    }
}

/// Compares two values, and compares numbers by value. A `numeric` column and JSON text keep trailing zeros, but 0.00
/// must equal 0.
fn is_same(stored: &Value, constant: &Value) -> bool {
    match (stored, constant) {
        (Value::N(stored), Value::N(constant)) if stored != constant => {
            canonical_number(stored).is_some_and(|stored| Some(stored) == canonical_number(constant))
        }
        _ => stored == constant,
    }
}

impl Check for Test<Term> {
    fn passes(&self, value: Option<&Value>) -> bool {
        let value = value.filter(|value| **value != Value::Null);
        match self {
            Self::AnyOf(terms) => terms.iter().any(|term| match term {
                Term::Exact(exact) => value.is_some_and(|value| is_same(value, exact)),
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
            Self::Not(test) => !test.may_pass(value),
        }
    }
}

impl Test<Term> {
    /// Returns whether the value passes, or would pass in a column whose type ignores some differences of spelling.
    /// A `not` rejects every such value, so that doubt keeps a row.
    fn may_pass(&self, value: Option<&Value>) -> bool {
        let likeness = || value.and_then(Likeness::of);
        match self {
            Self::Not(test) => !test.passes(value),
            _ if self.passes(value) => true,
            Self::AnyOf(terms) => {
                likeness().is_some_and(|it| terms.iter().filter_map(Term::spelling).any(|text| it.may_equal(text)))
            }
            Self::BeginsWith(Term::Text(start) | Term::Exact(Value::S(start))) => {
                likeness().is_some_and(|it| it.may_begin_with(start))
            }
            Self::BeginsWith(_) | Self::Exists(_) => false,
        }
    }
}

impl Term {
    fn spelling(&self) -> Option<&str> {
        match self {
            Self::Exact(value) => spelling(value),
            Self::Text(text) => Some(text),
            Self::Absent => None,
        }
    }
}

impl Selector {
    /// Returns a selector that goes by the user's addresses and nothing else.
    pub(crate) fn by_address() -> Self {
        let address = Literal::Text(Template::of(Placeholder::Email));
        Self { find: vec![Condition::new(Path::attribute("email"), Test::AnyOf(vec![address]))], filter: Vec::new() }
    }

    pub fn placeholders(&self) -> BTreeSet<&Placeholder> {
        self.conditions().flat_map(|condition| condition.test.placeholders()).collect()
    }

    /// Returns the placeholders whose values lead to rows.
    pub fn sought(&self) -> BTreeSet<&Placeholder> {
        self.conditions().filter(|it| it.test.excluded().is_none()).flat_map(|it| it.test.placeholders()).collect()
    }

    /// Returns the placeholders under `not`, whose values keep rows out.
    pub(crate) fn excluded(&self) -> BTreeSet<&Placeholder> {
        self.conditions().filter_map(|it| it.test.excluded()).flat_map(Test::placeholders).collect()
    }

    pub fn sharing(&self) -> Sharing {
        self.templates().next().map(|template| template.borrowing.sharing).unwrap_or_default()
    }

    pub(crate) fn ignores(&self, text: &str) -> bool {
        self.templates().any(|template| template.borrowing.ignores(text))
    }

    pub(crate) fn templates(&self) -> impl Iterator<Item = &Template> {
        self.conditions().flat_map(|condition| condition.test.templates())
    }

    pub(crate) fn set_borrowing(&mut self, borrowing: &Borrowing) {
        for condition in self.find.iter_mut().chain(&mut self.filter) {
            let literals = match &mut condition.test {
                Test::AnyOf(literals) => literals.as_mut_slice(),
                Test::BeginsWith(literal) => std::slice::from_mut(literal),
                Test::Exists(_) | Test::Not(_) => &mut [],
            };
            for literal in literals {
                if let Literal::Text(template) = literal {
                    template.borrowing = borrowing.clone();
                }
            }
        }
    }

    /// Returns the placeholders whose values someone else could hold too. There are none if every row must also have
    /// the subject's exact id.
    pub fn borrowed(&self) -> BTreeSet<&Placeholder> {
        if self
            .conditions()
            .any(|condition| condition.names_owner && condition.test.templates().all(Template::has_exact_id))
        {
            return BTreeSet::new();
        }
        self.templates().filter(|template| !template.has_exact_id()).flat_map(Template::placeholders).collect()
    }

    /// Returns whether the selector could match the row for some subject. In doubt, it returns true.
    pub fn could_match(&self, row: &Item) -> bool {
        self.conditions().all(|condition| condition.could_match(row))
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
        self.path.any(row, |value| self.test.could_pass(value.filter(|value| **value != Value::Null)))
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

    /// Returns the test under `not`, if that test has a placeholder. Two `not`s cancel each other.
    pub(super) fn excluded(&self) -> Option<&Self> {
        let Self::Not(test) = self else {
            return None;
        };
        match &**test {
            Self::Not(test) => test.excluded(),
            test => (!test.placeholders().is_empty()).then_some(test),
        }
    }

    /// Returns the template and whether it is a prefix, if the test compares with exactly one text.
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

    /// Returns the test with its values evaluated, or `None` if it has a placeholder.
    fn constant(&self) -> Option<Test<Term>> {
        let value =
            |literal: &Literal| literal.placeholders().is_empty().then(|| Term::Exact(literal.evaluate(&|_| None)));
        Some(match self {
            Self::AnyOf(literals) => Test::AnyOf(literals.iter().map(value).collect::<Option<_>>()?),
            Self::BeginsWith(literal) => Test::BeginsWith(value(literal)?),
            Self::Exists(exists) => Test::Exists(*exists),
            Self::Not(test) => Test::Not(Box::new(test.constant()?)),
        })
    }

    /// Returns the templates that the test looks for. Those under `not` are left out.
    pub(crate) fn templates(&self) -> impl Iterator<Item = &Template> {
        let literals = match self {
            Self::AnyOf(literals) => literals.as_slice(),
            Self::BeginsWith(literal) => std::slice::from_ref(literal),
            Self::Exists(_) | Self::Not(_) => &[],
        };
        literals.iter().filter_map(|literal| if let Literal::Text(template) = literal { Some(template) } else { None })
    }

    fn could_pass(&self, value: Option<&Value>) -> bool {
        let could_give = |literal: &Literal, is_prefix| match (literal, value) {
            (_, None) => false,
            (Literal::Text(template), Some(value)) => {
                value.as_text().is_none_or(|text| template.could_give(text, is_prefix))
            }
            (constant, Some(value)) => is_same(value, &constant.evaluate(&|_| None)),
        };
        match self {
            Self::AnyOf(literals) => literals.iter().any(|literal| could_give(literal, false)),
            Self::BeginsWith(literal) => could_give(literal, true),
            Self::Exists(_) | Self::Not(_) => self.constant().is_none_or(|constant| constant.may_pass(value)),
        }
    }
}

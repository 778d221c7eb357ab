//! Finds an element of a list again after the app has changed the list.
//!
//! Suppose that day 0 masks Ana's reply in a list, and Ben's reply is masked later in the same way. If the app reorders
//! the list, Ana's restore must still put her name on her own reply. When in doubt, the element stays masked.

use std::collections::{BTreeSet, HashMap};

use crate::base::value::{Item, Value};
use crate::base::words::words_in;

/// A number helps to identify an element only if its name ends in one of these words. Other numbers may be counters.
const IDENTIFYING: [&str; 8] = ["id", "at", "on", "time", "date", "timestamp", "ts", "created"];
/// A field whose name contains one of these words is expected to change, so it never identifies an element.
const CHANGING: [&str; 4] = ["updated", "modified", "edited", "version"];

/// One element that an edit changed in place.
pub struct Masked<'a> {
    pub at: usize,
    pub old: &'a Value,
    pub new: &'a Value,
}

pub enum Whereabouts {
    At(usize),
    /// The app has removed the element.
    Gone,
    /// The list has an element with the same mask, but that element could be someone else's.
    Unsure,
}

impl Masked<'_> {
    /// Finds the element in `now`, skipping the positions in `taken`. `written` is the list as the edit left it.
    pub fn find(&self, written: &[Value], now: &[Value], taken: &BTreeSet<usize>) -> Whereabouts {
        let places = same_places(written, now);
        let is_unchanged = |place: &usize| !taken.contains(place) && now.get(*place) == Some(self.new);
        let shifted = self.best_shift(written, now).map(|shift| self.at + shift);
        if let Some(place) = shifted.into_iter().chain(places[self.at]).chain(0..now.len()).find(is_unchanged) {
            return Whereabouts::At(place);
        }

        // The element is not there unchanged, so look among the elements that the app has changed. A rival is another
        // element that has also changed or gone, and so could be the same candidate.
        let explained: BTreeSet<usize> = places.iter().flatten().chain(taken).copied().collect();
        let rivals = Vec::from_iter((0..written.len()).filter(|at| *at != self.at && places[*at].is_none()));
        let fits = |at: usize, place: usize| is_same_element(&written[at], &now[place], &|name| self.writes(name));
        let has_rival = |place: usize| rivals.iter().any(|rival| fits(*rival, place));
        let changed = || (0..now.len()).filter(|place| !explained.contains(place));
        let ours = Vec::from_iter(changed().filter(|place| is_same_element(self.new, &now[*place], &|_| false)));
        match ours[..] {
            [only] if !has_rival(only) => Whereabouts::At(only),
            [] if !changed().any(|place| self.shows_in(&now[place]) && !has_rival(place)) => Whereabouts::Gone,
            _ => Whereabouts::Unsure,
        }
    }

    /// Returns how far the elements have moved, if the list has at most grown at one end. This matters because only
    /// their positions tell equal masks apart.
    fn best_shift(&self, written: &[Value], now: &[Value]) -> Option<usize> {
        let score = |shift: &usize| {
            let pairs = || written.iter().zip(&now[*shift..]);
            (pairs().filter(|(a, b)| self.differ_by_mask_alone(a, b)).count(), pairs().filter(|(a, b)| a == b).count())
        };
        let shift = [now.len().checked_sub(written.len())?, 0].into_iter().max_by_key(score)?;
        (score(&shift).0 == written.len()).then_some(shift)
    }

    fn differ_by_mask_alone(&self, one: &Value, other: &Value) -> bool {
        match (one, other) {
            (Value::M(one), Value::M(other)) => {
                one.keys().chain(other.keys()).all(|name| self.writes(name) || one.get(name) == other.get(name))
            }
            _ => !matches!(self.new, Value::M(_)),
        }
    }

    /// Returns whether the edit changed the field `name`.
    fn writes(&self, name: &str) -> bool {
        field(self.old, name) != field(self.new, name)
    }

    /// Returns whether `element` has every value that the edit wrote.
    fn shows_in(&self, element: &Value) -> bool {
        let names = || [self.old, self.new].into_iter().filter_map(fields).flat_map(Item::keys);
        fields(element).is_some()
            && names().next().is_some()
            && names().filter(|name| self.writes(name)).all(|name| field(element, name) == field(self.new, name))
    }
}

/// Returns the position in `later` of each element of `earlier` that is unchanged. Equal elements keep their order.
/// If their number has changed, an element that is still at its old position is taken to have stayed there.
pub fn same_places(earlier: &[Value], later: &[Value]) -> Vec<Option<usize>> {
    fn by_value(list: &[Value]) -> HashMap<&Value, Vec<usize>> {
        let mut places: HashMap<&Value, Vec<usize>> = HashMap::new();
        list.iter().enumerate().for_each(|(at, value)| places.entry(value).or_default().push(at));
        places
    }
    let mut places = vec![None; earlier.len()];
    let later = by_value(later);
    for (value, mut from) in by_value(earlier) {
        let mut to = later.get(value).cloned().unwrap_or_default();
        if from.len() != to.len() {
            from.extract_if(.., |at| to.binary_search(at).map(|found| to.remove(found)).is_ok())
                .for_each(|at| places[at] = Some(at));
        }
        from.into_iter().zip(to).for_each(|(from, to)| places[from] = Some(to));
    }
    places
}

/// Like [`same_places`], but also finds a map that the app has changed, if exactly one element can be that map.
pub fn follow(earlier: &[Value], later: &[Value]) -> Vec<Option<usize>> {
    let mut places = same_places(earlier, later);
    let mut free = &BTreeSet::from_iter(0..later.len()) - &places.iter().flatten().copied().collect();
    for (element, place) in earlier.iter().zip(&mut places).filter(|(_, place)| place.is_none()) {
        let fitting = free.iter().copied().filter(|at| is_same_element(element, &later[*at], &|_| false));
        if let [only] = Vec::from_iter(fitting.take(2))[..] {
            *place = free.take(&only);
        }
    }
    places
}

/// Compares two maps by their id or, if there is no id, by all of their identifying texts and times. A looser match
/// could put one person's values into another person's element.
fn is_same_element(earlier: &Value, later: &Value, is_ignored: &dyn Fn(&str) -> bool) -> bool {
    let (Value::M(earlier), Value::M(later)) = (earlier, later) else {
        return false;
    };
    let has_id = |name: &&str| !is_ignored(name) && earlier.get(*name).is_some_and(|id| id.as_text().is_some());
    if let Some(name) = ["id", "_id", "uuid"].into_iter().find(has_id) {
        return later.get(name) == earlier.get(name);
    }
    let mut marks = earlier.iter().filter(|(name, value)| identifies(name, value)).peekable();
    marks.peek().is_some() && marks.all(|(name, value)| is_ignored(name) || later.get(name) == Some(value))
}

fn identifies(name: &str, value: &Value) -> bool {
    let words = words_in(name);
    !words.iter().any(|word| CHANGING.contains(&word.as_str()))
        && match value {
            Value::S(_) => true,
            Value::N(_) => words.last().is_some_and(|word| IDENTIFYING.contains(&word.as_str())),
            _ => false,
        }
}

fn fields(element: &Value) -> Option<&Item> {
    if let Value::M(map) = element { Some(map) } else { None }
}

fn field<'a>(element: &'a Value, name: &str) -> Option<&'a Value> {
    fields(element)?.get(name)
}

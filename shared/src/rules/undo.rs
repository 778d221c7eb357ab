//! Taking an edit back from a value that the app may have changed since.

use std::collections::{BTreeSet, HashMap};
use std::mem::discriminant;

use crate::base::value::{Item, Value};

/// What the value should be, given that we changed it from `old` to `new` and it is `now`. What the app wrote stays.
pub fn taken_back(old: Option<&Value>, new: Option<&Value>, now: Option<&Value>) -> Option<Value> {
    if now == new {
        return old.cloned();
    }
    if let Some(set @ (Value::Ss(_) | Value::Ns(_) | Value::Bs(_))) = old
        && new.iter().chain(&now).all(|it| discriminant(*it) == discriminant(set))
    {
        let [old, new, now] = [old, new, now].map(elements);
        return set.refilled(Value::L(Vec::from_iter(&(&now - &(&new - &old)) | &(&old - &new))));
    }
    let [open_old, open_new] = [old, new].map(|value| value.and_then(Value::opened));
    now?.clone().with_contents(|contents| match (open_old.as_deref(), open_new.as_deref(), contents) {
        (Some(Value::M(old)), Some(Value::M(new)), Value::M(now)) => take_back_in_map(old, new, now),
        (_, Some(Value::M(new)), Value::M(now)) => take_back_in_map(&Item::new(), new, now),
        (Some(Value::L(old)), Some(Value::L(new)), Value::L(now)) if old.len() == new.len() => unmask(old, new, now),
        (Some(Value::L(old)), Some(Value::L(new)), Value::L(now)) => put_back(old, new, now),
        _ => {}
    })
}

/// A set that has lost its last element is absent.
fn elements(set: Option<&Value>) -> BTreeSet<Value> {
    match set.and_then(Value::opened).map(|opened| opened.into_owned()) {
        Some(Value::L(list)) => BTreeSet::from_iter(list),
        _ => BTreeSet::new(),
    }
}

fn take_back_in_map(old: &Item, new: &Item, now: &mut Item) {
    for name in BTreeSet::from_iter(old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name))) {
        match taken_back(old.get(name), new.get(name), now.get(name)) {
            Some(value) => now.insert(name.clone(), value),
            None => now.remove(name),
        };
    }
}

/// For elements that were changed in place.
fn unmask(old: &[Value], new: &[Value], now: &mut [Value]) {
    let places = follow(new, now);
    for ((old, new), place) in old.iter().zip(new).zip(places).filter(|((old, new), _)| old != new) {
        if let Some(place) = place
            && let Some(value) = taken_back(Some(old), Some(new), Some(&now[place]))
        {
            now[place] = value;
        }
    }
}

/// For elements that were taken out. Each goes back after the one that it followed, unless the app has put it back.
fn put_back(old: &[Value], new: &[Value], now: &mut Vec<Value>) {
    let (stayed, is_there) = (same_places(old, new), follow(old, now));
    let ours = follow(new, now).into_iter().enumerate().filter(|(at, _)| !stayed.contains(&Some(*at)));
    let added: BTreeSet<usize> = ours.filter_map(|(_, place)| place).collect();
    let (mut before, mut next): (HashMap<usize, Vec<Value>>, usize) = Default::default();
    for (at, element) in old.iter().enumerate() {
        match (stayed[at], is_there[at]) {
            (Some(_), Some(place)) => next = place + 1,
            (None, None) => before.entry(next).or_default().push(element.clone()),
            _ => {}
        }
    }
    let mut merged = Vec::new();
    for (place, element) in now.drain(..).map(Some).chain([None]).enumerate() {
        merged.extend(before.remove(&place).unwrap_or_default());
        merged.extend(element.filter(|_| !added.contains(&place)));
    }
    *now = merged;
}

/// Where each element of `earlier` is in `later`, unchanged. Equal ones keep their order, and any that is still in its
/// place is taken to have stayed there.
fn same_places(earlier: &[Value], later: &[Value]) -> Vec<Option<usize>> {
    fn by_value(list: &[Value]) -> HashMap<&Value, Vec<usize>> {
        let mut places: HashMap<&Value, Vec<usize>> = HashMap::new();
        list.iter().enumerate().for_each(|(at, value)| places.entry(value).or_default().push(at));
        places
    }
    let (mut places, later) = (vec![None; earlier.len()], by_value(later));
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

/// Like [`same_places`], and also for a map that the app has changed, if only one element can be it.
fn follow(earlier: &[Value], later: &[Value]) -> Vec<Option<usize>> {
    let mut places = same_places(earlier, later);
    let mut free = &BTreeSet::from_iter(0..later.len()) - &places.iter().flatten().copied().collect();
    for (element, place) in earlier.iter().zip(&mut places).filter(|(_, place)| place.is_none()) {
        if let [only] =
            Vec::from_iter(free.iter().copied().filter(|at| is_same_element(element, &later[*at])).take(2))[..]
        {
            *place = free.take(&only);
        }
    }
    places
}

/// By its `id`, or else by all of its texts. Less could give one person's values to another's element.
fn is_same_element(earlier: &Value, later: &Value) -> bool {
    let (Value::M(earlier), Value::M(later)) = (earlier, later) else {
        return false;
    };
    let mut texts = earlier.iter().filter(|(_, value)| matches!(value, Value::S(_))).peekable();
    match earlier.get("id").filter(|id| id.as_text().is_some()) {
        Some(id) => later.get("id") == Some(id),
        None => texts.peek().is_some() && texts.all(|(name, text)| later.get(name) == Some(text)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::row;

    #[track_caller]
    fn assert_back([old, new, now, expected]: [serde_json::Value; 4]) {
        let [old, new, now, expected] = [old, new, now, expected].map(|json| row(json!({"it": json})).remove("it"));
        assert_eq!(taken_back(old.as_ref(), new.as_ref(), now.as_ref()), expected);
    }

    #[test]
    fn a_removed_element_returns_after_the_one_that_it_followed() {
        assert_back([json!([1, 7, 2, 7]), json!([1, 2]), json!([3, 2, 1, 4]), json!([3, 2, 7, 1, 7, 4])]);
        assert_back([json!([7, 1]), json!([1]), json!([]), json!([7])]);
        assert_back([json!([7, 1]), json!([1]), json!([1, 7]), json!([1, 7])]);
    }

    #[test]
    fn a_masked_element_is_followed_through_moves_and_changes() {
        let reply = |name: &str, text: &str, likes: u8| json!({"name": name, "text": text, "likes": likes});
        let (ours, masked, theirs) = (reply("Ida", "a", 0), reply("-", "a", 0), reply("Max", "b", 0));
        let (old, new) = (json!([ours, theirs]), json!([masked, theirs]));
        assert_back([
            old.clone(),
            new.clone(),
            json!([reply("-", "b", 0), reply("-", "a", 5)]),
            json!([reply("-", "b", 0), reply("Ida", "a", 5)]),
        ]);
        assert_back([old, new, json!([reply("-", "b", 0)]), json!([reply("-", "b", 0)])]);
    }

    #[test]
    fn of_two_equal_masks_each_gets_its_own_value_back() {
        assert_back([json!(["max", "ida"]), json!(["max", "-"]), json!(["-", "-"]), json!(["-", "ida"])]);
        assert_back([json!(["-", "ida"]), json!(["-", "-"]), json!(["new", "-", "-"]), json!(["new", "-", "ida"])]);
    }

    #[test]
    fn a_set_gets_its_element_back_though_it_has_emptied() {
        let set = |ids: &[&str]| Some(Value::Ss(ids.iter().map(|id| (*id).to_owned()).collect()));
        assert_eq!(taken_back(set(&["ida", "max"]).as_ref(), set(&["max"]).as_ref(), None), set(&["ida"]));
        assert_eq!(taken_back(set(&["ida"]).as_ref(), None, set(&["kit"]).as_ref()), set(&["ida", "kit"]));
    }

    #[test]
    fn json_text_is_merged_and_stays_text() {
        assert_back([
            json!(r#"{"to":"ida","n":1.10}"#),
            json!(r#"{"n":1.10}"#),
            json!(r#"{"z":0,"n":2.50}"#),
            json!(r#"{"z":0,"n":2.50,"to":"ida"}"#),
        ]);
    }
}

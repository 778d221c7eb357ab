//! Undoes an edit of a value that the app may have changed since.
//!
//! This is a three-way merge. Suppose that day 0 removes Ana from a list of members, and the app then adds Ben. The
//! restore puts Ana back and keeps Ben.

use std::collections::{BTreeSet, HashMap};
use std::mem::discriminant;

use super::elements::{Masked, Whereabouts, follow, same_places};
use crate::base::value::{Item, Value};

#[derive(Default)]
pub struct Undo {
    /// The number of elements that stayed masked, because they could not be told apart from someone else's.
    pub unsure: u64,
}

impl Undo {
    /// Returns the value with our edit undone. We changed it from `old` to `new`, and it currently is `now`. Whatever
    /// the app has written since our edit stays.
    pub fn take_back(&mut self, old: Option<&Value>, new: Option<&Value>, now: Option<&Value>) -> Option<Value> {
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
            (Some(Value::M(old)), Some(Value::M(new)), Value::M(now)) => self.take_back_in_map(old, new, now),
            (_, Some(Value::M(new)), Value::M(now)) => self.take_back_in_map(&Item::new(), new, now),
            (Some(Value::L(old)), Some(Value::L(new)), Value::L(now)) if old.len() == new.len() => {
                self.unmask(old, new, now)
            }
            (Some(Value::L(old)), Some(Value::L(new)), Value::L(now)) => put_back(old, new, now),
            _ => {}
        })
    }

    fn take_back_in_map(&mut self, old: &Item, new: &Item, now: &mut Item) {
        for name in BTreeSet::from_iter(old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name))) {
            match self.take_back(old.get(name), new.get(name), now.get(name)) {
                Some(value) => now.insert(name.clone(), value),
                None => now.remove(name),
            };
        }
    }

    /// Restores the elements of a list that the edit changed in place.
    fn unmask(&mut self, old: &[Value], new: &[Value], now: &mut [Value]) {
        let found = now.to_vec();
        // After a crash, some elements are already restored. Skip them, or they could claim someone else's equal mask.
        let are_back = same_places(old, &found);
        let mut taken = BTreeSet::new();
        for at in (0..old.len()).filter(|at| old[*at] != new[*at] && are_back[*at].is_none()) {
            match (Masked { at, old: &old[at], new: &new[at] }).find(new, &found, &taken) {
                Whereabouts::At(place) => {
                    taken.insert(place);
                    if let Some(value) = self.take_back(Some(&old[at]), Some(&new[at]), Some(&found[place])) {
                        now[place] = value;
                    }
                }
                Whereabouts::Gone => {}
                Whereabouts::Unsure => self.unsure += 1,
            }
        }
    }
}

/// Returns the elements of a set. An absent set counts as empty, because a set is removed with its last element.
fn elements(set: Option<&Value>) -> BTreeSet<Value> {
    match set.and_then(Value::opened).map(|opened| opened.into_owned()) {
        Some(Value::L(list)) => BTreeSet::from_iter(list),
        _ => BTreeSet::new(),
    }
}

/// Restores the elements that the edit removed from a list. Each goes back after the element that it followed, unless
/// the app has already put it back.
fn put_back(old: &[Value], new: &[Value], now: &mut Vec<Value>) {
    let stayed = same_places(old, new);
    let is_there = follow(old, now);
    let ours = follow(new, now).into_iter().enumerate().filter(|(at, _)| !stayed.contains(&Some(*at)));
    let added: BTreeSet<usize> = ours.filter_map(|(_, place)| place).collect();
    let mut before: HashMap<usize, Vec<Value>> = HashMap::new();
    let mut next: usize = 0;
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::row;

    #[track_caller]
    fn assert_back([old, new, now, expected]: [serde_json::Value; 4]) {
        let [old, new, now, expected] = [old, new, now, expected].map(|json| row(json!({"it": json})).remove("it"));
        assert_eq!(Undo::default().take_back(old.as_ref(), new.as_ref(), now.as_ref()), expected);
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
        let ours = reply("Ida", "a", 0);
        let masked = reply("-", "a", 0);
        let theirs = reply("Max", "b", 0);
        let old = json!([ours, theirs]);
        let new = json!([masked, theirs]);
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

    fn said(by: &str, at: u8, votes: u8) -> serde_json::Value {
        json!({"by": by, "text": "+1", "at": at, "votes": votes, "updatedAt": votes.to_string()})
    }

    #[test]
    fn another_persons_masked_element_is_never_taken_for_one_that_has_gone() {
        let old = json!([said("ida", 1, 0), said("max", 2, 0)]);
        let new = json!([said("-", 1, 0), said("max", 2, 0)]);
        assert_back([old.clone(), new.clone(), json!([said("-", 2, 1)]), json!([said("-", 2, 1)])]);
        assert_back([old, new, json!([said("-", 2, 1), said("-", 1, 1)]), json!([said("-", 2, 1), said("ida", 1, 1)])]);

        let old = json!([said("ida", 1, 0), said("max", 1, 0)]);
        let new = json!([said("-", 1, 0), said("max", 1, 0)]);
        assert_back([old, new, json!([said("-", 1, 1)]), json!([said("-", 1, 1)])]);
    }

    #[test]
    fn equal_masks_go_back_to_their_places_in_any_order_and_only_once() {
        let list = |names: &str| json!(Vec::from_iter(names.split(' ').map(|by| said(by, 1, 0))));
        assert_back(["- b c", "- - c", "a - -", "a b -"].map(list));
        assert_back(["- - c", "- - -", "a b -", "a b c"].map(list));
        assert_back(["a b c", "- b c", "a - -", "a - -"].map(list));
    }

    #[test]
    fn a_set_gets_its_element_back_though_it_has_emptied() {
        let set = |ids: &[&str]| Some(Value::Ss(ids.iter().map(|id| (*id).to_owned()).collect()));
        assert_eq!(
            Undo::default().take_back(set(&["ida", "max"]).as_ref(), set(&["max"]).as_ref(), None),
            set(&["ida"])
        );
        assert_eq!(
            Undo::default().take_back(set(&["ida"]).as_ref(), None, set(&["kit"]).as_ref()),
            set(&["ida", "kit"])
        );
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

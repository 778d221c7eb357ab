//! Writes values at paths, and reduces a row to chosen paths or elements.

use std::collections::BTreeSet;

use super::choice::Choice;
use super::path::{Path, Rest, Step};
use super::{Item, Value};

/// A function from an old value to its new value. On either side, `None` means that the attribute is absent.
pub type Write<'a> = &'a dyn Fn(Option<&Value>) -> Option<Value>;

impl Path {
    /// Sets or removes the attribute, and creates any missing maps on the way. If the path meets a value that it cannot
    /// go into, that value stays as it is.
    pub fn put(&self, item: &mut Item, value: Option<Value>) {
        rewrite(item, &[(self.rest(), &|_| value.clone())], &Choice::default());
    }
}

/// Applies all writes in one pass, so that no write changes which elements `choice` chooses for another write.
/// A write to a whole value is applied before the writes inside that value.
pub fn rewrite(map: &mut Item, writes: &[(Rest, Write)], choice: &Choice) {
    let firsts = || writes.iter().filter_map(|(path, write)| Some((path.first()?, *write)));
    let mut names: BTreeSet<String> = firsts().map(|((_, name, _), _)| name.to_owned()).collect();
    if firsts().any(|((step, ..), _)| step == Step::Key) {
        names.extend(map.keys().cloned());
    }
    for name in names {
        let leads = |step: Step, segment: &str| match step {
            Step::Name => segment == name,
            Step::Filled => segment == name && map.contains_key(&name),
            Step::Key => map.contains_key(&name) && choice.takes_key(Some(segment), &name) == Some(true),
            Step::Each | Step::KeyName => false,
        };
        let inner = Vec::from_iter(
            firsts().filter(|((step, segment, _), _)| leads(*step, segment)).map(|((.., rest), write)| (rest, write)),
        );
        if let Some(value) = rewritten(map.remove(&name), &inner, &choice.in_entry(&name)) {
            map.insert(name, value);
        }
    }
}

fn rewritten(old: Option<Value>, writes: &[(Rest, Write)], choice: &Choice) -> Option<Value> {
    let (whole, inside): (Vec<_>, Vec<_>) = writes.iter().copied().partition(|(path, _)| path.is_empty());
    match whole.iter().fold(old, |old, (_, write)| write(old.as_ref())) {
        value if inside.is_empty() => value,
        absent @ (None | Some(Value::Null)) => {
            let mut made = Item::new();
            rewrite(&mut made, &inside, choice);
            if made.is_empty() { absent } else { Some(Value::M(made)) }
        }
        Some(value) => value.with_contents(|contents| match contents {
            Value::M(map) => rewrite(map, &inside, choice),
            Value::L(list) => {
                let choice = choice.in_elements();
                let each = inside.iter().filter_map(|(path, write)| Some((after_each(*path)?, *write)));
                let each = Vec::from_iter(each);
                let element =
                    |old: Value| if choice.takes(&old) { rewritten(Some(old), &each, &choice) } else { Some(old) };
                *list = list.drain(..).filter_map(element).collect();
            }
            _ => {}
        }),
    }
}

/// Returns the row without the elements and keys that the conditions do not choose.
pub fn narrowed(map: Item, choice: &Choice) -> Item {
    let chosen = map.into_iter().filter(|(key, _)| choice.takes_key(None, key) != Some(false));
    chosen.filter_map(|(key, value)| narrowed_value(value, &choice.in_entry(&key)).map(|value| (key, value))).collect()
}

fn narrowed_value(value: Value, choice: &Choice) -> Option<Value> {
    if choice.is_empty() {
        return Some(value);
    }
    value.with_contents(|contents| match contents {
        Value::M(map) => *map = narrowed(std::mem::take(map), choice),
        Value::L(list) => {
            let choice = choice.in_elements();
            *list = list.drain(..).filter(|it| choice.takes(it)).filter_map(|it| narrowed_value(it, &choice)).collect();
        }
        _ => {}
    })
}

/// Returns only the parts of the row that the paths lead to.
pub fn picked(map: &Item, paths: &[Rest]) -> Item {
    let entry = |(key, value): (&String, &Value)| {
        let firsts = paths.iter().filter_map(|path| path.first());
        let leading = firsts.filter(|(step, name, _)| {
            matches!(step, Step::Key | Step::KeyName) || (*step != Step::Each && name == key)
        });
        Some((key.clone(), picked_value(value, &Vec::from_iter(leading.map(|(.., rest)| rest)))?))
    };
    map.iter().filter_map(entry).collect()
}

fn picked_value(value: &Value, paths: &[Rest]) -> Option<Value> {
    if paths.is_empty() || paths.iter().any(|path| path.is_empty()) {
        return paths.first().map(|_| value.clone());
    }
    value.refilled(match &*value.opened()? {
        Value::M(map) => Value::M(Some(picked(map, paths)).filter(|map| !map.is_empty())?),
        Value::L(list) => {
            let each = Vec::from_iter(paths.iter().filter_map(|path| after_each(*path)));
            Value::L(
                Some(Vec::from_iter(list.iter().filter_map(|it| picked_value(it, &each))))
                    .filter(|list| !list.is_empty())?,
            )
        }
        _ => return None,
    })
}

fn after_each(path: Rest) -> Option<Rest> {
    path.first().filter(|(step, ..)| *step == Step::Each).map(|(.., rest)| rest)
}

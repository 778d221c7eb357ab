//! Guesses which shape holds the users' profiles, and collects the ids of the sampled users.

use std::collections::{BTreeSet, HashMap};

use super::form::Form;
use super::naming;
use super::shapes::{Shape, are_addresses, are_generated};
use crate::survey::Pattern;
use crate::survey::names::means_person;
use crate::words::words_in;

pub struct Users<'a> {
    /// The index of the profile's shape.
    pub profile: usize,
    /// The profile's attribute that holds the id, and the form that the id has there.
    pub id_in: (&'a str, Form),
    pub ids: BTreeSet<&'a str>,
    /// Whether the sample holds every user.
    pub is_everyone: bool,
    /// Maps each sampled id and address, in lower case, to the user's id.
    known: HashMap<String, &'a str>,
    /// The values of the attributes that differ in every profile, such as user names.
    pub own_texts: BTreeSet<&'a str>,
}

impl<'a> Users<'a> {
    /// Picks the shape that looks most like a profile. Returns `None` if no shape could be one.
    pub fn among(shapes: &[Shape<'a>]) -> Option<Self> {
        let scores =
            shapes.iter().enumerate().filter_map(|(at, shape)| Some((profile_score(shape)?, std::cmp::Reverse(at))));
        let profile = scores.max()?.1.0;
        let shape = &shapes[profile];
        let mut known = HashMap::new();
        let mut ids = BTreeSet::new();
        let (attribute, form) = id_in(shape)?;
        let address = shape.address_attribute();
        for row in &shape.rows {
            let Some(shown) = row.get(attribute).and_then(|value| form.capture(value.as_text()?)) else { continue };
            let attributes =
                row.iter().filter(|(name, _)| form.is_lower && means_id(name)).filter_map(|(_, value)| value.as_text());
            let id = attributes.into_iter().find(|text| text.to_lowercase() == shown).unwrap_or(shown);
            let address = address.and_then(|name| row.get(name)?.as_text());
            known.extend([id].into_iter().chain(address).map(|text| (text.to_lowercase(), id)));
            ids.insert(id);
        }
        Some(Self {
            profile,
            id_in: (attribute, form),
            ids,
            is_everyone: shape.sample.is_whole,
            known,
            own_texts: own_texts(shape),
        })
    }

    /// Returns the id of the sampled user who has this id or address, ignoring case.
    pub fn behind(&self, text: &str) -> Option<&'a str> {
        self.known.get(&text.to_lowercase()).copied()
    }

    /// Returns whether people seem to choose the ids. Such ids, like user names, may be changed and given out again.
    pub fn are_chosen(&self) -> bool {
        !(are_generated(&self.ids) || self.ids.iter().all(|id| id.parse::<u64>().is_ok()))
    }
}

fn means_id(name: &str) -> bool {
    means_person(name) || words_in(name).last().is_some_and(|word| word == "id")
}

fn own_texts<'a>(shape: &Shape<'a>) -> BTreeSet<&'a str> {
    let has_no_repeats =
        |name: &&str| shape.values(name).len() == shape.rows.iter().filter(|row| row.contains_key(*name)).count();
    shape.attributes().into_iter().filter(has_no_repeats).flat_map(|name| shape.values(name)).collect()
}

/// Returns the attribute that holds the user's id, and the id's form. An Amplify row has an id of its own, and keeps
/// the user's id in an owner field. Any other profile has the user's id in its partition key.
fn id_in<'a>(shape: &Shape<'a>) -> Option<(&'a str, Form)> {
    let partition = shape.table.key[0].name.as_str();
    let keys = shape.values(partition);
    let owner = shape
        .attributes()
        .into_iter()
        .filter(|name| words_in(name).last().is_some_and(|word| word == "owner"))
        .find_map(|name| {
            let form = Form::of_amplify_owner(&shape.values(name))
                .or(shape.entity.filter(|(it, _)| *it == "__typename").map(|_| Form::default()))?;
            shape
                .values(name)
                .iter()
                .any(|text| form.capture(text).is_some_and(|id| !keys.contains(id)))
                .then_some((name, form))
        });
    owner.or_else(|| Some((partition, Form::of_key(&shape.pattern.partition, &keys).filter(|form| !form.is_prefix)?)))
}

fn profile_score(shape: &Shape) -> Option<u32> {
    let (attribute, form) = id_in(shape)?;
    let ids: BTreeSet<&str> = shape.values(attribute).into_iter().filter_map(|text| form.capture(text)).collect();
    let names = [shape.table.name.as_str(), &form.lead, attribute];
    let signs = [
        (shape.pattern.sort.as_ref().is_none_or(Pattern::is_constant) || repeats_its_partition(shape), 4),
        (shape.address_attribute().is_some(), 3),
        (means_person(&naming::singular(shape)), 3),
        (names.into_iter().any(means_person), 2),
        (names.iter().any(|name| name.to_lowercase().contains("user")), 1),
        (!are_addresses(&ids), 2),
        (ids.len() == shape.rows.len(), 1),
    ];
    Some(signs.into_iter().filter(|(holds, _)| *holds).map(|(_, weight)| weight).sum())
}

/// Returns whether each row's sort key holds the same value as its partition key, as in `USER#7 / USER#7`.
pub fn repeats_its_partition(shape: &Shape) -> bool {
    let key = &shape.table.key_schema();
    let Some((sort, pattern)) = key.sort.as_ref().zip(shape.pattern.sort.as_ref()) else {
        return false;
    };
    !shape.rows.is_empty()
        && shape.rows.iter().all(|row| {
            let [first, second] = [(&key.partition, &shape.pattern.partition), (sort, pattern)]
                .map(|(attribute, pattern)| pattern.capture(row.get(&attribute.name)?.as_text()?));
            first.is_some() && first == second
        })
}

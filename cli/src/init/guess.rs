//! Guesses a dataset for each way in which a shape's rows belong to a user or name one.

use std::collections::BTreeSet;

use super::form::Form;
use super::links::{Role, roles};
use super::naming::{self, unique};
use super::shapes::{Shape, are_generated};
use super::users::Users;
use super::way::Way;
use crate::words::words_in;

pub struct Map<'a> {
    pub shapes: &'a [Shape<'a>],
    pub users: Users<'a>,
    /// The roles of each shape, in the order of `shapes`.
    pub roles: Vec<Vec<Role>>,
    /// The guessed datasets, with the profile first.
    pub datasets: Vec<Guess>,
}

pub struct Guess {
    pub name: String,
    /// The index of the dataset's shape in `Map::shapes`.
    pub shape: usize,
    pub way: Way,
    /// The paths that erasure removes from the rows. If there are none, erasure deletes the rows.
    pub removes: Vec<String>,
    /// The text of the `DECIDE` comment, if a person must check this guess.
    pub doubt: Option<&'static str>,
    pub has_generated_parent: bool,
}

const DEEPEST_PARENT: usize = 4;
const OTHERS_WROTE: &str = "other people wrote or are named in these rows, and erasure deletes them anyway";
const OTHERS_NEED: &str = "others may need these rows; an edit that removes the user would keep them";
const CO_OWNED: &str = "if the user is a row's only owner, the row is left with no owner";

pub fn map<'a>(shapes: &'a [Shape<'a>], users: Users<'a>) -> Map<'a> {
    let mut roles = Vec::from_iter(shapes.iter().map(|shape| roles(shape, &users)));
    let own = Role::of_profile(&mut roles[users.profile], &users);
    let way = Way::of_profile(&shapes[users.profile], shapes, &roles[users.profile][own]);
    let mut map = Map { shapes, datasets: vec![Guess::new("profile".to_owned(), users.profile, way)], users, roles };
    for at in 0..shapes.len() {
        for guess in map.by_roles(at, own) {
            map.add(guess);
        }
    }
    for _ in 0..DEEPEST_PARENT {
        for at in 0..shapes.len() {
            map.through_parent(at).into_iter().for_each(|guess| map.add(guess));
        }
    }
    map
}

impl Guess {
    fn new(name: String, shape: usize, way: Way) -> Self {
        Self { name, shape, way, removes: Vec::new(), doubt: None, has_generated_parent: false }
    }
}

impl<'a> Map<'a> {
    pub fn unmapped(&self) -> impl Iterator<Item = &Shape<'a>> {
        let is_mapped = |at: usize| self.datasets.iter().any(|it| it.shape == at || self.finds_too(it, at));
        (0..self.shapes.len()).filter(move |at| !is_mapped(*at)).map(|at| &self.shapes[at])
    }

    /// Returns whether `guess` also finds the rows of the shape at `at`, as the prefix `ORDER#` finds `ORDER#1#ITEM#1`.
    fn finds_too(&self, guess: &Guess, at: usize) -> bool {
        let ours = &self.shapes[guess.shape];
        let theirs = &self.shapes[at];
        let starts_alike = match (&ours.pattern.sort, &theirs.pattern.sort) {
            (Some(ours), Some(theirs)) => !ours.is_constant() && theirs.lead().starts_with(ours.lead()),
            _ => true,
        };
        guess.shape != self.users.profile
            && guess.way.is_by_partition()
            && guess.removes.is_empty()
            && ours.entity == theirs.entity
            && ours.table.name == theirs.table.name
            && ours.pattern.partition == theirs.pattern.partition
            && starts_alike
    }

    fn add(&mut self, guess: Guess) {
        let table = |guess: &Guess| &self.shapes[guess.shape].table.name;
        if self.datasets.iter().all(|it| table(it) != table(&guess) || it.way != guess.way) {
            let is_taken =
                |name: &str| matches!(name, "row" | "now" | "user") || self.datasets.iter().any(|it| it.name == name);
            self.datasets.push(Guess { name: unique(&guess.name, is_taken), ..guess });
        }
    }

    fn by_roles(&self, at: usize, profiles_own: usize) -> Vec<Guess> {
        let shape = &self.shapes[at];
        let is_profile = at == self.users.profile;
        let roles = self.roles[at]
            .iter()
            .enumerate()
            .filter(|(place, _)| !is_profile || *place != profiles_own)
            .map(|(_, role)| role);
        let plural = naming::plural(shape);
        let mut has_owner = is_profile;
        let mut guesses = Vec::new();
        for role in roles.filter(|role| {
            !(role.best().is_address
                && (is_profile || role.best().is_plural())
                && !role.names_a_known_user(&self.users))
        }) {
            let way = Way::by_role(shape, self.shapes, role);
            let label = role.name();
            let is_in_key = shape.table.key_schema().attributes().any(|key| role.has(&key.name));
            let is_own = !role.best().is_plural() && !is_profile && role.is_author().unwrap_or(!has_owner);
            guesses.push(if is_in_key || is_own {
                let name = if std::mem::replace(&mut has_owner, true) {
                    format!("{plural}_as_{label}")
                } else {
                    plural.clone()
                };
                let doubt = match way.is_by_partition() {
                    true => (self.roles[at].len() > 1).then_some(OTHERS_WROTE),
                    false => naming::is_credential(shape).is_none().then_some(OTHERS_NEED),
                };
                Guess { doubt, ..Guess::new(name, at, way) }
            } else {
                let doubt = (label == "owners").then_some(CO_OWNED);
                Guess { removes: role.removals(), doubt, ..Guess::new(format!("{label}_in_{plural}"), at, way) }
            });
        }
        guesses
    }

    /// Guesses a child dataset for a shape whose partition key holds the id of a parent row that erasure deletes.
    fn through_parent(&self, at: usize) -> Option<Guess> {
        let shape = &self.shapes[at];
        let is_reached = |it: &Guess| (it.shape == at && it.way.is_by_partition()) || self.finds_too(it, at);
        if at == self.users.profile || self.datasets.iter().any(is_reached) {
            return None;
        }
        let is_mapped = self.datasets.iter().any(|it| it.shape == at && it.removes.is_empty());
        let mut keys = shape.keys().filter(|(index, ..)| index.is_none() || !is_mapped);
        keys.find_map(|(_, schema, pattern)| {
            let attribute = &schema.partition.name;
            let texts = shape.values(&schema.partition.name);
            let form = Form::of_key(&pattern.partition, &texts).filter(|form| !form.is_prefix)?;
            let values = texts.iter().filter_map(|text| form.capture(text)).map(str::to_lowercase).collect();
            let (parent, id) =
                self.parent_with(at, &values, if form.lead.is_empty() { attribute } else { &form.lead })?;
            let way =
                Way::by(shape, self.shapes, (attribute.clone(), form.test(&format!("{}.{id}", parent.name))), true);
            let plural = naming::plural(shape);
            let name = if is_mapped { format!("{plural}_on_{}", parent.name) } else { plural };
            let doubt = (!self.roles[at].is_empty()).then_some(OTHERS_WROTE);
            Some(Guess {
                doubt,
                has_generated_parent: are_generated(&self.shapes[parent.shape].values(id)),
                ..Guess::new(name, at, way)
            })
        })
    }

    /// Finds the parent dataset and its id attribute. A dataset is the parent if most of `values` are its own ids, or
    /// if `label` names it, since samples may not overlap.
    fn parent_with(&self, child: usize, values: &BTreeSet<String>, label: &str) -> Option<(&Guess, &'a str)> {
        self.datasets.iter().skip(1).filter(|it| it.shape != child && it.removes.is_empty()).find_map(|parent| {
            let shape = &self.shapes[parent.shape];
            let name = naming::singular(&self.shapes[parent.shape]).replace('_', "");
            let is_its_name = |words: &[String]| {
                words.concat().trim_end_matches("id").trim_end_matches('s') == name.trim_end_matches('s')
            };
            let is_own_id = |attribute: &&str| {
                let words = words_in(attribute);
                words.last().is_some_and(|last| last == "id") && (words.len() == 1 || is_its_name(&words))
            };
            let id = shape.attributes().into_iter().find(is_own_id)?;
            // Small numbers occur as ids in many tables, so a match on one proves nothing.
            let shared = shape
                .values(id)
                .iter()
                .filter(|id| id.parse::<u32>().is_err() && values.contains(&id.to_lowercase()))
                .count();
            let is_named = !values.is_empty() && is_its_name(&words_in(label.split('#').rfind(|it| !it.is_empty())?));
            (is_named || 2 * shared > values.len()).then_some((parent, id))
        })
    }
}

//! Finds the paths in a shape's rows that name users, and groups the paths that name the same person.

use std::collections::{BTreeMap, BTreeSet};

use offramp::unstable::contents_of;
use offramp::value::Value;

use super::form::Form;
use super::naming::has_word;
use super::shapes::{Shape, are_addresses, is_plain};
use super::users::Users;
use crate::survey::names::{lists_people, means_person};
use crate::words::words_in;

/// The suffix of a path that leads to a map whose keys are user ids.
pub const KEY: &str = ".{user.id}";
const DEEPEST: usize = 4;
/// Words which suggest that a row belongs to the person whom an attribute names.
pub const AUTHORS: &str = "author creator created owner sender user uid username commenter writer posted from follower following \
    buyer customer member learner";

/// Words which suggest that a row only mentions the person whom an attribute names.
pub const MENTIONS: &str = "assignee assigned recipient reviewer approver approved inviter invited referrer referred updated \
    modified edited resolved resolver deleted manager mentioned to";

/// One path that holds users' ids or addresses.
pub struct Link {
    pub path: String,
    pub form: Form,
    pub is_address: bool,
    /// The people whom each row names here. Each is a sampled user's id, or the value itself if no user matches.
    people: Vec<BTreeSet<String>>,
}

/// The links that name the same person in every row. The first link is the best one to find that person's rows by.
pub struct Role(pub Vec<Link>);

impl Link {
    pub fn is_plural(&self) -> bool {
        self.path.contains("[]") || self.path.ends_with(KEY)
    }

    /// Returns the word that describes the link. A key's prefix is preferred, as it says more than an attribute's name.
    pub fn label(&self) -> &str {
        let prefix = self.form.lead.split(['#', ':', '/', '|']).rfind(|part| !part.is_empty());
        let mut names = self.path.trim_end_matches(KEY).rsplit('.').map(|name| name.trim_end_matches("[]"));
        prefix.or_else(|| names.find(|name| *name != "id")).unwrap_or(&self.path)
    }

    /// Returns the link's condition in TOML. An address needs no `lower` filter, because Offramp always tries an
    /// address in lower case too.
    pub fn test(&self) -> String {
        if self.is_address {
            Form { is_lower: false, ..self.form.clone() }.test("user.email")
        } else {
            self.form.test("user.id")
        }
    }

    /// Returns whether the attribute holds one id and nothing else.
    pub fn is_bare_id(&self) -> bool {
        self.form.is_whole() && !self.is_address && !self.is_plural()
    }
}

impl Role {
    pub fn best(&self) -> &Link {
        &self.0[0]
    }

    /// Returns the role's name, such as `author` for `authorId`, or `liked_by` for `liked_by[]`.
    pub fn name(&self) -> String {
        let link = self.0.iter().find(|link| link.form.lead.is_empty()).unwrap_or(self.best());
        let list = link.path.split_once("[]").map(|(list, _)| list);
        let mut words = words_in(list.unwrap_or(link.label()));
        let is_long = words.len() > 1;
        words.pop_if(|word| is_long && matches!(word.as_str(), "id" | "ids" | "username" | "email"));
        words.join("_")
    }

    /// Returns whether the row belongs to the person whom the role names, or `None` if the labels do not say.
    pub fn is_author(&self) -> Option<bool> {
        let says = |known| self.0.iter().any(|link| has_word(link.label(), known));
        if says(MENTIONS) { Some(false) } else { says(AUTHORS).then_some(true) }
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.0.iter().any(|link| link.path == attribute)
    }

    /// Returns the index of the role that holds the profile's own id, and puts the id's link first in that role. The
    /// role is added if it is missing.
    pub fn of_profile(roles: &mut Vec<Self>, users: &Users) -> usize {
        let (attribute, form) = &users.id_in;
        let place = roles.iter().position(|role| role.has(attribute)).unwrap_or_else(|| {
            roles.push(Self(Vec::new()));
            roles.len() - 1
        });
        roles[place].0.retain(|link| link.path != *attribute);
        roles[place].0.insert(
            0,
            Link { path: (*attribute).to_owned(), form: form.clone(), is_address: false, people: Vec::new() },
        );
        place
    }

    pub fn names_a_known_user(&self, users: &Users) -> bool {
        self.best().people.iter().flatten().any(|person| users.ids.contains(person.as_str()))
    }

    /// Returns the paths to remove so that a row stops naming the person. Each is an attribute or a whole list element.
    pub fn removals(&self) -> Vec<String> {
        let whole = |link: &Link| {
            link.path
                .rfind("[]")
                .filter(|_| !link.path.ends_with(KEY))
                .map_or(link.path.clone(), |end| link.path[..end + 2].to_owned())
        };
        self.0.iter().map(whole).collect()
    }

    /// Returns whether `link` belongs in this role. Two id attributes may agree in a small sample by chance, so they
    /// stay in separate roles and each gets its own dataset, unless the role has the partition key.
    fn takes(&self, link: &Link, partition: &str) -> bool {
        let agrees =
            link.people.iter().zip(&self.best().people).all(|(theirs, ours)| theirs.is_empty() || theirs == ours);
        let is_second_id = link.is_bare_id() && self.0.iter().any(Link::is_bare_id) && !self.has(partition);
        agrees
            && !is_second_id
            && !link.is_plural()
            && !self.best().is_plural()
            && link.people.iter().any(|it| !it.is_empty())
    }
}

pub fn roles(shape: &Shape, users: &Users) -> Vec<Role> {
    let mut texts: BTreeMap<String, Vec<Vec<String>>> = BTreeMap::new();
    for name in shape.attributes() {
        texts.extend(shape.rows.is_empty().then(|| (name.to_owned(), Vec::new())));
        for (at, value) in shape.rows.iter().enumerate().filter_map(|(at, row)| Some((at, row.get(name)?))) {
            each_text(name.to_owned(), value, users, &mut |path, text| {
                texts.entry(path).or_insert_with(|| vec![Vec::new(); shape.rows.len()])[at].push(text.to_owned());
            });
        }
    }
    drop_maps_keyed_by_people(&mut texts, users);
    let mut links = Vec::from_iter(texts.into_iter().filter_map(|(path, texts)| link(shape, users, path, &texts)));
    links.sort_by_key(|link| {
        let key = shape.keys().position(|(_, schema, _)| schema.partition.name == link.path && !link.form.is_prefix);
        (link.is_address, key.unwrap_or(usize::MAX), !link.is_bare_id())
    });
    let mut roles: Vec<Role> = Vec::new();
    for link in links {
        match roles.iter_mut().find(|role| role.takes(&link, &shape.table.key_schema().partition.name)) {
            Some(role) => role.0.push(link),
            None => roles.push(Role(vec![link])),
        }
    }
    roles
}

/// Drops the paths inside any map that is keyed by a personal value, such as a user name.
///
/// A policy's path cannot name such keys, and they must not appear in the draft. `coverage` reports those rows instead.
fn drop_maps_keyed_by_people<T>(by_path: &mut BTreeMap<String, T>, users: &Users) {
    let map_in = |path: &String| {
        let is_person =
            |at: &usize| path[at + 1..].split(['.', '[']).next().is_some_and(|key| users.own_texts.contains(key));
        path.match_indices('.').map(|(at, _)| at).find(is_person).map(|at| path[..=at].to_owned())
    };
    let maps = BTreeSet::from_iter(by_path.keys().filter_map(map_in));
    by_path.retain(|path, _| !maps.iter().any(|map| path.starts_with(map)));
}

fn each_text(path: String, value: &Value, users: &Users, visit: &mut dyn FnMut(String, &str)) {
    match contents_of(value).filter(|_| path.matches(['.', '[']).count() < DEEPEST) {
        Some(Value::M(map)) if map.keys().any(|key| users.ids.contains(key.as_str())) => {
            map.keys().for_each(|key| visit(format!("{path}{KEY}"), key))
        }
        Some(Value::M(map)) => map
            .iter()
            .filter(|(key, _)| is_plain(key))
            .for_each(|(key, value)| each_text(format!("{path}.{key}"), value, users, visit)),
        Some(Value::L(list)) => list.iter().for_each(|element| each_text(format!("{path}[]"), element, users, visit)),
        _ => value.as_text().into_iter().for_each(|text| visit(path.clone(), text)),
    }
}

fn link(shape: &Shape, users: &Users, path: String, by_row: &[Vec<String>]) -> Option<Link> {
    let texts: BTreeSet<&str> = by_row.iter().flatten().map(String::as_str).collect();
    let of_key = shape.pattern_of(&path).and_then(|pattern| Form::of_key(pattern, &texts));
    let like_the_profiles = Some(users.id_in.1.clone()).filter(|form| !form.lead.is_empty());
    let forms = [Form::of_amplify_owner(&texts), of_key, like_the_profiles, Some(Form::default())];
    forms.into_iter().flatten().find_map(|form| {
        let values: BTreeSet<&str> = texts.iter().filter_map(|text| form.capture(text)).collect();
        let person = |text: &String| form.capture(text).map(|value| users.behind(value).unwrap_or(value).to_owned());
        let people = by_row.iter().map(|texts| texts.iter().filter_map(person).collect()).collect();
        let link =
            Link { path: path.clone(), is_address: are_addresses(&values) && !are_addresses(&users.ids), form, people };
        names_users(&link, &values, shape, users).then_some(link)
    })
}

/// Returns whether the link's values name users.
///
/// Samples of large tables hardly overlap, so the link's label counts as evidence too. Small numbers occur as ids in
/// many tables, so a match on them is not enough alone.
fn names_users(link: &Link, values: &BTreeSet<&str>, shape: &Shape, users: &Users) -> bool {
    let known = Vec::from_iter(values.iter().filter(|value| users.behind(value).is_some()));
    let is_named = means_person(link.label()) || (!link.form.lead.is_empty() && link.form.lead == users.id_in.1.lead);
    if shape.rows.is_empty() {
        return is_named && link.form.is_whole();
    }
    link.is_address
        || 2 * known.iter().filter(|value| value.parse::<u32>().is_err()).count() > values.len()
        || (!known.is_empty() && (is_named || link.path.ends_with(KEY)))
        || (known.iter().any(|value| value.parse::<u32>().is_err()) && lists_people(link.label()))
        || (is_named && !values.is_empty() && !users.is_everyone && are_like(values, &users.ids))
}

/// Returns whether some value has a length that the known ids could have. This keeps `user_agent` or
/// `account = "premium"` from being taken for an id.
fn are_like(values: &BTreeSet<&str>, ids: &BTreeSet<&str>) -> bool {
    let lengths = || ids.iter().map(|id| id.len());
    lengths()
        .min()
        .zip(lengths().max())
        .is_none_or(|(least, most)| values.iter().any(|value| (least..=most).contains(&value.len())))
}

//! Chooses the `index`, `find` and `where` with which a dataset finds a shape's rows.

use super::links::{KEY, Role};
use super::shapes::Shape;
use super::toml::quoted;
use super::users::repeats_its_partition;
use crate::init::form::Form;
use crate::survey::Pattern;

/// An attribute, and its condition in TOML.
pub type Condition = (String, String);

#[derive(PartialEq)]
pub struct Way {
    pub index: Option<String>,
    /// The conditions on the key. There are none if the dataset needs a scan.
    pub find: Vec<Condition>,
    pub filter: Vec<Condition>,
}

impl Way {
    pub fn by_role(shape: &Shape, others: &[Shape], role: &Role) -> Self {
        let link = role.best();
        let test = if link.path.ends_with(KEY) { "{ exists = true }".to_owned() } else { link.test() };
        let mut way = Self::by(shape, others, (link.path.clone(), test), !link.form.is_prefix);
        // A lower-case key cannot tell apart two ids that differ only in case, so also filter on the exact id.
        let exact = role.0.iter().find(|it| link.form.is_lower && !link.is_address && it.is_bare_id());
        way.filter.extend(exact.map(|it| (it.path.clone(), it.test())));
        way
    }

    pub fn of_profile(shape: &Shape, others: &[Shape], role: &Role) -> Self {
        let mut way = Self::by_role(shape, others, role);
        let sort = shape.pattern.sort.as_ref().and_then(|pattern| Form::of_key(pattern, &Default::default()));
        if let (Some((_, test)), Some(form)) = (way.find.get_mut(1), sort.filter(|_| repeats_its_partition(shape))) {
            *test = form.test("user.id");
        }
        way
    }

    /// Queries the table or an index if the condition is an equality on its partition key, and scans otherwise.
    pub fn by(shape: &Shape, others: &[Shape], condition: Condition, is_equality: bool) -> Self {
        let Some((index, schema, pattern)) =
            shape.keys().find(|(_, schema, _)| is_equality && schema.partition.name == condition.0)
        else {
            let guards = guards(shape).into_iter().filter(|(name, _)| *name != condition.0);
            return Self {
                index: None,
                find: Vec::new(),
                filter: [condition.clone()].into_iter().chain(guards).collect(),
            };
        };
        let sort = schema.sort.as_ref().zip(pattern.sort.as_ref()).and_then(|(key, pattern)| guard(&key.name, pattern));
        let finds_too = |other: &&Shape| {
            let theirs = other.keys().find(|(name, ..)| *name == index).map(|(.., pattern)| pattern);
            let starts_alike =
                |theirs: &Pattern| pattern.sort.as_ref().is_none_or(|ours| theirs.lead().starts_with(ours.lead()));
            theirs.is_some_and(|it| it.partition == pattern.partition && it.sort.as_ref().is_none_or(starts_alike))
        };
        let is_shared =
            others.iter().filter(|other| other.table.name == shape.table.name).filter(finds_too).count() > 1;
        let find = Vec::from_iter([condition].into_iter().chain(sort));
        let mut filter =
            if is_shared && (index.is_some() || shape.entity.is_some()) { guards(shape) } else { Vec::new() };
        filter.retain(|(name, _)| find.iter().all(|(key, _)| key != name));
        Self { index: index.map(str::to_owned), find, filter }
    }

    pub fn is_by_partition(&self) -> bool {
        self.index.is_none() && !self.find.is_empty()
    }
}

/// Returns the conditions that tell the shape's rows apart from the other rows of the table.
fn guards(shape: &Shape) -> Vec<Condition> {
    let patterns = [Some(&shape.pattern.partition), shape.pattern.sort.as_ref()].into_iter().flatten();
    match shape.entity {
        _ if shape.has_table_to_itself() => Vec::new(),
        Some((attribute, name)) => vec![(attribute.to_owned(), quoted(name))],
        None => shape
            .table
            .key_schema()
            .attributes()
            .zip(patterns)
            .filter_map(|(key, pattern)| guard(&key.name, pattern))
            .collect(),
    }
}

fn guard(attribute: &str, pattern: &Pattern) -> Option<Condition> {
    // An ElectroDB key names the entity and then an attribute. The attribute's name adds nothing, so it is cut off.
    let lead = pattern.lead();
    let start = if lead.starts_with('$') { lead.rfind('#').map_or(lead, |end| &lead[..=end]) } else { lead };
    let test = if pattern.is_constant() { quoted(lead) } else { format!("{{ begins_with = {} }}", quoted(start)) };
    (!lead.is_empty()).then(|| (attribute.to_owned(), test))
}

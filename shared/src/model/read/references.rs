//! Links the datasets: works out each dataset's kind of subject, and the other datasets through which it is found.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::sections::{at, declared};
use crate::base::USER;
use crate::base::value::Path;
use crate::model::action::Action;
use crate::model::dataset::{Dataset, Source};
use crate::model::placeholder::Placeholder;
use crate::model::processor::{Processor, Service};
use crate::model::template::Template;

const DEEPEST: usize = 8;

/// The kind of subject that each profile dataset belongs to.
type Profiles = BTreeMap<String, String>;
type ByName<'a> = BTreeMap<&'a str, &'a Dataset>;

pub fn resolve(root: &Node, datasets: &mut [Dataset], processors: &mut [Processor]) {
    let profiles: Profiles = declared(root, "subjects")
        .filter_map(|kind| Some((root.get("subjects")?.get(kind)?.get("profile")?.text()?, kind.to_owned())))
        .collect();
    let read = datasets.to_vec();
    let by_name = read.iter().map(|dataset| (dataset.name.as_str(), dataset)).collect();
    for dataset in datasets.iter_mut() {
        dataset.is_profile = profiles.contains_key(&dataset.name);
        relate(root, dataset, &by_name, &profiles);
    }
    for processor in processors.iter_mut() {
        let placeholders = processor.service.placeholders();
        if !placeholders.is_empty() || !processor.service.selectors().is_empty() {
            let node = match processor.service {
                Service::Http(_) => at(root, &["processors", &processor.name]),
                _ => at(root, &["processors", &processor.name, "customer"]),
            };
            let known = only_profiles(root, &node, &placeholders, &profiles);
            processor.kind = known.and_then(|()| one_kind(&node, &placeholders, &profiles));
        }
    }

    let in_processors = processors.iter().flat_map(|it| it.service.placeholders());
    let in_datasets = read.iter().flat_map(all_placeholders);
    let mut referenced: BTreeMap<&str, BTreeSet<Path>> = BTreeMap::new();
    for placeholder in in_datasets.chain(in_processors) {
        if let Placeholder::Reference { dataset, path } = placeholder {
            referenced.entry(dataset).or_default().insert(path.clone());
        }
    }
    datasets
        .iter_mut()
        .for_each(|dataset| dataset.referenced = referenced.remove(dataset.name.as_str()).unwrap_or_default());
}

fn all_placeholders(dataset: &Dataset) -> Vec<&Placeholder> {
    let in_actions = [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase].map(|action| action.placeholders());
    dataset.selector.placeholders().into_iter().chain(in_actions.concat()).collect()
}

/// Returns the node that says how a dataset is found, so that a message can point at it.
pub fn finder<'a>(root: &Node<'a>, dataset: &Dataset) -> Node<'a> {
    let section = at(root, &["datasets", &dataset.name]);
    ["find", "prefix", "object", "where"].iter().find_map(|key| section.get(key)).unwrap_or(section)
}

fn relate(root: &Node, dataset: &mut Dataset, all: &ByName, profiles: &Profiles) -> Option<()> {
    let node = finder(root, dataset);
    let mut chain = vec![*all.get(dataset.name.as_str())?];
    while let Some(parent) = parent_of(root, chain.last()?, all, profiles)? {
        let is_cycle = chain.iter().any(|earlier| earlier.name == parent.name);
        chain.push(parent);
        let names = chain.iter().map(|dataset| dataset.name.as_str()).collect::<Vec<_>>().join(" → ");
        if is_cycle {
            return node
                .error(format!("these references form a cycle: {names}"), "find one of these datasets by {user.id}");
        }
        if chain.len() > DEEPEST + 1 {
            return node.error(
                format!("references are more than {DEEPEST} deep: {names}"),
                "find one of these datasets by {user.id}",
            );
        }
    }
    let finders: Vec<&Placeholder> = chain.iter().flat_map(|dataset| dataset.selector.placeholders()).collect();
    dataset.by_address = finders.contains(&&Placeholder::Email);
    dataset.ancestors = chain[1..].iter().map(|ancestor| ancestor.name.clone()).collect();
    dataset.kind = one_kind(&node, &finders, profiles)?;
    refuse_unpaired(&node, dataset);
    for (key, action) in
        [("on_delete", &dataset.on_delete), ("on_restore", &dataset.on_restore), ("on_erase", &dataset.on_erase)]
    {
        let node = at(root, &["datasets", &dataset.name, key]);
        refuse_unchecked_keys(&node, dataset, action);
        if only_profiles(root, &node, &action.placeholders(), profiles).is_some() {
            one_kind(&node, &[finders.clone(), action.placeholders()].concat(), profiles);
        }
    }
    Some(())
}

/// Refuses a selector that takes two values from the elements of one list.
///
/// Lookups try every combination of values. One element's city would be tried with another element's id, and could
/// reach rows that no element names.
fn refuse_unpaired(node: &Node, dataset: &Dataset) {
    let mut lists = BTreeSet::new();
    for placeholder in dataset.selector.placeholders() {
        if let Placeholder::Reference { dataset, path } = placeholder
            && let Some(list) = path.collection()
            && !lists.insert((dataset, list.clone()))
        {
            node.complain(
                format!("two values from the elements of `{list}` cannot be paired up"),
                "use only one value from this list",
            );
        }
    }
}

/// Refuses an edit of a map key that the ownership check has not seen. The key must be the subject's own id, or a key
/// by which the dataset finds its rows.
fn refuse_unchecked_keys(node: &Node, dataset: &Dataset, action: &Action) {
    let own_id = Placeholder::Id(dataset.kind.clone());
    for (written, keys) in action.operations().iter().flat_map(|(path, _)| path.keys()) {
        let is_checked = |key: Template| key.has_exact_id() && key.placeholders().all(|it| *it == own_id);
        if !Template::parse(written, &node.file.kinds).is_ok_and(is_checked)
            && dataset.selector.paths().all(|path| *path != keys)
        {
            node.complain(
                format!("the map key {written} may be someone else's"),
                format!("find the rows by this key too: where = {{ \"{keys}\" = {{ exists = true }} }}"),
            );
        }
    }
}

/// Returns the dataset's parent, or `Some(None)` if the dataset is not found through a parent.
fn parent_of<'a>(root: &Node, dataset: &Dataset, all: &ByName<'a>, profiles: &Profiles) -> Option<Option<&'a Dataset>> {
    let node = finder(root, dataset);
    let parents: BTreeSet<&str> = dataset
        .selector
        .placeholders()
        .into_iter()
        .filter_map(referenced)
        .filter(|name| !profiles.contains_key(*name))
        .collect();
    let name = match Vec::from_iter(parents).as_slice() {
        [] => return Some(None),
        [name] => *name,
        names => {
            let message = format!("this refers to {}, whose rows cannot be paired up", names.join(" and "));
            return node.error(message, "refer to at most one dataset other than the profile");
        }
    };
    is_declared(root, &node, name)?;
    let parent = *all.get(name)?;
    if matches!(parent.source, Source::Files { .. }) {
        return node.error(format!("`{name}` holds files, which have no attributes"), "refer to a dataset of rows");
    }
    Some(Some(parent))
}

fn referenced(placeholder: &Placeholder) -> Option<&str> {
    match placeholder {
        Placeholder::Reference { dataset, .. } => Some(dataset),
        _ => None,
    }
}

fn is_declared(root: &Node, node: &Node, name: &str) -> Option<()> {
    if root.get("datasets").is_some_and(|datasets| datasets.get(name).is_some()) {
        Some(())
    } else if root.file.kinds.iter().any(|kind| kind == name) {
        let help = format!("use {{{name}.id}}, or read the attribute from a dataset: {{profile.attribute}}");
        node.error(format!("a {name} has no such placeholder"), help)
    } else {
        node.unknown(
            "dataset in a placeholder:",
            name,
            declared(root, "datasets").chain(root.file.kinds.iter().map(String::as_str)),
        )
    }
}

fn only_profiles(root: &Node, node: &Node, placeholders: &[&Placeholder], profiles: &Profiles) -> Option<()> {
    for name in placeholders.iter().copied().filter_map(referenced).filter(|name| !profiles.contains_key(*name)) {
        is_declared(root, node, name)?;
        node.error::<()>(format!("`{name}` has many rows, and one value is needed here"), "refer to the profile")?;
    }
    Some(())
}

fn one_kind(node: &Node, placeholders: &[&Placeholder], profiles: &Profiles) -> Option<String> {
    let kinds: BTreeSet<&str> = placeholders
        .iter()
        .filter_map(|placeholder| match placeholder {
            Placeholder::Id(kind) => Some(kind.as_str()),
            Placeholder::Email => Some(USER),
            other => profiles.get(referenced(other)?).map(String::as_str),
        })
        .collect();
    match Vec::from_iter(kinds).as_slice() {
        [kind] => Some((*kind).to_owned()),
        [] => node.error("this names no subject", "use {user.id}, or an attribute of the profile"),
        kinds => node.error(
            format!("this mixes subjects: {}", kinds.join(" and ")),
            "write a separate section for each kind of subject",
        ),
    }
}

//! Relates datasets: whose each one is, and through which others it is reached.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::sections::{at, declared};
use crate::base::USER;
use crate::policy::dataset::{Dataset, Source};
use crate::policy::processor::Processor;
use crate::policy::template::Placeholder;

const DEEPEST: usize = 8;

/// The kind of subject that each profile dataset belongs to.
type Profiles = BTreeMap<String, String>;

pub fn resolve(root: &Node, datasets: &mut [Dataset], processors: &mut [Processor]) {
    let profiles: Profiles = declared(root, "subjects")
        .into_iter()
        .filter_map(|kind| Some((root.get("subjects")?.get(kind)?.get("profile")?.text()?, kind.to_owned())))
        .collect();
    let read = datasets.to_vec();
    for dataset in datasets.iter_mut() {
        dataset.is_profile = profiles.contains_key(&dataset.name);
        relate(root, dataset, &read, &profiles);
    }
    for processor in processors.iter_mut() {
        let placeholders = processor.service.placeholders();
        if !placeholders.is_empty() {
            let node = at(root, &["processors", &processor.name, "customer"]);
            let known = only_profiles(root, &node, &placeholders, &profiles);
            processor.kind = known.and_then(|()| one_kind(&node, &placeholders, &profiles));
        }
    }
    let in_datasets = read.iter().flat_map(all_placeholders);
    for placeholder in in_datasets.chain(processors.iter().flat_map(|processor| processor.service.placeholders())) {
        if let Placeholder::Reference { dataset: name, path } = placeholder
            && let Some(dataset) = datasets.iter_mut().find(|dataset| dataset.name == *name)
        {
            dataset.referenced.insert(path.clone());
        }
    }
}

fn all_placeholders(dataset: &Dataset) -> Vec<&Placeholder> {
    let in_actions = [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase].map(|action| action.placeholders());
    dataset.selector.placeholders().into_iter().chain(in_actions.concat()).collect()
}

/// The node that says how a dataset is found.
pub fn finder<'a>(root: &Node<'a>, dataset: &Dataset) -> Node<'a> {
    let section = at(root, &["datasets", &dataset.name]);
    ["find", "prefix", "object", "where"].iter().find_map(|key| section.get(key)).unwrap_or(section)
}

fn relate(root: &Node, dataset: &mut Dataset, all: &[Dataset], profiles: &Profiles) -> Option<()> {
    let node = finder(root, dataset);
    let mut chain = vec![all.iter().find(|other| other.name == dataset.name)?];
    while let Some(parent) = parent_of(root, chain.last()?, all, profiles)? {
        let is_cycle = chain.iter().any(|earlier| earlier.name == parent.name);
        chain.push(parent);
        let names = chain.iter().map(|dataset| dataset.name.as_str()).collect::<Vec<_>>().join(" → ");
        if is_cycle {
            return node.error(format!("these references form a cycle: {names}"), "find one of them by {user.id}");
        }
        if chain.len() > DEEPEST + 1 {
            return node
                .error(format!("references are more than {DEEPEST} deep: {names}"), "find one of them by {user.id}");
        }
    }
    let finders: Vec<&Placeholder> = chain.iter().flat_map(|dataset| dataset.selector.placeholders()).collect();
    dataset.by_address = finders.contains(&&Placeholder::Email);
    dataset.ancestors = chain[1..].iter().map(|ancestor| ancestor.name.clone()).collect();
    dataset.kind = one_kind(&node, &finders, profiles)?;
    for (key, action) in
        [("on_delete", &dataset.on_delete), ("on_restore", &dataset.on_restore), ("on_erase", &dataset.on_erase)]
    {
        let node = at(root, &["datasets", &dataset.name, key]);
        if only_profiles(root, &node, &action.placeholders(), profiles).is_some() {
            one_kind(&node, &[finders.clone(), action.placeholders()].concat(), profiles);
        }
    }
    Some(())
}

/// `Some(None)` for a dataset that is found directly.
fn parent_of<'a>(
    root: &Node,
    dataset: &Dataset,
    all: &'a [Dataset],
    profiles: &Profiles,
) -> Option<Option<&'a Dataset>> {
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
            return node.error(message, "take every value from one dataset, besides the profile");
        }
    };
    is_declared(root, &node, name)?;
    let parent = all.iter().find(|other| other.name == name)?;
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
    let known = declared(root, "datasets");
    if known.contains(&name) {
        Some(())
    } else if root.file.kinds.iter().any(|kind| kind == name) {
        let help = format!("use {{{name}.id}}, or read the attribute from a dataset: {{profile.attribute}}");
        node.error(format!("a {name} has no such placeholder"), help)
    } else {
        node.unknown(
            "dataset in a placeholder:",
            name,
            known.into_iter().chain(root.file.kinds.iter().map(String::as_str)),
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
        kinds => node.error(format!("this mixes subjects: {}", kinds.join(" and ")), "write one for each kind"),
    }
}

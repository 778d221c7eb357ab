//! Reads and checks `[subjects.KIND]`.

use indexmap::IndexMap;

use super::node::Node;
use super::references::finder;
use super::sections::{at, declared, named};
use super::selectors::{self, Allowed};
use super::{databases, keys};
use crate::base::USER;
use crate::model::dataset::Dataset;
use crate::model::placeholder::Placeholder;
use crate::model::selector::Selector;
use crate::model::{ByEmail, Members, SubjectKind};

pub fn read(root: &Node, datasets: &[Dataset]) -> IndexMap<String, SubjectKind> {
    if declared(root, "subjects").all(|kind| kind != USER) {
        at(root, &["subjects"])
            .complain("the policy has no [subjects.user]", "add it, with profile = \"NAME OF A DATASET\"");
    }
    let kinds = named(root, "subjects", |name, node| kind(root, name, node, datasets));
    kinds.into_iter().map(|kind| (kind.name.clone(), kind)).collect()
}

fn kind(root: &Node, name: &str, node: &Node, datasets: &[Dataset]) -> Option<SubjectKind> {
    node.section(if name == USER { keys::USER } else { keys::SHARED_SUBJECT })?;
    let profile = node.need("profile", "\"profile\"").and_then(|node| dataset(root, &node, &node.text()?, datasets));
    let email = node.optional("email", |node| node.list(Node::path));
    let email_verified = node.optional("email_verified", |node| match node.value.as_bool() {
        Some(true) => Some(None),
        Some(false) => node.error(
            "no address would ever count as verified",
            "name the attribute that marks an address as verified, or write true",
        ),
        None => node.path().map(Some),
    });
    let by_email = node.optional("by_email", |node| match node.value.as_bool() {
        Some(false) => Some(None),
        _ => by_email(node, profile?).map(Some),
    });
    let hold_flag = node.optional("hold_flag", Node::path);
    let hold_notice = node.optional("hold_notice", Node::flag);
    let identify_by = node.optional("identify_by", |node| node.list(Node::path));
    let search_for = node.optional("search_for", |node| node.list(Node::path));
    let members = node.optional("members", |node| members(root, node, datasets));
    Some(SubjectKind {
        name: name.to_owned(),
        profile: profile?.name.clone(),
        email: email?.unwrap_or_default(),
        email_verified: email_verified?.flatten(),
        by_email: by_email?.flatten(),
        hold_flag: hold_flag?,
        hold_notice: hold_notice?.unwrap_or(false),
        identify_by: identify_by?.unwrap_or_default(),
        search_for: search_for?.unwrap_or_default(),
        members: members?,
    })
}

/// Returns the dataset called `name`. Reports an error at `node` if the dataset is unknown or holds files.
fn dataset<'a>(root: &Node, node: &Node, name: &str, datasets: &'a [Dataset]) -> Option<&'a Dataset> {
    let known = Vec::from_iter(declared(root, "datasets"));
    if !known.contains(&name) {
        return node.unknown("dataset", name, known);
    }
    let dataset = datasets.iter().find(|dataset| dataset.name == name)?;
    if dataset.source.table().is_none() {
        return node.error(format!("`{name}` holds files"), "name a dataset of rows");
    }
    Some(dataset)
}

fn by_email(node: &Node, profile: &Dataset) -> Option<ByEmail> {
    const ADDRESS: Allowed = Allowed(|placeholder| *placeholder == Placeholder::Address, "use {email}");
    node.section(keys::BY_EMAIL)?;
    let id = node.need("id", "\"id\"").and_then(|node| node.single_path());
    let source = selectors::source(node, profile.source.table()?.clone())?;
    let find = node.need("find", "{ email = \"{email}\" }")?;
    let selector = match source.table()?.is_sql() {
        true => databases::find(&find, ADDRESS)?,
        false => Selector { find: selectors::find(&find, &source.schema()?, ADDRESS)?, filter: Vec::new() },
    };
    if selector.placeholders().is_empty() {
        return find.error("this `find` does not use the address", ADDRESS.1);
    }
    Some(ByEmail { source, selector, id: id? })
}

fn members(root: &Node, node: &Node, datasets: &[Dataset]) -> Option<Members> {
    node.section(keys::MEMBERS)?;
    let rows = node.need("dataset", "\"members\"").and_then(|node| dataset(root, &node, &node.text()?, datasets));
    let user = node.need("user", "\"user_id\"").and_then(|node| node.single_path());
    let owner = node.need("owner", "{ role = \"owner\" }").and_then(|node| selectors::constant_filter(&node));
    let of_user =
        node.need("of_user", "\"{memberships.workspace_id}\"").and_then(|node| match node.template()?.sole() {
            Some(Placeholder::Reference { dataset: name, path }) => {
                Some((dataset(root, &node, name, datasets)?.name.clone(), path.clone()))
            }
            _ => node.error(
                "`of_user` must be a single reference to a dataset's attribute",
                "write \"{DATASET.attribute}\", where DATASET belongs to the user",
            ),
        });
    Some(Members { dataset: rows?.name.clone(), user: user?, owner: owner?, of_user: of_user? })
}

/// Runs the checks that are possible only after `references` has linked the datasets.
pub fn check(root: &Node, kinds: &IndexMap<String, SubjectKind>, datasets: &[Dataset]) {
    let find = |name: &str| datasets.iter().find(|dataset| dataset.name == name);
    for kind in kinds.values() {
        let section = at(root, &["subjects", &kind.name]);
        if let Some(profile) = find(&kind.profile) {
            check_profile(root, kind, profile);
        }
        if let Some(members) = &kind.members {
            for (key, name, owner) in
                [("dataset", &members.dataset, kind.name.as_str()), ("of_user", &members.of_user.0, USER)]
            {
                if find(name).is_some_and(|dataset| !dataset.kind.is_empty() && dataset.kind != owner) {
                    at(&section, &["members", key]).complain(
                        format!("`{name}` is not a {owner}'s dataset"),
                        format!("name a dataset that is found by {{{owner}.id}}"),
                    );
                }
            }
        }
    }
    if let Some(user) = kinds.get(USER) {
        refuse_unchecked_addresses(root, user, datasets);
    }
    let user = at(root, &["subjects", USER]);
    if let Some(dataset) = datasets.iter().find(|dataset| dataset.selector.placeholders().contains(&Placeholder::Email))
    {
        for (key, help) in [
            ("email", "name the profile's attribute: email = \"email\""),
            (
                "email_verified",
                "name the attribute that marks an address as verified, or write true if all addresses are verified",
            ),
            ("by_email", "say how to find an address's owner, or write false to go without that check"),
        ] {
            if user.get(key).is_none() {
                finder(root, dataset)
                    .complain(format!("rows are found by address, so [subjects.user] needs `{key}`"), help);
            }
        }
    } else if kinds.get(USER).is_some_and(|user| user.email.is_empty()) {
        user.warn("[subjects.user] has no `email`, so no mail and no link can be sent", "add email = \"email\"");
    }
}

/// Refuses a dataset that is found by the profile's address attribute, as in `{profile.email}`. Only `{user.email}`
/// checks that the address is verified and belongs to nobody else.
fn refuse_unchecked_addresses(root: &Node, user: &SubjectKind, datasets: &[Dataset]) {
    for dataset in datasets {
        for placeholder in dataset.selector.placeholders() {
            if let Placeholder::Reference { dataset: name, path } = placeholder
                && *name == user.profile
                && user.email.iter().any(|email| path.is_within(email) || email.is_within(path))
            {
                let message = format!("anyone could type someone else's address into {placeholder}");
                finder(root, dataset)
                    .complain(message, "use {user.email}, which stands only for the user's own verified addresses");
            }
        }
    }
}

fn check_profile(root: &Node, kind: &SubjectKind, profile: &Dataset) {
    let id = Placeholder::Id(kind.name.clone());
    if profile.selector.id_condition().is_none()
        || profile.selector.placeholders().iter().any(|placeholder| **placeholder != id)
    {
        finder(root, profile).complain(
            format!("a profile must be found by {id} alone"),
            format!("use {id} with no other placeholder, in at least one condition that has no `[]` and no digest"),
        );
    }
    let on_delete = at(root, &["datasets", &profile.name, "on_delete"]);
    if let Some(flag) = &kind.hold_flag
        && (profile.on_delete.touches(flag) || profile.hides_rows(&profile.on_delete))
    {
        on_delete.complain(
            format!("day 0 would lift a legal hold, since `{flag}` could no longer be read"),
            "move this action from `on_delete` to `on_erase`",
        );
    }
}

//! Reads each `[datasets.NAME]` on its own. The module `references` then links the datasets to each other.

use super::actions::{action, word};
use super::files::{self, StoreUrls};
use super::node::Node;
use super::sections::at;
use super::selectors::{self, Allowed, SUBJECT};
use super::tables::Tables;
use super::{databases, keys};
use crate::base::value::Path;
use crate::model::action::Action;
use crate::model::dataset::{Dataset, ExportRule, Source};
use crate::model::placeholder::Placeholder;
use crate::model::selector::Selector;

const IN_EDITS: Allowed = Allowed(|placeholder| *placeholder != Placeholder::Address, "did you mean {user.email}?");

pub fn read(name: &str, node: &Node, tables: &Tables, stores: &StoreUrls) -> Option<Dataset> {
    let is_files = node.get("bucket").is_some();
    node.section(if is_files { keys::FILE_DATASET } else { keys::ROW_DATASET })?;
    if matches!(name, "row" | "now") {
        node.complain(format!("`{name}` is taken by the placeholder {{{name}.…}}"), "choose another name");
    }
    let table = (!is_files).then(|| tables.named_in(node)).flatten();
    let found = if is_files {
        files::read(node, SUBJECT, stores).map(|(bucket, selector)| (Source::Files { bucket }, selector))
    } else {
        rows(node, table.clone().and_then(|table| selectors::source(node, table)))
    };
    let read_action = |node: &Node| match is_files {
        true if node.value.is_table() => node.error("a file cannot be edited", "write \"delete\" or \"keep\""),
        true => word(node),
        false => action(node, table.as_deref(), IN_EDITS),
    };
    let on_delete = node.optional("on_delete", read_action);
    let on_restore = node.optional("on_restore", |node| match read_action(node)? {
        Action::Delete => node.error("a restore never deletes", "write an edit, or leave the key out"),
        action => Some(action),
    });
    let on_erase = node.need("on_erase", "\"delete\"").and_then(|node| read_action(&node));
    let undo = node.optional("undo", Node::flag);
    let export = node.optional("export", export);
    let deleted_marker = node.optional("deleted_marker", Node::single_path);
    let basis = node.optional("basis", Node::text);
    let keeps = node.optional("keeps", |node| {
        let on_delete = on_delete.clone()?.unwrap_or_default();
        keeps(node, &on_delete, on_erase.as_ref()?)
    });
    if on_erase == Some(Action::Keep) && node.get("basis").is_none() {
        at(node, &["on_erase"])
            .complain("data that outlives erasure needs a reason", "add basis = \"Tax records, 7 years\"");
    }
    let borrowing = selectors::borrowing(node);
    let (source, mut selector) = found?;
    selector.set_borrowing(&borrowing?);
    Some(Dataset {
        name: name.to_owned(),
        kind: String::new(),
        is_profile: false,
        source,
        selector,
        ancestors: Vec::new(),
        by_address: false,
        referenced: Default::default(),
        on_delete: on_delete?.unwrap_or_default(),
        on_restore: on_restore?.unwrap_or_default(),
        on_erase: on_erase?,
        undo: undo?.unwrap_or(true),
        export: export?.unwrap_or(ExportRule::Omit(Vec::new())),
        deleted_marker: deleted_marker?,
        basis: basis?,
        keeps: keeps?,
    })
}

fn rows(node: &Node, source: Option<Source>) -> Option<(Source, Selector)> {
    let filter = node.optional("where", |node| selectors::filter(node, SUBJECT));
    let scan = node.optional("scan", Node::flag)?.unwrap_or(false);
    let mut tested_here = Vec::new();
    let find = match (node.get("find"), scan) {
        _ if source.as_ref().and_then(Source::table).is_some_and(|table| table.is_sql()) => {
            let selector = databases::find(&node.need("find", "{ user_id = \"{user.id}\" }")?, SUBJECT)?;
            tested_here = selector.filter;
            selector.find
        }
        (Some(find), false) => selectors::find(&find, &source.as_ref()?.schema()?, SUBJECT)?,
        (Some(find), true) => return find.error("`find` and `scan` cannot be used together", "remove one of them"),
        (None, true) if node.get("index").is_some() => {
            return at(node, &["index"]).error("a scan reads the table, not an index", "remove `index`, or use `find`");
        }
        (None, true) => {
            let message = format!("[{}] scans the whole table for every subject", node.key);
            at(node, &["scan"]).warn(message, "on a large table, add an index and use `find`");
            Vec::new()
        }
        (None, false) => {
            let help = "add find = { pk = \"USER#{user.id}\" }, or scan = true with `where`";
            return node.error(format!("[{}] does not say how to find its rows", node.key), help);
        }
    };
    let selector = Selector { find, filter: [tested_here, filter?.unwrap_or_default()].concat() };
    if !selector.conditions().any(|condition| condition.names_owner) {
        let place = at(node, &[if scan { "where" } else { "find" }]);
        return place.error("this names no subject, so it would reach everyone's rows", SUBJECT.1);
    }
    Some((source?, selector))
}

/// Reads `keeps`. An erasure also makes day 0's edit, so either action can be the one that edits the rows.
fn keeps(node: &Node, on_delete: &Action, on_erase: &Action) -> Option<Vec<Path>> {
    let actions = [on_delete, on_erase];
    if actions.contains(&&Action::Delete) || actions == [&Action::Keep; 2] {
        return node.error(
            "`keeps` lists what an edit leaves in a row, and erasure does not edit these rows",
            "remove `keeps`, or make `on_erase` an edit",
        );
    }
    node.list(|node| {
        let path = node.path()?;
        match on_erase.operations().iter().any(|(edited, _)| path.is_within(edited)) {
            true => {
                node.error(format!("`on_erase` does not keep `{path}`"), "remove it from `keeps`, or from the edit")
            }
            false => Some(path),
        }
    })
}

fn export(node: &Node) -> Option<ExportRule> {
    if !node.value.is_table() {
        return Some(if node.flag()? { ExportRule::Omit(Vec::new()) } else { ExportRule::Nothing });
    }
    match node.section(keys::DATASET_EXPORT)?.entries()?.as_slice() {
        [("omit", paths)] => paths.list(Node::path).map(ExportRule::Omit),
        [("only", paths)] => paths.list(Node::path).map(ExportRule::Only),
        [_] => None,
        _ => node.error("`export` takes exactly one of `omit` and `only`", "write { omit = [\"risk_score\"] }"),
    }
}

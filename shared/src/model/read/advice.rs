//! Warns about a policy that is valid but may cost more, or lose more data, than its author expects.

use super::node::{File, Node};
use super::references::finder;
use super::sections::at;
use crate::base::Severity;
use crate::base::value::Item;
use crate::model::action::Action;
use crate::model::dataset::{Dataset, Source};
use crate::model::decisions::{MARK, marked_comments};
use crate::model::origin::{Origin, checked_files};
use crate::model::placeholder::Placeholder;
use crate::model::policy::Policy;
use crate::model::rule::Rule;
use crate::model::selector::{Condition, Term, Test};
use crate::model::table::Table;

pub fn give(root: &Node, policy: &Policy) {
    warn_of_open_decisions(root.file);
    for dataset in &policy.datasets {
        warn_of_scans(&finder(root, dataset), policy.checked_values(&dataset.selector));
        warn_of_others_elements(&at(root, &["datasets", &dataset.name]), dataset);
    }
    policy.tables.values().for_each(|table| warn_of_short_indexes(root, table));
    for rule in &policy.rules {
        let section = at(root, &["retention", &rule.name]);
        rule.files.iter().for_each(|files| warn_of_scans(&at(&section, &["files"]), checked_files(rule, files)));
        policy.rivals_of(rule).for_each(|rival| warn_of_rival(&at(&section, &["then"]), rule, rival));
        if rule.then == Action::Delete {
            let reached = policy.datasets.iter().filter(|dataset| may_reach(rule, dataset));
            reached.for_each(|dataset| warn_of_orphans(&at(&section, &["then"]), policy, rule, dataset));
        }
    }
}

fn warn_of_open_decisions(file: &File) {
    for comment in marked_comments(file.source) {
        let message = "a decision is still open here";
        let help = "make the decision, then remove the `# DECIDE` comment";
        file.report(Severity::Warning, comment.start..comment.start + MARK.len(), message.to_owned(), help.to_owned());
    }
}

fn warn_of_scans(node: &Node, checked: Vec<(&Placeholder, Origin)>) {
    for (placeholder, origin) in checked.into_iter().filter(|(_, origin)| origin.keyed_source().is_none()) {
        let help = match origin.ignores_case() || origin.paths[0].to_string() != origin.paths[0].root() {
            true if origin.is_address() => "an index cannot find an address regardless of case; \
                 if no two accounts ever share an address, write shared = \"never\""
                .to_owned(),
            true => {
                "an index cannot find this value; if no two owners ever share it, write shared = \"never\"".to_owned()
            }
            false => format!(
                "declare an index on `{}`; or, if no two owners ever share a value, write shared = \"never\"",
                origin.paths[0]
            ),
        };
        node.warn(
            format!("to see whether someone else holds {placeholder}, a run scans `{}`", origin.table.label),
            format!("{help}; to act even on a shared value, write shared = \"take\""),
        );
    }
}

fn warn_of_others_elements(section: &Node, dataset: &Dataset) {
    for list in dataset.selector.owner_lists().filter_map(|condition| condition.path.collection()) {
        let takes_all = |action: &Action| {
            *action == Action::Delete || action.operations().iter().any(|(path, _)| list.is_within(path))
        };
        for (key, _) in
            [("on_delete", &dataset.on_delete), ("on_erase", &dataset.on_erase)].iter().filter(|(_, it)| takes_all(it))
        {
            at(section, &[key]).warn(
                format!("this action also affects everyone else in `{list}`"),
                "to remove only this subject, use `remove` with a path that ends in `[]` or in the subject's map key",
            );
        }
    }
}

fn warn_of_short_indexes(root: &Node, table: &Table) {
    for name in table.indexes.keys().filter(|name| name.len() < 3) {
        at(root, &["tables", &table.label, "indexes"])
            .warn(format!("no index can be named `{name}`"), "an index name in DynamoDB has at least three characters");
    }
}

fn warn_of_rival(node: &Node, rule: &Rule, rival: &Rule) {
    const NARROW: &str = "narrow one of the two rules with `where`, so that no row matches both";
    let name = &rival.name;
    if rule.loses_files_of(rival) && (rule.may_be_due_before(rival) || !rule.waits_for(rival)) {
        node.warn(
            format!("once this rule has acted on a row, `{name}` cannot find its files"),
            format!("add the same `files` to this rule, or {NARROW}"),
        );
    }
    if rule.edits_basis_of(rival) {
        node.warn(format!("this rule edits an attribute that `{name}` reads, and either rule may run first"), NARROW);
    }
    if rule.bypasses_review_of(rival) {
        node.warn(format!("this rule needs no review, but deletes rows that `{name}` may list for review"), NARROW);
    }
}

fn warn_of_orphans(node: &Node, policy: &Policy, rule: &Rule, parent: &Dataset) {
    let is_reached_otherwise = |child: &&Dataset| match &child.source {
        Source::Files { bucket } => rule.files.iter().any(|files| files.bucket == *bucket),
        Source::Rows { .. } => policy.rules.iter().any(|other| may_reach(other, child)),
    };
    let children =
        policy.datasets.iter().filter(|child| child.parent() == Some(&parent.name) && child.is_found_through_parent());
    if parent.is_profile {
        let message =
            format!("this rule deletes rows of `{}`, but leaves the rest of each {}'s data", parent.name, parent.kind);
        return node.warn(message, "to delete whole accounts, replace this rule with an [idle.NAME] section");
    }
    for child in children.filter(|child| !is_reached_otherwise(child)) {
        let message =
            format!("this rule deletes rows of `{}`, and then nothing reaches their `{}`", parent.name, child.name);
        node.warn(message, "delete that data with another rule or with `files`, or narrow this rule with `where`");
    }
}

/// Returns whether the rule may act on the dataset's rows. On the same table it may, unless the two clearly require
/// different values of one attribute.
fn may_reach(rule: &Rule, dataset: &Dataset) -> bool {
    let excludes = |ours: &Condition<Term>, theirs: &Condition| match (&ours.test, theirs.test.template()) {
        (Test::AnyOf(terms), _) => terms.iter().all(|term| {
            let mut row = Item::new();
            ours.path.put(&mut row, if let Term::Exact(value) = term { Some(value.clone()) } else { None });
            !theirs.could_match(&row)
        }),
        (Test::BeginsWith(Term::Text(start)), Some((template, _))) => {
            let text = template.to_string();
            let lead = text.split('{').next().unwrap_or_default();
            !(lead.starts_with(start) || start.starts_with(lead))
        }
        _ => false,
    };
    let differs =
        |ours: &Condition<Term>| dataset.selector.conditions().any(|it| it.path == ours.path && excludes(ours, it));
    dataset.source.place() == rule.source().place() && !rule.filter.conditions().any(differs)
}

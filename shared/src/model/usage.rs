//! Collects what a policy reads and changes in each of its PostgreSQL tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::action::{Action, Operation};
use super::database::SqlName;
use super::dataset::{Dataset, ExportRule, Source};
use super::placeholder::Placeholder;
use super::policy::Policy;
use super::rule::Rule;
use super::selector::{Condition, Lookup, Selector, Term};
use super::subject::Members;
use super::table::Table;
use crate::base::value::{Path, Value};

pub struct Usage {
    pub table: Arc<Table>,
    pub name: SqlName,
    /// Every column that the policy names.
    pub columns: BTreeSet<String>,
    /// The actions that change the table, each with the name of its policy section.
    pub actions: Vec<(String, Action)>,
    /// The columns that each query searches by.
    pub searches: BTreeSet<Vec<String>>,
    /// The columns that any edit writes.
    pub written: BTreeSet<String>,
    /// Each pair of a column and a constant that a condition compares it with.
    pub(crate) constants: BTreeSet<(String, Value)>,
    /// The columns in which datasets look for a subject's id.
    pub(crate) id_columns: BTreeSet<String>,
    /// Every path that goes into a column.
    pub(crate) inner_paths: BTreeSet<Path>,
    /// The columns that a condition compares, as a whole, with text that has a placeholder.
    pub(crate) compared: BTreeSet<String>,
    /// The columns that a condition tests, as a whole, with `begins_with`.
    pub(crate) prefixed: BTreeSet<String>,
}

impl Usage {
    /// Returns the usage of each PostgreSQL table. `unlinking` holds the extra edits that set foreign keys to NULL
    /// where no order of deletions would satisfy them.
    pub fn all(policy: &Policy, unlinking: &[Dataset]) -> Vec<Self> {
        let of = |table: &Arc<Table>| Some(Self::of(policy, unlinking, table, table.sql_name()?.clone()));
        policy.tables.values().filter_map(of).collect()
    }

    pub fn deletes(&self) -> bool {
        self.actions.iter().any(|(_, action)| *action == Action::Delete)
    }

    fn of(policy: &Policy, unlinking: &[Dataset], table: &Arc<Table>, name: SqlName) -> Self {
        let is_here = |source: &Source| source.table().is_some_and(|it| it.name == table.name);
        let mut usage = Self {
            table: table.clone(),
            name,
            columns: BTreeSet::new(),
            actions: Vec::new(),
            searches: BTreeSet::new(),
            written: BTreeSet::new(),
            constants: BTreeSet::new(),
            id_columns: BTreeSet::new(),
            inner_paths: BTreeSet::new(),
            compared: BTreeSet::new(),
            prefixed: BTreeSet::new(),
        };
        for dataset in policy.datasets.iter().chain(unlinking).filter(|dataset| is_here(&dataset.source)) {
            usage.add_dataset(dataset);
            if dataset.is_profile {
                usage.add_profile(policy, &dataset.kind);
            }
        }
        for rule in policy.rules.iter().filter(|rule| is_here(&rule.source())) {
            usage.add_rule(rule);
            usage.does(format!("retention.{}", rule.name), &rule.then);
        }
        for by_email in
            policy.subjects.values().filter_map(|kind| kind.by_email.as_ref()).filter(|it| is_here(&it.source))
        {
            usage.reads(by_email.selector.paths().chain([&by_email.id]));
            usage.compares(&by_email.selector);
            usage.searches.insert(by_email.selector.find.iter().map(|it| it.path.root().to_owned()).collect());
        }
        let has_dataset = |name: &str| policy.datasets.iter().any(|it| it.name == name && is_here(&it.source));
        for Members { dataset, user, owner, of_user } in policy.subjects.values().filter_map(|it| it.members.as_ref()) {
            if has_dataset(dataset) {
                usage.reads([user].into_iter());
                usage.add_filter(owner);
            }
            if has_dataset(&of_user.0) {
                usage.reads([&of_user.1].into_iter());
            }
        }
        usage.searches.remove(&Vec::new());
        usage
    }

    fn add_dataset(&mut self, dataset: &Dataset) {
        let exported = match &dataset.export {
            ExportRule::Omit(paths) | ExportRule::Only(paths) => paths.as_slice(),
            ExportRule::Nothing => &[],
        };
        self.reads(dataset.selector.paths().chain(&dataset.referenced).chain(exported).chain(&dataset.deleted_marker));
        self.written.extend(dataset.deleted_marker.iter().map(|path| path.root().to_owned()));
        self.compares(&dataset.selector);
        let owners = dataset.selector.find.iter().filter(|condition| condition.names_owner);
        self.searches.insert(owners.map(|condition| condition.path.root().to_owned()).collect());
        for action in [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase] {
            self.does(format!("datasets.{}", dataset.name), action);
        }
    }

    fn add_profile(&mut self, policy: &Policy, kind: &str) {
        for kind in policy.subjects.get(kind).into_iter() {
            self.reads(kind.email.iter().chain(&kind.email_verified).chain(&kind.hold_flag).chain(&kind.identify_by));
        }
        for idle in policy.idle.iter().filter(|_| kind == crate::base::USER) {
            self.add_rule(&idle.rule);
        }
    }

    fn add_rule(&mut self, rule: &Rule) {
        self.reads(rule.deciding_paths().chain(rule.tally.iter().flatten()));
        self.add_filter(&rule.filter);
    }

    fn add_filter(&mut self, filter: &Lookup) {
        self.reads(filter.paths());
        self.add_constants(filter, |term| if let Term::Exact(value) = term { Some(value.clone()) } else { None });
    }

    fn compares(&mut self, selector: &Selector) {
        self.add_constants(selector, |literal| literal.placeholders().is_empty().then(|| literal.evaluate(&|_| None)));
        for Condition { path, test, .. } in on_columns(selector) {
            self.compared.extend((!test.placeholders().is_empty()).then(|| path.root().to_owned()));
            if test.placeholders().into_iter().any(|it| matches!(it, Placeholder::Id(_))) {
                self.id_columns.insert(path.root().to_owned());
            }
        }
    }

    /// Notes the constants that the selector compares whole columns with. `constant` gives an operand's value, if it is fixed.
    fn add_constants<V>(&mut self, selector: &Selector<V>, constant: impl Fn(&V) -> Option<Value>) {
        for Condition { path, test, .. } in on_columns(selector) {
            self.prefixed.extend(test.is_on_prefix().then(|| path.root().to_owned()));
            self.constants.extend(test.operands().iter().filter_map(&constant).map(|it| (path.root().to_owned(), it)));
        }
    }

    fn reads<'a>(&mut self, paths: impl Iterator<Item = &'a Path>) {
        for path in paths {
            self.columns.insert(path.root().to_owned());
            self.inner_paths.extend((path.segments().len() > 1).then(|| path.clone()));
        }
    }

    fn does(&mut self, section: String, action: &Action) {
        let paths = || action.operations().iter().map(|(path, _): &(Path, Operation)| path);
        self.reads(paths().chain(action.placeholders().into_iter().filter_map(Placeholder::row_path)));
        self.written.extend(paths().map(|path| path.root().to_owned()));
        self.actions.extend((*action != Action::Keep).then(|| (section, action.clone())));
    }
}

/// Returns the conditions that test a whole column, and not a path into one.
fn on_columns<V>(selector: &Selector<V>) -> impl Iterator<Item = &Condition<V>> {
    selector.conditions().filter(|it| it.path.segments().len() == 1)
}

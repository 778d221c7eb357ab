//! Turns the foreign keys among a subject's tables into the steps of day 0 or of an erasure.
//!
//! This module says which dataset must or should go before which, and `rules/order_of_deletion.rs` sorts them. There are
//! two sources of such edges:
//!
//! - **A foreign key** puts the dataset whose rows refer before the dataset whose rows they refer to. It counts only if
//!   the job deletes those rows or edits the key's columns.
//! - **The policy** puts a dataset before the datasets that it is found through, and puts the profile last. A foreign
//!   key in the opposite direction overrules that.
//!
//! The edges may form a cycle. Suppose that Ana's posts refer to her profile, and her profile refers to a pinned post.
//!
//! ```text
//! Can a key in the cycle be set to NULL?
//!   ├─ yes ─▶ an *unlinking* edit clears the pin first. Then the posts go, and then the profile.
//!   └─ no ──▶ the datasets become one step, whose rows are all deleted in one statement.
//! ```
//!
//! Day 0 never unlinks, because a restore could not take that edit back. The order depends only on the policy and the
//! catalog, so a run works it out once for each kind of subject. The same reading of the catalog shows whether an
//! erasure is *certain* to be accepted, in which case it needs no trial.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::context::Engine;
use crate::base::Result;
use crate::base::value::Path;
use crate::model::{Action, Condition, Dataset, Operation, Placeholder, Policy, SqlName, Table};
use crate::rules::order_of_deletion::{Edge, Strength, deletion_order};
use crate::stores::{ForeignKey, Store};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    DayZero,
    Erasure,
}

pub struct Ordered {
    /// Edits that run first. Each sets foreign keys to NULL in rows that are about to be deleted, to break a cycle.
    pub unlinking: Vec<Dataset>,
    pub steps: Vec<OrderedStep>,
    /// Whether the catalog alone shows that the database will accept every change, whatever rows the subject has.
    pub is_certain: bool,
}

/// One dataset, or the datasets of one cycle.
pub struct OrderedStep {
    pub datasets: Vec<Dataset>,
    /// Whether the rows may refer to each other, so that they must be deleted together.
    pub is_cycle: bool,
    /// The names of the datasets that must be finished first.
    pub after: Vec<String>,
}

/// The orders that one run has worked out. All of its subjects share them.
#[derive(Default, Clone)]
pub struct Orders(Arc<tokio::sync::Mutex<Known>>);

type Known = HashMap<(String, Stage), Arc<Ordered>>;

/// The datasets of one kind of subject, children first, with the foreign keys into their tables.
struct KeyGraph<'a> {
    stage: Stage,
    datasets: Vec<&'a Dataset>,
    keys: Vec<ForeignKey>,
    /// The positions of the datasets in each table.
    by_table: HashMap<&'a SqlName, Vec<usize>>,
}

impl Orders {
    pub async fn get(&self, engine: Engine<'_>, kind: &str, stage: Stage) -> Result<Arc<Ordered>> {
        let mut known = self.0.lock().await;
        let name = (kind.to_owned(), stage);
        if let Some(ordered) = known.get(&name) {
            return Ok(ordered.clone());
        }
        let ordered = Arc::new(engine.order_of(kind, stage).await?);
        Ok(known.entry(name).or_insert(ordered).clone())
    }
}

impl Engine<'_> {
    async fn order_of(self, kind: &str, stage: Stage) -> Result<Ordered> {
        let mut graph = KeyGraph::new(self.policy, kind, stage);
        let tables = graph.changed_tables();
        for store in self.stores.of_tables() {
            graph.keys.extend(store.foreign_keys_into(&tables).await?);
        }
        let mut is_certain = stage == Stage::Erasure && graph.leaves_no_reference();
        for store in self.stores.of_tables() {
            is_certain = is_certain && store.deletes_freely(&tables).await?;
        }
        Ok(graph.into_order(is_certain))
    }
}

/// Returns the edits with which erasures would break the cycles among one store's tables. It needs no deployment.
pub async fn unlinking_edits(policy: &Policy, store: &dyn Store) -> Result<Vec<Dataset>> {
    let mut edits = Vec::new();
    for kind in policy.subjects.keys() {
        let mut graph = KeyGraph::new(policy, kind, Stage::Erasure);
        graph.keys = store.foreign_keys_into(&graph.changed_tables()).await?;
        edits.extend(graph.into_order(false).unlinking);
    }
    Ok(edits)
}

impl Ordered {
    pub fn datasets(&self) -> impl Iterator<Item = &Dataset> {
        self.steps.iter().flat_map(|step| &step.datasets)
    }
}

impl Stage {
    /// Returns what the stage does to the dataset's rows. An erasure also does whatever day 0 has not done.
    fn actions(self, dataset: &Dataset) -> impl Iterator<Item = &Action> {
        [&dataset.on_delete].into_iter().chain((self == Self::Erasure).then_some(&dataset.on_erase))
    }

    fn deletes(self, dataset: &Dataset) -> bool {
        self.actions(dataset).any(|action| *action == Action::Delete)
    }

    /// Returns whether the stage deletes the dataset's rows, or edits any of these columns in them.
    fn touches(self, dataset: &Dataset, columns: &[String]) -> bool {
        self.actions(dataset).any(|action| columns.iter().any(|name| action.touches(&Path::attribute(name))))
    }
}

impl<'a> KeyGraph<'a> {
    /// Returns a graph that has no foreign keys yet.
    fn new(policy: &'a Policy, kind: &str, stage: Stage) -> Self {
        let datasets = policy.children_first(kind);
        let mut by_table = HashMap::<_, Vec<_>>::new();
        for (place, dataset) in datasets.iter().copied().enumerate() {
            if let Some(name) = dataset.source.table().and_then(|table| table.sql_name()) {
                by_table.entry(name).or_default().push(place);
            }
        }
        Self { stage, datasets, keys: Vec::new(), by_table }
    }

    fn changed_tables(&self) -> Vec<&'a Table> {
        let is_changed = |dataset: &&Dataset| self.stage.actions(dataset).any(|it| *it != Action::Keep);
        let changed = self.datasets.iter().copied().filter(is_changed);
        changed.filter_map(|dataset| dataset.source.table().map(AsRef::as_ref)).collect()
    }

    fn into_order(self, is_certain: bool) -> Ordered {
        let (mut edges, columns): (Vec<Edge>, Vec<Vec<String>>) = self.foreign_key_edges().into_iter().unzip();
        edges.extend(self.policy_edges(&edges));
        let (groups, released) = deletion_order(self.datasets.len(), &edges);
        let mut nulled = BTreeMap::<usize, BTreeSet<&String>>::new();
        for place in released {
            nulled.entry(edges[place].first).or_default().extend(&columns[place]);
        }
        let unlinking =
            Vec::from_iter(nulled.into_iter().map(|(place, columns)| unlinking(self.datasets[place], columns)));
        let steps = groups.into_iter().map(|group| OrderedStep {
            datasets: group.members.iter().map(|place| self.datasets[*place].clone()).collect(),
            is_cycle: group.is_cycle,
            after: group.after.iter().map(|place| self.datasets[*place].name.clone()).collect(),
        });
        Ordered { steps: steps.collect(), is_certain: is_certain && unlinking.is_empty(), unlinking }
    }

    fn in_table(&self, name: &SqlName) -> impl Iterator<Item = (usize, &Dataset)> {
        self.by_table.get(name).into_iter().flatten().map(|place| (*place, self.datasets[*place]))
    }

    /// Returns an edge wherever one dataset's rows may refer to rows that another deletes or changes. Each edge comes
    /// with the columns that release its foreign key when they are NULL.
    fn foreign_key_edges(&self) -> Vec<(Edge, Vec<String>)> {
        let mut edges = Vec::new();
        for key in &self.keys {
            let releasing = self.releasing_columns(key);
            for (then, parent) in self.in_table(&key.parent).filter(|(_, it)| self.stage.touches(it, &key.referred)) {
                for (first, child) in self.in_table(&key.child).filter(|(_, it)| self.stage.touches(it, &key.columns)) {
                    // The rows that day 0 has hidden are found only through the journal, which unlinking does not read.
                    let can_release = !releasing.is_empty() && !child.hides_rows(&child.on_delete);
                    let strength = match self.stage.deletes(child) && self.stage.deletes(parent) {
                        true if can_release => Strength::Releasable,
                        true => Strength::Required,
                        // An edit never waits for its own dataset, and it can never be part of a joint deletion.
                        false if first == then => continue,
                        false if self.stage.deletes(parent) => Strength::Required,
                        false => Strength::Preferred,
                    };
                    edges.push((Edge { first, then, strength }, releasing.clone()));
                }
            }
        }
        edges
    }

    /// Returns the columns to set to NULL so that the key refers to nothing, or none if that cannot be done safely.
    /// The policy must still find the rows afterwards, and no other key may refer to those columns.
    fn releasing_columns(&self, key: &ForeignKey) -> Vec<String> {
        let is_used = |name: &String| {
            self.in_table(&key.child).any(|(_, dataset)| {
                dataset.source.table().is_some_and(|table| table.has_no_key())
                    || dataset.selector.paths().any(|path| path.root() == name)
            })
        };
        let free = Vec::from_iter(key.releasable.iter().filter(|name| !is_used(name)).cloned());
        match key.is_match_full {
            // Day 0 could not take such an edit back, since the rows are then deleted.
            _ if self.stage == Stage::DayZero => Vec::new(),
            true if free.len() < key.columns.len() => Vec::new(),
            true => free,
            // One NULL is enough. The last column is taken, since the first is often a tenant that other keys share.
            false => Vec::from_iter(free.last().cloned()),
        }
    }

    /// Returns the edges that follow from the policy: a child goes before its ancestors, and the profile goes last.
    fn policy_edges(&self, of_keys: &[Edge]) -> Vec<Edge> {
        let places: HashMap<&str, usize> =
            self.datasets.iter().zip(0..).map(|(it, at)| (it.name.as_str(), at)).collect();
        let profile = self.datasets.iter().position(|dataset| dataset.is_profile);
        let ancestors = |place: usize| {
            let named = self.datasets[place].ancestors.iter().filter_map(|name| places.get(name.as_str()).copied());
            Vec::from_iter(named.chain(profile.filter(|profile| *profile != place)))
        };
        let pointing = of_keys.iter().filter(|edge| ancestors(edge.then).contains(&edge.first));
        let pointing = BTreeSet::from_iter(pointing.map(|edge| (edge.first, edge.then)));
        let mut edges = Vec::new();
        for child in 0..self.datasets.len() {
            let line = ancestors(child);
            for (depth, ancestor) in line.iter().copied().enumerate() {
                let points_here = pointing.contains(&(ancestor, child));
                let points_above = line[..depth].iter().any(|between| pointing.contains(&(ancestor, *between)));
                let strength = if points_here || points_above { Strength::Doubtful } else { Strength::Preferred };
                edges.push(Edge { first: child, then: ancestor, strength });
                // A blob's file stays for as long as the attachment that points at the blob does.
                edges.extend(points_above.then_some(Edge {
                    first: ancestor,
                    then: child,
                    strength: Strength::Preferred,
                }));
            }
        }
        edges
    }

    /// Returns whether every change in a database is a deletion, and a dataset deletes all rows that refer to those rows.
    fn leaves_no_reference(&self) -> bool {
        let is_plain = |it: &Dataset| self.stage.deletes(it) || self.stage.actions(it).all(|it| *it == Action::Keep);
        let is_cleared = |key: &ForeignKey| {
            let mut parents = self.in_table(&key.parent).filter(|(_, parent)| self.stage.deletes(parent));
            parents.all(|(_, parent)| self.in_table(&key.child).any(|(_, child)| self.takes_all(child, key, parent)))
        };
        self.by_table.values().flatten().all(|place| is_plain(self.datasets[*place]))
            && self.keys.iter().all(is_cleared)
    }

    /// Returns whether `child` deletes exactly the rows that refer to the rows of `parent` through the key.
    fn takes_all(&self, child: &Dataset, key: &ForeignKey, parent: &Dataset) -> bool {
        let conditions = Vec::from_iter(child.selector.conditions());
        let ([condition], [column], [referred]) = (&conditions[..], &key.columns[..], &key.referred[..]) else {
            return false;
        };
        let is_referred = |value: &Placeholder| match value {
            Placeholder::Reference { dataset, path } => *dataset == parent.name && *path == Path::attribute(referred),
            Placeholder::Id(_) => parent.selector.conditions().any(|it| value_in(it, referred) == Some(value)),
            _ => false,
        };
        let is_keyed = |table: &Arc<Table>| !table.has_no_key();
        self.stage.deletes(child)
            && child.source.table().is_some_and(is_keyed)
            && value_in(condition, column).is_some_and(is_referred)
    }
}

/// Returns the placeholder that the condition wants the column to equal, if that is all that the condition says.
fn value_in<'a>(condition: &'a Condition, column: &str) -> Option<&'a Placeholder> {
    let (template, is_prefix) = condition.test.template()?;
    let is_plain = !is_prefix && template.borrowing.ignored.is_empty() && condition.path == Path::attribute(column);
    template.sole().filter(|_| is_plain)
}

/// Returns a dataset of the same rows, whose erasure sets the columns to NULL.
fn unlinking(dataset: &Dataset, columns: BTreeSet<&String>) -> Dataset {
    Dataset {
        name: format!("links of {}", dataset.name),
        is_profile: false,
        on_delete: Action::Keep,
        on_erase: Action::Edit(columns.into_iter().map(|name| (Path::attribute(name), Operation::Null)).collect()),
        ..dataset.clone()
    }
}

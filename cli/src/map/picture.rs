//! Works out what a map shows, from the policy and the graphs of its databases.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexMap;
use offramp::unstable::graph::{Evidence, Graph};
use offramp::unstable::model::{Action, Dataset, Place, Placeholder, Policy, SqlName, USER};
use serde::Serialize;

use crate::coverage::finding::{Finding, Kind};
use crate::terminal;

#[derive(Serialize)]
pub struct Picture {
    pub tables: Vec<Table>,
    pub links: Vec<Link>,
    /// The position of the users' table.
    pub users: Option<usize>,
}

/// A table, a materialized view or a bucket.
#[derive(Serialize)]
pub struct Table {
    pub name: String,
    pub store: Store,
    /// Everything that happens to its rows, with the most destructive first. It is never empty.
    pub marks: BTreeSet<Mark>,
    /// The sections of the policy that reach it, such as `datasets.notes`.
    pub sections: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Store {
    Postgres,
    View,
    Dynamodb,
    Bucket,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    Delete,
    Cascade,
    Edit,
    Keep,
    Retention,
    Accepted,
    Unreached,
}

/// Says that the rows of `child` refer to those of `parent`. Both are positions among the tables.
#[derive(Serialize)]
pub struct Link {
    pub child: usize,
    pub parent: usize,
    pub kind: LinkKind,
    /// The columns of the link, or the policy's placeholders.
    pub label: String,
}

/// How a link is known, with the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LinkKind {
    ForeignKey,
    Policy,
    Guessed,
}

/// A picture that is being put together.
struct Builder<'a> {
    policy: &'a Policy,
    tables: IndexMap<Place, Table>,
    labels: IndexMap<(usize, usize, LinkKind), BTreeSet<String>>,
}

impl Picture {
    pub fn of(policy: &Policy, graphs: &[Graph]) -> Self {
        let mut builder = Builder { policy, tables: IndexMap::new(), labels: IndexMap::new() };
        graphs.iter().for_each(|graph| builder.add_graph(graph));
        builder.add_declared();
        builder.add_datasets();
        builder.add_rules();
        builder.mark_the_rest(graphs);

        let users = policy.profile(USER).ok().map(|profile| builder.position(&profile.source.place()));
        let link = |((child, parent, kind), labels): (_, BTreeSet<String>)| Link {
            child,
            parent,
            kind,
            label: one_line(&Vec::from_iter(labels).join(", ")),
        };
        Self {
            tables: builder.tables.into_values().collect(),
            links: builder.labels.into_iter().map(link).collect(),
            users,
        }
    }
}

impl Table {
    /// Returns the mark that gives the table its colour.
    pub fn main_mark(&self) -> Mark {
        self.marks.first().copied().unwrap_or(Mark::Unreached)
    }

    /// Returns its marks in words, after the kind of store if that is not a table in PostgreSQL.
    pub fn caption(&self) -> String {
        let store = match self.store {
            Store::Postgres => "",
            Store::View => "view: ",
            Store::Dynamodb => "DynamoDB: ",
            Store::Bucket => "bucket: ",
        };
        format!("{store}{}", Vec::from_iter(self.marks.iter().map(|mark| mark.word())).join(", "))
    }
}

impl Mark {
    pub const ALL: [Self; 7] =
        [Self::Delete, Self::Cascade, Self::Edit, Self::Keep, Self::Retention, Self::Accepted, Self::Unreached];

    pub fn word(self) -> &'static str {
        match self {
            Self::Delete => "delete",
            Self::Cascade => "cascade",
            Self::Edit => "edit",
            Self::Keep => "keep",
            Self::Retention => "retention rule only",
            Self::Accepted => "accepted",
            Self::Unreached => "not reached",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Delete => "An erasure deletes the subject's rows.",
            Self::Cascade => "The database deletes or unlinks the rows, as the policy lets it.",
            Self::Edit => "An erasure edits the rows, and they stay.",
            Self::Keep => "An erasure keeps the rows as they are.",
            Self::Retention => "No erasure reaches it, but a rule acts on old rows.",
            Self::Accepted => "Nothing reaches it, and the policy gives a reason.",
            Self::Unreached => "Nothing reaches it.",
        }
    }

    /// Returns the colour of the outline, which shows on both a light and a dark background.
    pub fn colour(self) -> &'static str {
        match self {
            Self::Delete => "#2f9e62",
            Self::Cascade => "#1c9fb0",
            Self::Edit => "#4c7df0",
            Self::Keep => "#c98a12",
            Self::Retention => "#a168e0",
            Self::Accepted => "#8a8f98",
            Self::Unreached => "#e5484d",
        }
    }

    fn of(dataset: &Dataset) -> Self {
        // An erasure also does whatever day 0 has not done.
        match (&dataset.on_delete, &dataset.on_erase) {
            _ if dataset.goes_entirely() => Self::Delete,
            (Action::Keep, Action::Keep) => Self::Keep,
            _ => Self::Edit,
        }
    }
}

impl Builder<'_> {
    fn add_graph(&mut self, graph: &Graph) {
        let mut positions = Vec::new();
        for table in &graph.tables {
            positions.push(self.add_sql(table.name(), if table.is_view { Store::View } else { Store::Postgres }));
        }
        for link in &graph.links {
            let columns = link.columns.join(" + ");
            let (kind, label) = match &link.evidence {
                Evidence::ForeignKey(_) => (LinkKind::ForeignKey, columns),
                Evidence::TypeColumn { value, .. } => (LinkKind::Guessed, format!("{columns} ({value})")),
                Evidence::Values | Evidence::Name => (LinkKind::Guessed, columns),
            };
            self.add_link(positions[link.child], positions[link.parent], kind, label);
        }
    }

    fn add_declared(&mut self) {
        for table in self.policy.tables.values() {
            let Some(sql) = table.sql() else {
                self.position(&Place::Table(table.name.clone()));
                continue;
            };
            self.add_sql(&sql.name, Store::Postgres);
            for child in &sql.cascades {
                let at = self.add_sql(child, Store::Postgres);
                self.mark(at, Mark::Cascade, format!("tables.{}", table.label));
            }
        }
    }

    /// Marks each dataset's table, and links it to the table through which it is found, unless the schema already does.
    fn add_datasets(&mut self) {
        let policy = self.policy;
        let linked = BTreeSet::from_iter(self.labels.keys().flat_map(|(a, b, _)| [(*a, *b), (*b, *a)]));
        for dataset in &policy.datasets {
            let child = self.position(&dataset.source.place());
            self.mark(child, Mark::of(dataset), format!("datasets.{}", dataset.name));
            for placeholder in dataset.selector.sought() {
                let parent = match placeholder {
                    Placeholder::Reference { dataset, .. } => policy.dataset(dataset),
                    _ => policy.profile(&dataset.kind),
                };
                let parent = parent.ok().map(|it| self.position(&it.source.place()));
                if let Some(parent) = parent.filter(|parent| *parent != child && !linked.contains(&(child, *parent))) {
                    self.add_link(child, parent, LinkKind::Policy, placeholder.to_string());
                }
            }
        }
    }

    fn add_rules(&mut self) {
        for rule in &self.policy.rules {
            let section = format!("retention.{}", rule.name);
            let table = self.position(&rule.source().place());
            self.mark(table, Mark::Retention, section.clone());
            for files in &rule.files {
                let bucket = self.position(&Place::Bucket(files.bucket.clone()));
                self.mark(bucket, Mark::Retention, section.clone());
                for placeholder in files.selector.sought() {
                    self.add_link(bucket, table, LinkKind::Policy, placeholder.to_string());
                }
            }
        }
    }

    /// Marks the tables that nothing reaches as accepted or not. `accept` names a declared table by its label.
    fn mark_the_rest(&mut self, graphs: &[Graph]) {
        let listed =
            graphs.iter().flat_map(|graph| &graph.tables).map(|it| (it.name().to_string(), it.name().qualified()));
        let declared = self.policy.tables.values().map(|it| (it.name.clone(), it.label.clone()));
        let names = HashMap::<_, _>::from_iter(listed.chain(declared).map(|(name, label)| (Place::Table(name), label)));
        for (place, table) in self.tables.iter_mut().filter(|(_, table)| table.marks.is_empty()) {
            let left_out = names.get(place).map(|name| Finding::new(Kind::TableLeftOut, name, None, None));
            let is_accepted = left_out.is_some_and(|it| it.acceptance(self.policy).is_some());
            table.marks.insert(if is_accepted { Mark::Accepted } else { Mark::Unreached });
        }
    }

    /// Adds a mark. A retention rule is marked only where no erasure reaches, so the rules must be added last.
    fn mark(&mut self, at: usize, mark: Mark, section: String) {
        let table = &mut self.tables[at];
        if mark != Mark::Retention || table.marks.is_empty() {
            table.marks.insert(mark);
        }
        table.sections.push(section);
    }

    fn add_link(&mut self, child: usize, parent: usize, kind: LinkKind, label: String) {
        self.labels.entry((child, parent, kind)).or_default().insert(label);
    }

    fn add_sql(&mut self, name: &SqlName, store: Store) -> usize {
        let short = if name.schema == "public" { name.table.clone() } else { name.qualified() };
        let shown = if self.policy.databases.len() > 1 { format!("{}: {short}", name.database) } else { short };
        self.add(Place::Table(name.to_string()), &shown, store)
    }

    /// Returns the position of a table or a bucket. A new table is on DynamoDB, since the others were added first.
    fn position(&mut self, place: &Place) -> usize {
        match place {
            Place::Table(name) => self.add(place.clone(), name, Store::Dynamodb),
            Place::Bucket(name) => self.add(place.clone(), name, Store::Bucket),
        }
    }

    fn add(&mut self, place: Place, name: &str, store: Store) -> usize {
        let entry = self.tables.entry(place);
        let at = entry.index();
        entry.or_insert_with(|| Table { name: one_line(name), store, marks: BTreeSet::new(), sections: Vec::new() });
        at
    }
}

fn one_line(text: &str) -> String {
    terminal::harmless(text).replace('\n', " ")
}

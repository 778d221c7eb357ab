//! Finds `leaves_behind`: rows that only one user's rows lead to, and that would outlast that user's erasure.

use std::collections::{BTreeMap, BTreeSet};

use super::finding::{FindingKind, GraphFinding};
use super::forecast::{Fate, Forecast};
use super::links::TableLink;
use super::meaning::Role;
use super::roles::{Class, Roles};
use super::rows::{Row, RowId};
use super::sample::Sample;
use crate::base::text::counted;
use crate::base::value::Value;
use crate::model::{AcceptedFinding, Dataset, Policy, Service, Source};

/// The longest chain of rows that are left with each other. The limit only ends a cycle.
const LONGEST_CHAIN: usize = 16;

/// The rows that are left in one table for one reason.
#[derive(Default)]
struct Left {
    rows: u64,
    /// The other tables in which rows stay because these do.
    with: BTreeSet<String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum WhyLeft<'p> {
    NoDataset,
    /// The dataset with this name cuts the row's link, and changes nothing else.
    CutOff(&'p str),
    /// The row lists a file in this bucket of Supabase Storage, and no dataset of files has that bucket.
    Bucket(String),
}

struct Judge<'a, 'p> {
    policy: &'p Policy,
    sample: &'a Sample<'a>,
    forecast: &'a Forecast<'p>,
    /// For each table, whether its rows may stay, or the forecast cannot tell what becomes of them.
    is_excused: Vec<bool>,
}

/// Judges the first `count` rows of the sample. Later rows were read for the forecast, which may not have seen them all.
pub fn in_sample(policy: &Policy, sample: &Sample, forecast: &Forecast, count: usize) -> Vec<GraphFinding> {
    let roles = sample.roles;
    // A processor of this kind deletes the user's row in `auth.users`, through Supabase's API.
    let has_supabase = policy.processors.iter().any(|it| matches!(it.service, Service::Supabase { .. }));
    let is_excused = |table: usize| {
        let is_unfollowed = forecast.unfollowed.iter().any(|dataset| is_in(roles, dataset, table));
        let is_apps = roles.classes[table] == Class::MaybePart && !looks_like_parts(sample, table);
        let is_processors = has_supabase && roles.graph.tables[table].name().qualified() == "auth.users";
        is_unfollowed || is_apps || is_processors || is_accepted(policy, roles, table)
    };
    let judge = Judge { policy, sample, forecast, is_excused: (0..roles.classes.len()).map(is_excused).collect() };
    let mut all: BTreeMap<(usize, WhyLeft), Left> = BTreeMap::new();
    for row in 0..count {
        let Some(user) = sample.owners.sole(row).filter(|user| sample.users.contains(user)) else { continue };
        let Some((first, reason)) = judge.first_left(user, row) else { continue };
        let left = all.entry((sample.rows.all[first].table, reason)).or_default();
        match first == row {
            true => left.rows += 1,
            false => drop(left.with.insert(name_of(roles, sample.rows.all[row].table))),
        }
    }
    all.into_iter().map(|((table, reason), left)| finding(policy, roles, table, reason, left)).collect()
}

/// Finds the tables that have no sampled row, and whose links show that a user's rows would be left there.
pub fn in_schema(policy: &Policy, sample: &Sample) -> Vec<GraphFinding> {
    let roles = sample.roles;
    let graph = roles.graph;
    let is_deleted_from =
        |table: usize| policy.datasets.iter().any(|dataset| is_in(roles, dataset, table) && dataset.goes_entirely());
    let is_decided = |table: usize| {
        let name = graph.tables[table].name();
        policy.datasets.iter().any(|dataset| is_in(roles, dataset, table))
            || policy.tables.values().filter_map(|it| it.sql()).any(|it| it.cascades.contains(name))
            || policy.rules.iter().any(|rule| rule.basis.is_some() && rule.table.sql_name() == Some(name))
            || is_accepted(policy, roles, table)
    };
    let is_left = |table: usize| {
        let is_never_shared = !roles.in_team[table] && roles.person_links(table).count() == 1;
        let links = || roles.links(table, Role::Owner).chain(roles.links(table, Role::Parent));
        let mut pointers = graph.links_into(table).filter(|(at, _)| roles.of_link[*at] == Role::Part);
        match roles.classes[table] {
            Class::Part => pointers.any(|(_, link)| is_deleted_from(link.child)),
            Class::Owned | Class::Person => is_never_shared || links().any(|(_, link)| is_deleted_from(link.parent)),
            _ => false,
        }
    };
    let tables =
        (0..graph.tables.len()).filter(|at| sample.rows.in_table[*at].is_empty() && !graph.tables[*at].is_hosts());
    let tables = tables.filter(|table| is_left(*table) && !is_decided(*table));
    tables.map(|table| finding(policy, roles, table, WhyLeft::NoDataset, Left::default())).collect()
}

impl<'p> Judge<'_, 'p> {
    /// Returns `None` if the row is dealt with. Otherwise returns the first row in the chain of left rows that leads to
    /// it, since a dataset for that row is what the policy lacks first.
    fn first_left(&self, user: RowId, mut row: RowId) -> Option<(RowId, WhyLeft<'p>)> {
        let mut reason = self.reason(user, row)?;
        for _ in 0..LONGEST_CHAIN {
            let holders = self.holders(user, row);
            if holders.iter().any(|holder| self.may_stay(user, *holder)) {
                return None;
            }
            match holders.into_iter().find_map(|holder| Some((holder, self.reason(user, holder)?))) {
                Some(earlier) => (row, reason) = earlier,
                None => break,
            }
        }
        Some((row, reason))
    }

    fn reason(&self, user: RowId, row: RowId) -> Option<WhyLeft<'p>> {
        let table = self.sample.rows.all[row].table;
        let graph = self.sample.roles.graph;
        let outcome = self.forecast.fate(user, row);
        if graph.tables[table].lists_files() && !self.is_excused[table] {
            let bucket = self.sample.rows.all[row].values.get("bucket_id").and_then(Value::as_text)?;
            let has_bucket = |it: &Dataset| matches!(&it.source, Source::Files { bucket: own } if own == bucket);
            return (!self.policy.datasets.iter().any(has_bucket)).then(|| WhyLeft::Bucket(bucket.to_owned()));
        }
        match outcome {
            _ if self.may_stay(user, row) || graph.tables[table].is_hosts() => None,
            None => Some(WhyLeft::NoDataset),
            Some(it) if it.fate == Fate::Unlinked && graph.content_of(table).next().is_some() => {
                Some(WhyLeft::CutOff(&it.dataset.name))
            }
            Some(_) => None,
        }
    }

    /// Returns whether the policy says that this row stays, with a basis or an acceptance.
    fn may_stay(&self, user: RowId, row: RowId) -> bool {
        let Row { table, values } = &self.sample.rows.all[row];
        let name = self.sample.roles.graph.tables[*table].name();
        let mut rules = self.policy.rules.iter().filter(|it| it.basis.is_some() && it.table.sql_name() == Some(name));
        match self.forecast.fate(user, row).map(|it| it.fate) {
            Some(Fate::Kept) => true,
            Some(Fate::Deleted | Fate::Edited) => false,
            Some(Fate::Unlinked) | None => self.is_excused[*table] || rules.any(|rule| rule.filter.matches(values)),
        }
    }

    /// Returns the user's rows that this row belongs with. A row that stands for a person is not among them, because a
    /// basis for an empty profile is none for everything that the person wrote.
    fn holders(&self, user: RowId, row: RowId) -> Vec<RowId> {
        let Sample { roles, rows, owners, .. } = self.sample;
        let table = rows.all[row].table;
        let has_own_owner = roles.person_links(table).any(|(at, _)| rows.parent(row, at).is_some());
        let is_teams = !owners.parties[row].contains(&user);
        let above = roles.links(table, Role::Parent).chain(roles.links(table, Role::Owner));
        let above = above.filter(|_| is_teams || !has_own_owner).filter_map(|(at, _)| rows.parent(row, at));
        let pointing = roles.graph.links_into(table).filter(|(at, _)| roles.of_link[*at] == Role::Part);
        let holders = above.chain(pointing.flat_map(|(at, _)| rows.children(row, at)).copied());
        holders.filter(|it| owners.sole(*it) == Some(user) && !roles.classes[rows.all[*it].table].is_person()).collect()
    }
}

/// Returns whether several sampled rows of the table are pointed at, and none by two people.
fn looks_like_parts(sample: &Sample, table: usize) -> bool {
    let rows = &sample.rows.in_table[table];
    rows.len() > 1 && rows.iter().all(|row| sample.owners.people[*row].len() <= 1)
}

fn is_in(roles: &Roles, dataset: &Dataset, table: usize) -> bool {
    dataset.source.table().and_then(|it| it.sql_name()) == Some(roles.graph.tables[table].name())
}

/// Returns the positions of the entries of `[coverage] accept` that cover a table with a sampled user's own rows.
pub fn accepted(policy: &Policy, sample: &Sample) -> Vec<usize> {
    let has_own_rows =
        |table: &usize| sample.rows.in_table[*table].iter().any(|row| sample.owners.sole(*row).is_some());
    let tables = Vec::from_iter((0..sample.rows.in_table.len()).filter(has_own_rows));
    let is_used = |at: &usize| tables.iter().any(|table| covers(policy, &policy.accepted[*at], sample.roles, *table));
    (0..policy.accepted.len()).filter(is_used).collect()
}

fn is_accepted(policy: &Policy, roles: &Roles, table: usize) -> bool {
    policy.accepted.iter().any(|entry| covers(policy, entry, roles, table))
}

/// Returns whether the entry is about the table's rows. An entry such as `datasets.avatar` is about a section instead.
fn covers(policy: &Policy, entry: &AcceptedFinding, roles: &Roles, table: usize) -> bool {
    let name = roles.graph.tables[table].name();
    let is_of_rows = entry.pattern.as_ref().is_none_or(|pattern| !pattern.contains('.'));
    let is_declared_so = policy.tables.get(&entry.table).is_some_and(|it| it.sql_name() == Some(name));
    is_of_rows && (is_declared_so || entry.names(&name.qualified()))
}

fn name_of(roles: &Roles, table: usize) -> String {
    roles.graph.tables[table].name().qualified()
}

fn finding(policy: &Policy, roles: &Roles, table: usize, reason: WhyLeft, mut left: Left) -> GraphFinding {
    let has_dataset = policy.datasets.iter().any(|dataset| is_in(roles, dataset, table));
    let name = name_of(roles, table);
    left.with.remove(&name);
    let rows = if left.rows == 0 { "a user's rows".to_owned() } else { counted(left.rows, "row") };
    let with = match Vec::from_iter(left.with).join(", ") {
        others if others.is_empty() => others,
        others => format!(", along with rows of {others}"),
    };
    let accept = format!("add {{ table = {name:?}, reason = \"…\" }} to `[coverage] accept`");
    let detail = match &reason {
        WhyLeft::NoDataset if roles.classes[table].is_team() => format!(
            "{rows} of {name} would stay with no member left{with}; give that table a `[subjects.KIND]` with `members`, or {accept}"
        ),
        WhyLeft::NoDataset if has_dataset => format!(
            "{rows} of {name} would stay{with}, because no dataset of that table finds them; check each `find` and \
            `where`, add a dataset{}, or {accept}",
            way_to(roles, table)
        ),
        WhyLeft::NoDataset => {
            format!("{rows} of {name} would stay{with}; give that table a dataset{}, or {accept}", way_to(roles, table))
        }
        WhyLeft::CutOff(dataset) => format!(
            "{rows} of {name} would stay{with}, and [datasets.{dataset}] would cut the only link to the user; \
            delete such rows, or give that dataset a `basis`"
        ),
        WhyLeft::Bucket(bucket) => {
            format!(
                "{} in the bucket `{bucket}` would stay; give that bucket a dataset of files",
                counted(left.rows, "file")
            )
        }
    };
    let dataset = if let WhyLeft::CutOff(dataset) = reason { Some(dataset.to_owned()) } else { None };
    GraphFinding { kind: FindingKind::LeavesBehind, table: name, dataset, rows: left.rows, detail }
}

/// Says through which columns a dataset could find the table's rows.
fn way_to(roles: &Roles, table: usize) -> String {
    let graph = roles.graph;
    let in_words =
        |(_, link): (usize, &TableLink)| format!("`{}.{}`", graph.tables[link.child].name().table, link.column());
    let own = [Role::Owner, Role::Parent, Role::Creator].into_iter().flat_map(|role| roles.links(table, role));
    let pointing = graph.links_into(table).filter(|(at, _)| roles.of_link[*at] == Role::Part);
    let columns = Vec::from_iter(BTreeSet::from_iter(own.chain(pointing).map(in_words)));
    if columns.is_empty() { String::new() } else { format!(" that goes by {}", columns.join(" or ")) }
}

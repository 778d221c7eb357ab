//! Foresees what a policy would do to the sampled rows, if each sampled user were erased today.
//!
//! The rows are matched with the datasets' own lookups. The forecast knows nothing of holds or of open deletions.

use std::collections::{BTreeSet, HashMap};

use super::read::{VALUES_AT_ONCE, is_any_of};
use super::rows::RowId;
use super::sample::{Read, Sample};
use crate::base::value::{Item, Path, Value};
use crate::base::{Result, Subject, USER};
use crate::model::{Action, Dataset, Lookup, Members, Origin, Placeholder, Policy, SqlName, Test};
use crate::rules::{Identity, Lookups};
use crate::stores::Consequence;

/// What an erasure does to a row. A later variant takes the place of an earlier one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    /// The row loses links, and nothing else.
    Unlinked,
    Edited,
    /// The row stays, and the policy gives a basis for that.
    Kept,
    Deleted,
}

/// What one dataset does to one row, when one user is erased.
#[derive(Clone, Copy)]
pub struct Foreseen<'p> {
    pub fate: Fate,
    pub dataset: &'p Dataset,
    /// Whether the database does it, through a cascade from the dataset's rows.
    pub is_cascaded: bool,
}

#[derive(Default)]
pub struct Forecast<'p> {
    /// The outcomes, by the erased user and the row.
    pub outcomes: HashMap<(RowId, RowId), Vec<Foreseen<'p>>>,
    /// The datasets that could not be followed, because they or their ancestors are outside the graph's database.
    pub unfollowed: Vec<&'p Dataset>,
}

/// A subject whose erasure follows from one user's: that user, or a team that has no other member.
struct Leaver<'p> {
    user: RowId,
    identity: Identity,
    found: HashMap<&'p str, Vec<RowId>>,
}

struct Forecaster<'p, 's, 'a> {
    policy: &'p Policy,
    sample: &'s mut Sample<'a>,
    forecast: Forecast<'p>,
}

impl<'p> Forecast<'p> {
    pub async fn of(policy: &'p Policy, sample: &mut Sample<'_>) -> Result<Self> {
        let profile = policy.profile(USER)?;
        let leaver = |user: &RowId| {
            let id = profile.selector.owner_of(&sample.rows.all[*user].values)?;
            Some(Leaver::new(*user, USER, id))
        };
        let mut users = Vec::from_iter(sample.users.iter().filter_map(leaver));
        let mut forecaster = Forecaster { policy, sample, forecast: Self::default() };
        forecaster.find_all(USER, &mut users, |_| true).await?;
        forecaster.record(&users);
        for (kind, members) in policy.subjects.values().filter_map(|it| Some((&it.name, it.members.as_ref()?))) {
            let mut teams = Vec::from_iter(users.iter().flat_map(|user| forecaster.teams_of(user, kind, members)));
            let listing = policy.dataset(&members.dataset)?;
            let is_needed = |it: &Dataset| it.name == listing.name || listing.ancestors.contains(&it.name);
            forecaster.find_all(kind, &mut teams, |it| it.is_profile || is_needed(it)).await?;
            teams.retain(|team| forecaster.is_abandoned(team, members));
            forecaster.find_all(kind, &mut teams, |it| !it.is_profile && !is_needed(it)).await?;
            forecaster.record(&teams);
        }
        Ok(forecaster.forecast)
    }

    pub fn fate(&self, user: RowId, row: RowId) -> Option<Foreseen<'p>> {
        self.outcomes.get(&(user, row))?.iter().copied().max_by_key(|outcome| outcome.fate)
    }
}

/// Returns the columns of this table that a forecast of the policy reads.
pub fn columns_needed(policy: &Policy, name: &SqlName) -> BTreeSet<String> {
    let Some(table) = policy.tables.values().find(|table| table.sql_name() == Some(name)) else {
        return BTreeSet::new();
    };
    let of_subjects = policy.subjects.values().flat_map(|kind| {
        let members = kind.members.iter().flat_map(|it| [&it.user, &it.of_user.1]);
        kind.email.iter().chain(&kind.email_verified).chain(members)
    });
    let of_rules = policy.rules.iter().filter(|it| it.table.name == table.name).flat_map(|it| it.filter.paths());
    let mut names = policy.identifying_attributes(table);
    names.extend(of_subjects.chain(of_rules).map(|path| path.root().to_owned()));
    names
}

impl Leaver<'_> {
    fn new(user: RowId, kind: &str, id: String) -> Self {
        Self { user, identity: Identity::of(&Subject { kind: kind.to_owned(), id }), found: HashMap::new() }
    }

    fn rows(&self, dataset: &str) -> &[RowId] {
        self.found.get(dataset).map_or(&[], Vec::as_slice)
    }
}

impl<'p> Forecaster<'p, '_, '_> {
    fn table_of(&self, dataset: &Dataset) -> Option<usize> {
        let table = self.sample.roles.graph.position(dataset.source.table()?.sql_name()?)?;
        let node = &self.sample.roles.graph.tables[table];
        dataset.selector.paths().all(|path| node.column(path.root()).is_some()).then_some(table)
    }

    fn values(&self, row: RowId) -> &Item {
        &self.sample.rows.all[row].values
    }

    /// Finds the leavers' rows in the wanted datasets of their kind: first the profile, and parents before children.
    async fn find_all(
        &mut self,
        kind: &str,
        leavers: &mut [Leaver<'p>],
        is_wanted: impl Fn(&Dataset) -> bool,
    ) -> Result<()> {
        let policy = self.policy;
        let mut datasets = policy.datasets_of(kind);
        datasets.retain(|dataset| dataset.source.table().is_some() && is_wanted(dataset));
        datasets.sort_by_key(|dataset| (!dataset.is_profile, dataset.ancestors.len()));
        for dataset in datasets {
            let is_reachable = policy.ancestors_of(dataset).all(|it| self.table_of(it).is_some());
            match self.table_of(dataset).filter(|_| is_reachable) {
                Some(table) => self.find(dataset, table, leavers).await?,
                None => self.forecast.unfollowed.push(dataset),
            }
            for leaver in leavers.iter_mut().filter(|_| dataset.is_profile) {
                let row = leaver.rows(&dataset.name).first().map(|row| self.values(*row));
                leaver.identity = Identity::from_verified_profile(policy, &leaver.identity.subject, row)?.0;
            }
        }
        self.sample.complete().await
    }

    async fn find(&mut self, dataset: &'p Dataset, table: usize, leavers: &mut [Leaver<'p>]) -> Result<()> {
        let claimed = self.claimed_values(dataset, leavers).await?;
        let mut seekers: HashMap<Lookup, Vec<usize>> = HashMap::new();
        for (place, (leaver, claimed)) in leavers.iter().zip(&claimed).enumerate() {
            for lookup in self.lookups(dataset, leaver, claimed)? {
                let places = seekers.entry(lookup).or_default();
                places.extend((places.last() != Some(&place)).then_some(place));
            }
        }
        let most = self.sample.share();
        let mut all = Vec::from_iter(seekers.keys());
        all.sort_by_key(|lookup| seekers[*lookup][0]);
        let reads = all.chunks(VALUES_AT_ONCE).map(|lookups| Read { table, find: merged(lookups).find, most });
        let found = self.sample.read(reads.collect()).await?;
        self.sample.is_partial |= found.iter().any(|rows| rows.len() >= most);

        let mut lookups = Lookups::default();
        seekers.keys().for_each(|lookup| lookups.add(lookup.clone()));
        for row in self.sample.rows.in_table[table].iter().copied() {
            let places = lookups.all_matching(self.values(row)).filter_map(|it| seekers.get(&**it)).flatten();
            for place in BTreeSet::from_iter(places) {
                leavers[*place].found.entry(&dataset.name).or_default().push(row);
            }
        }
        Ok(())
    }

    fn lookups(&self, dataset: &Dataset, leaver: &Leaver, claimed: &BTreeSet<(String, Value)>) -> Result<Vec<Lookup>> {
        let unclaimed = |mut references: Item| {
            references.retain(|path, value| !claimed.contains(&(path.clone(), value.clone())));
            references
        };
        let identity = Identity { profile: unclaimed(leaver.identity.profile.clone()), ..leaver.identity.clone() };
        let parent = dataset.parent().map(|name| self.policy.dataset(name)).transpose()?;
        let references = parent.iter().flat_map(|parent| {
            leaver.rows(&parent.name).iter().map(|row| unclaimed(parent.references(self.values(*row))))
        });
        // An erasure refuses a value that is unsafe in a prefix, so such a value finds nothing here either.
        Ok(dataset.lookups_among(self.policy, &identity, &Vec::from_iter(references)).unwrap_or_default())
    }

    /// Returns, for each leaver, the values that the ownership check would give to someone else, each with its path.
    async fn claimed_values(
        &mut self,
        dataset: &Dataset,
        leavers: &[Leaver<'p>],
    ) -> Result<Vec<BTreeSet<(String, Value)>>> {
        let mut claimed = vec![BTreeSet::new(); leavers.len()];
        for (placeholder, origin) in self.policy.checked_values(&dataset.selector) {
            let (Placeholder::Reference { path, .. }, Some(source)) = (placeholder, origin.dataset) else { continue };
            let Some(table) = self.table_of(source) else { continue };
            let node = &self.sample.roles.graph.tables[table];
            if node.is_unique(&[path.to_string()]) || node.column(path.root()).is_none() {
                continue;
            }
            let own = |leaver: &Leaver| {
                Vec::from_iter(leaver.rows(&source.name).iter().filter_map(|row| path.read_present(self.values(*row))))
            };
            let values = Vec::from_iter(leavers.iter().map(own));
            let holders = self.holders(table, path, &values.concat()).await?;
            for ((leaver, values), claimed) in leavers.iter().zip(values).zip(&mut claimed) {
                let is_others = |row: &RowId| {
                    !leaver.rows(&source.name).contains(row) && self.sample.owners.sole(*row) != Some(leaver.user)
                };
                let is_claimed = |value: &Value| holders.get(value).is_some_and(|rows| rows.iter().any(is_others));
                claimed.extend(values.into_iter().filter(is_claimed).map(|value| (path.to_string(), value)));
            }
        }
        Ok(claimed)
    }

    /// Reads some of the rows that have each of these values, and returns all sampled rows of the table by their value.
    async fn holders(&mut self, table: usize, path: &Path, values: &[Value]) -> Result<HashMap<Value, Vec<RowId>>> {
        let texts = Vec::from_iter(BTreeSet::from_iter(values.iter().map(Origin::text_of)));
        let read = |texts: &[String]| Read { table, find: vec![is_any_of(path.root(), texts)], most: texts.len() * 8 };
        self.sample.read(texts.chunks(VALUES_AT_ONCE).map(read).collect()).await?;
        self.sample.complete().await?;
        let mut holders: HashMap<Value, Vec<RowId>> = HashMap::new();
        for row in self.sample.rows.in_table[table].iter().copied() {
            path.read_present(self.values(row)).into_iter().for_each(|it| holders.entry(it).or_default().push(row));
        }
        Ok(holders)
    }

    fn teams_of(&self, user: &Leaver, kind: &str, members: &Members) -> Vec<Leaver<'p>> {
        let (dataset, path) = &members.of_user;
        let ids = user.rows(dataset).iter().filter_map(|row| path.read_present(self.values(*row)));
        let ids = BTreeSet::from_iter(ids.flat_map(|it| it.identifiers()).map(|id| Origin::text_of(&id)));
        ids.into_iter().map(|id| Leaver::new(user.user, kind, id)).collect()
    }

    /// Returns whether the team has no member once its user is erased, so that the nightly run would delete it.
    fn is_abandoned(&self, team: &Leaver, members: &Members) -> bool {
        team.rows(&members.dataset).iter().all(|row| {
            let mut outcomes = self.forecast.outcomes.get(&(team.user, *row)).into_iter().flatten();
            members.user.read_present(self.values(*row)).is_none()
                || outcomes.any(|it| it.fate == Fate::Deleted || it.dataset.on_erase.edits(&members.user))
        })
    }

    fn record(&mut self, leavers: &[Leaver<'p>]) {
        for leaver in leavers {
            for dataset in self.policy.datasets_of(&leaver.identity.subject.kind) {
                for row in leaver.rows(&dataset.name).iter().copied() {
                    let outcome = Foreseen { fate: self.fate_in(dataset, row), dataset, is_cascaded: false };
                    self.forecast.outcomes.entry((leaver.user, row)).or_default().push(outcome);
                }
            }
        }
        for leaver in leavers {
            for dataset in self.policy.datasets_of(&leaver.identity.subject.kind) {
                if dataset.goes_entirely() {
                    self.cascade(leaver.user, dataset, leaver.rows(&dataset.name).to_vec());
                }
            }
        }
    }

    fn fate_in(&self, dataset: &Dataset, row: RowId) -> Fate {
        let table = self.sample.rows.all[row].table;
        let mut edited = [&dataset.on_delete, &dataset.on_erase].into_iter().flat_map(Action::operations);
        match () {
            () if dataset.goes_entirely() => Fate::Deleted,
            () if dataset.basis.is_some() => Fate::Kept,
            () if edited.all(|(path, _)| self.sample.roles.graph.is_link(table, path.root())) => Fate::Unlinked,
            () => Fate::Edited,
        }
    }

    /// Follows the cascades that the policy lists for the dataset's table, at every depth.
    fn cascade(&mut self, user: RowId, dataset: &'p Dataset, mut deleted: Vec<RowId>) {
        let graph = self.sample.roles.graph;
        let listed = dataset.source.table().and_then(|it| it.sql()).map_or(&[][..], |it| &it.cascades);
        while let Some(parent) = deleted.pop() {
            for (at, link) in graph.links_into(self.sample.rows.all[parent].table) {
                let fate = match link.foreign_key().filter(|key| listed.contains(&key.child)).map(|it| it.on_delete) {
                    Some(Consequence::Cascades) => Fate::Deleted,
                    Some(Consequence::Unlinks) => Fate::Unlinked,
                    Some(Consequence::Refuses) | None => continue,
                };
                for child in self.sample.rows.children(parent, at).iter().copied() {
                    let outcomes = self.forecast.outcomes.entry((user, child)).or_default();
                    // A dataset that unlinks the row runs before the deletion, so the cascade never reaches the row.
                    let escapes = |it: &Foreseen| {
                        it.fate == Fate::Deleted
                            || (!it.is_cascaded && it.dataset.on_erase.edits(&Path::attribute(link.column())))
                    };
                    if !outcomes.iter().any(escapes) {
                        outcomes.push(Foreseen { fate, dataset, is_cascaded: true });
                        deleted.extend((fate == Fate::Deleted).then_some(child));
                    }
                }
            }
        }
    }
}

/// Returns one lookup whose `find` selects at least the rows of all these lookups, which are of one dataset.
fn merged(lookups: &[&Lookup]) -> Lookup {
    let mut find = lookups.first().map(|first| first.find.clone()).unwrap_or_default();
    find.retain(|condition| matches!(condition.test, Test::AnyOf(_)));
    find.sort_by_key(|condition| !condition.names_owner);
    for condition in &mut find {
        let same = lookups.iter().flat_map(|it| &it.find).filter(|it| it.path == condition.path);
        let terms = indexmap::IndexSet::<_>::from_iter(same.flat_map(|it| it.test.operands()));
        condition.test = Test::AnyOf(terms.into_iter().cloned().collect());
    }
    Lookup { find, filter: Vec::new() }
}

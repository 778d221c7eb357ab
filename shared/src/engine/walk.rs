//! All of one subject's rows in one dataset, page by page, from a place that can be saved.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};

use futures::FutureExt;
use futures::future::BoxFuture;

use super::context::Engine;
use crate::base::value::Item;
use crate::base::{Error, Result, concurrent};
use crate::policy::{Dataset, Lookup, Source};
use crate::rules::{Cursor, Found, Identity, Lookups, Search, State, Tombstone};
use crate::state_table::SavedReferences;
use crate::stores::{Reading, Slice};

const SEARCHES_AT_ONCE: usize = 16;
/// Many searches at once each start with a small page, to bound memory.
const FIRST_PAGE: usize = 100;

/// Where a child dataset's references come from.
#[derive(Clone)]
pub(crate) enum Parents {
    /// The parent rows as they are now.
    Live,
    /// What was captured of them. Only such a walk can be resumed.
    Captured(SavedReferences),
    /// Both, for reading once day 0 may have changed the parents.
    Both(SavedReferences),
}

impl Parents {
    /// How to read the child datasets of the subject with this reference, as things stand.
    pub fn of(reference: &str, tombstone: &Tombstone) -> Self {
        match tombstone.state {
            State::Active | State::Restoring => Self::Live,
            State::Deleted | State::Erasing | State::Erased => {
                Self::Both(SavedReferences::lasting(reference, tombstone.cycle))
            }
        }
    }
}

pub struct Page {
    pub found: Vec<Found>,
    /// Files that a row names and that are not there.
    pub missing: Vec<String>,
    /// Where to go on once this page is dealt with.
    pub next: Cursor,
}

pub struct Walk<'a> {
    engine: Engine<'a>,
    dataset: &'a Dataset,
    identity: &'a Identity,
    pub reading: Reading,
    /// Why a captured reference was passed over. It cannot be mended, as its row can, so it must not stop the walk.
    pub(crate) unsafe_reference: Option<Error>,
    resume: Cursor,
    /// For a dataset with no parent: whether its one group of searches is still to come.
    is_fresh: bool,
    live_parents: Option<Box<Walk<'a>>>,
    /// The saved references, and the name from which its next chunk is read.
    saved: Option<(SavedReferences, String)>,
    /// Several parents may refer to the same child. Readers must see it once.
    seen: Option<Seen>,
    chunk: Option<String>,
    queue: VecDeque<Pending>,
    finished: usize,
}

struct Pending {
    search: Search,
    after: Option<Item>,
    slice: Option<Slice>,
}

/// Remembers lookups by 128 bits each.
#[derive(Default)]
struct Seen([RandomState; 2], HashSet<[u64; 2]>);

impl<'a> Engine<'a> {
    /// A walk for reading: it follows the parents as they are now.
    pub fn walk(self, dataset: &'a Dataset, identity: &'a Identity) -> Result<Walk<'a>> {
        Walk::through(self, dataset, identity, &Parents::Live, Cursor::default())
    }
}

impl<'a> Walk<'a> {
    pub(crate) fn through(
        engine: Engine<'a>,
        dataset: &'a Dataset,
        identity: &'a Identity,
        parents: &Parents,
        resume: Cursor,
    ) -> Result<Self> {
        let parent = dataset.parent().map(|name| engine.policy.dataset(name)).transpose()?;
        let (is_live, saved) = match parents {
            Parents::Live => (true, None),
            Parents::Captured(saved) => (false, Some(saved)),
            Parents::Both(saved) => (true, Some(saved)),
        };
        let live_parents =
            parent.filter(|_| is_live).map(|it| Self::through(engine, it, identity, parents, Cursor::default()));
        Ok(Self {
            engine,
            dataset,
            identity,
            reading: Reading::default(),
            unsafe_reference: None,
            is_fresh: parent.is_none(),
            live_parents: live_parents.transpose()?.map(Box::new),
            saved: parent.and(saved).map(|saved| (saved.clone(), resume.chunk.clone().unwrap_or_default())),
            seen: is_live.then(Seen::default),
            resume,
            chunk: None,
            queue: VecDeque::new(),
            finished: 0,
        })
    }

    pub fn next_page(&mut self) -> BoxFuture<'_, Result<Option<Page>>> {
        async move {
            while self.queue.is_empty() {
                let Some(lookups) = self.next_lookups().await? else {
                    return Ok(None);
                };
                self.enqueue(lookups);
            }
            self.read_ahead().await?;
            Ok(Some(self.take_page()))
        }
        .boxed()
    }

    /// How many rows or files there are.
    pub async fn count(mut self) -> Result<u64> {
        let mut count = 0;
        while let Some(page) = self.next_page().await? {
            count += page.found.len() as u64;
        }
        Ok(count)
    }

    /// Adds every lookup that the walk would make, without reading its dataset.
    pub(crate) async fn add_lookups_to(mut self, lookups: &mut Lookups) -> Result<()> {
        while let Some(group) = self.next_lookups().await? {
            group.into_iter().for_each(|lookup| lookups.add(lookup));
        }
        Ok(())
    }

    /// The next group of lookups, without reading the dataset itself.
    pub(crate) async fn next_lookups(&mut self) -> Result<Option<Vec<Lookup>>> {
        let Some(references) = self.next_references().await? else {
            return Ok(None);
        };
        let mut lookups = Vec::new();
        for parent in &references {
            match self.identity.lookups(self.engine.policy, self.dataset, parent) {
                Err(refusal @ Error::Refused(..)) if self.chunk.is_some() => self.unsafe_reference = Some(refusal),
                found => lookups.extend(found?),
            }
        }
        if let Some(Seen(hashers, seen)) = &mut self.seen {
            lookups
                .retain(|lookup| seen.insert(hashers.each_ref().map(|it| it.hash_one((&lookup.find, &lookup.filter)))));
        }
        Ok(Some(lookups))
    }

    async fn next_references(&mut self) -> Result<Option<Vec<Item>>> {
        if std::mem::take(&mut self.is_fresh) {
            return Ok(Some(vec![Item::new()]));
        }
        if let Some(parents) = &mut self.live_parents
            && let Some(page) = parents.next_page().await?
        {
            return Ok(Some(page.found.iter().map(|found| parents.dataset.references(&found.row)).collect()));
        }
        self.live_parents = None;
        if let (Some((saved, from)), Some(parent)) = (&mut self.saved, self.dataset.parent())
            && let Some((name, references)) = saved.chunk_from(self.engine.state, parent, from).await?
        {
            *from = format!("{name}!");
            self.chunk = Some(name);
            return still_ours(self.engine, self.engine.policy.dataset(parent)?, references).await.map(Some);
        }
        self.saved = None;
        Ok(None)
    }

    fn enqueue(&mut self, lookups: Vec<Lookup>) {
        let resume = Some(std::mem::take(&mut self.resume)).filter(|it| it.chunk == self.chunk).unwrap_or_default();
        let searches = Search::group(lookups).into_iter().skip(resume.search);
        self.queue = searches.map(|search| Pending { search, after: None, slice: None }).collect();
        self.finished = resume.search;
        if let Some(first) = self.queue.front_mut() {
            first.after = resume.after;
        }
    }

    async fn read_ahead(&mut self) -> Result<()> {
        let (engine, source, usual) = (self.engine, &self.dataset.source, &self.reading);
        let small = Reading { limit: Some(usual.limit.unwrap_or(FIRST_PAGE).min(FIRST_PAGE)), ..usual.clone() };
        let is_alone = self.queue.len() == 1;
        let mut reads = Vec::new();
        for pending in self.queue.iter_mut().take(SEARCHES_AT_ONCE).filter(|pending| pending.slice.is_none()) {
            let reading = if is_alone || pending.after.is_some() { usual } else { &small };
            reads.push(async move {
                pending.slice =
                    Some(engine.stores.read(&pending.search, source, pending.after.as_ref(), reading).await?);
                Ok(())
            });
        }
        concurrent::all(SEARCHES_AT_ONCE, reads).await.map(drop)
    }

    /// Joins what was read, up to the first search that has more.
    fn take_page(&mut self) -> Page {
        let (mut found, mut missing) = (Vec::new(), Vec::new());
        while let Some(first) = self.queue.front_mut()
            && let Some(slice) = first.slice.take()
        {
            if let (Source::Files { .. }, Some((key, false))) = (&self.dataset.source, first.search.file_name())
                && slice.found.is_empty()
            {
                missing.push(key.to_owned());
            }
            found.extend(slice.found);
            first.after = slice.more;
            if first.after.is_none() {
                self.queue.pop_front();
                self.finished += 1;
            }
        }
        let after = self.queue.front().and_then(|first| first.after.clone());
        Page { found, missing, next: Cursor { chunk: self.chunk.clone(), search: self.finished, after } }
    }
}

/// A parent whose owner we blanked may since have been given to someone else. Its children are then theirs.
async fn still_ours(engine: Engine<'_>, parent: &Dataset, mut references: Vec<Item>) -> Result<Vec<Item>> {
    let Some(table) = parent.source.table().filter(|_| parent.masked_owners().next().is_some()) else {
        return Ok(references);
    };
    // Those that were captured under an earlier policy may lack the key.
    let is_whole = |key: &Item| key.len() == table.key.attributes().count();
    let keys = Vec::from_iter(references.iter().map(|entry| table.key_of(entry)).filter(is_whole));
    let rows: HashMap<Item, Item> =
        engine.stores.get_rows(table, &keys).await?.into_iter().map(|row| (table.key_of(&row), row)).collect();
    references.retain(|entry| rows.get(&table.key_of(entry)).is_none_or(|row| !parent.has_changed_hands(entry, row)));
    Ok(references)
}

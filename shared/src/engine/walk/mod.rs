//! Reads one subject's rows in one dataset page by page, with a cursor from which a later attempt can resume.

mod claimed;
mod exclusions;

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::FutureExt;
use futures::future::BoxFuture;

use super::context::Engine;
use super::parents::{Chunks, Parents};
use super::scans::Scans;
use crate::base::value::{Item, Value, item_size};
use crate::base::{Error, Result, concurrent};
use crate::model::{Binding, Condition, Dataset, Lookup, Origin, Placeholder, Prefixes, Source, Term};
use crate::rules::{Cursor, Found, Identity, Leftovers, Lookups, Search};
use crate::stores::{Reading, Respelling, Slice};

const SEARCHES_AT_ONCE: usize = 16;
/// The size of each search's first page when several searches run at once. It is small, to bound memory.
const FIRST_PAGE: usize = 100;
/// How many searches run at once on PostgreSQL, which has no more connections than this.
const STATEMENTS_AT_ONCE: usize = 4;
/// No further search starts while the rows that were read ahead have this many bytes.
const BYTES_AHEAD: usize = 2_000_000;

/// One subject's current data, from which walks are started.
#[derive(Clone)]
pub struct SubjectData<'a> {
    pub engine: Engine<'a>,
    pub identity: &'a Identity,
    pub(crate) parents: Parents,
    /// The scans that the ownership check uses. With `None`, a walk skips that check and allows unsafe prefixes.
    /// It then finds everything that could be the subject's, which is right for deciding what must not be deleted.
    pub scans: Option<Scans>,
}

pub struct Page {
    pub found: Vec<Found>,
    /// The keys of files that a row names but that do not exist.
    pub missing: Vec<String>,
    /// The cursor to resume from once this page has been dealt with.
    pub next: Cursor,
}

/// A reader of one subject's rows in one dataset.
///
/// It takes the parent's references one group at a time, turns each group into searches, and reads those searches
/// concurrently. The ownership check then removes from each page whatever someone else claims.
pub struct Walk<'a> {
    data: SubjectData<'a>,
    dataset: &'a Dataset,
    pub reading: Reading,
    /// The counts of what the walk has left out so far, such as rows found by a value that someone else claims.
    pub(crate) left: Leftovers,
    /// The placeholders whose values need the ownership check, each with its origin.
    checked: Vec<(&'a Placeholder, Origin<'a>)>,
    /// The values from which each lookup of the current group was made.
    bindings: HashMap<Lookup, Binding<'a>>,
    /// The keys of the subject's parent rows, once the ownership check has needed them.
    own_parents: Option<HashSet<Item>>,
    /// The reason why a saved reference was skipped as unsafe.
    /// A live row can be corrected but a saved reference cannot, so the reference must not stop the walk.
    pub(crate) unsafe_reference: Option<Error>,
    foreign_urls: HashSet<Value>,
    exclusions: Exclusions<'a>,
    resume: Cursor,
    /// Whether no parent leads to the dataset, and its single group of searches is still to come.
    is_fresh: bool,
    live_parents: Option<Box<Walk<'a>>>,
    saved: Option<Chunks<'a>>,
    /// The lookups made so far. Several parents may refer to one child, and a reader must see that child only once.
    seen: Option<Seen>,
    /// The position of the chunk of saved references that the current group came from.
    chunk: Option<String>,
    queue: VecDeque<Pending>,
    /// The number of searches in the current group that have been read to their end.
    finished: usize,
}

/// The conditions that keep out the values under the dataset's `not`. They are read once for the whole walk.
struct Exclusions<'a> {
    /// The parent's saved references, from their first chunk.
    saved: Option<Chunks<'a>>,
    is_read: bool,
    conditions: Option<Vec<Condition<Term>>>,
}

struct Pending {
    search: Search,
    after: Option<Item>,
    slice: Option<Slice>,
}

/// A set of lookups that stores only a 128-bit hash of each, to save memory.
#[derive(Default)]
struct Seen([RandomState; 2], HashSet<[u64; 2]>);

impl<'a> Engine<'a> {
    /// Returns the subject's data, with child datasets found through the parent rows as they are now.
    pub fn data_of(self, identity: &'a Identity, scans: &Scans) -> SubjectData<'a> {
        SubjectData { engine: self, identity, parents: Parents::Live, scans: Some(scans.clone()) }
    }
}

impl<'a> SubjectData<'a> {
    pub fn walk(&self, dataset: &'a Dataset) -> Result<Walk<'a>> {
        self.walk_through(dataset, &self.parents, Cursor::default())
    }

    pub(crate) fn walk_through(&self, dataset: &'a Dataset, parents: &Parents, resume: Cursor) -> Result<Walk<'a>> {
        let policy = self.engine.policy;
        let parent = dataset.parent().map(|name| policy.dataset(name)).transpose()?;
        let (is_live, saved) = match parents {
            Parents::Live => (true, None),
            Parents::Captured(saved) => (false, Some(saved)),
            Parents::Both(saved) => (true, Some(saved)),
        };
        let exclusions = Exclusions::new(parent.zip(saved).map(|(parent, saved)| Chunks::new(saved, parent, None)));
        let parent = parent.filter(|_| dataset.is_found_through_parent());
        Ok(Walk {
            data: self.clone(),
            dataset,
            reading: Reading::default(),
            left: Leftovers::default(),
            checked: if self.scans.is_some() { policy.checked_values(&dataset.selector) } else { Vec::new() },
            bindings: HashMap::new(),
            own_parents: None,
            unsafe_reference: None,
            foreign_urls: HashSet::new(),
            exclusions,
            is_fresh: parent.is_none(),
            live_parents: parent.filter(|_| is_live).map(|parent| self.walk_keys(parent).map(Box::new)).transpose()?,
            saved: parent.zip(saved).map(|(parent, saved)| Chunks::new(saved, parent, resume.chunk.clone())),
            seen: is_live.then(Seen::default),
            resume,
            chunk: None,
            queue: VecDeque::new(),
            finished: 0,
        })
    }

    /// Starts a walk that reads only the attributes that identify a row, name its owner or lead to other rows.
    fn walk_keys(&self, dataset: &'a Dataset) -> Result<Walk<'a>> {
        Ok(Walk { reading: Reading::keys_only(self.engine.policy, &dataset.source), ..self.walk(dataset)? })
    }

    /// Adds every lookup that a walk of the dataset would make. It reads the parents, but not the dataset itself.
    pub async fn add_lookups(&self, dataset: &'a Dataset, lookups: &mut Lookups) -> Result<()> {
        let mut walk = self.walk(dataset)?;
        while let Some(group) = walk.next_lookups().await? {
            group.into_iter().for_each(|lookup| lookups.add(lookup));
        }
        Ok(())
    }
}

impl<'a> Walk<'a> {
    pub fn next_page(&mut self) -> BoxFuture<'_, Result<Option<Page>>> {
        async move {
            while self.queue.is_empty() {
                let Some(lookups) = self.next_lookups().await? else {
                    return Ok(None);
                };
                self.enqueue(lookups);
            }
            self.read_ahead().await?;
            let mut page = self.take_page();
            page.found = Found::merged(self.without_claimed(page.found).await?);
            Ok(Some(page))
        }
        .boxed()
    }

    /// Returns whether the walk ends after one read and finds nothing, not even a row that someone else claims.
    pub(crate) async fn ends_empty(mut self) -> Result<bool> {
        let is_empty = self.next_page().await?.is_none_or(|page| page.found.is_empty());
        let is_over = self.queue.is_empty() && self.live_parents.is_none() && self.saved.is_none();
        Ok(is_empty && is_over && self.left == Leftovers::default())
    }

    /// Counts the rows or files that the walk finds.
    pub async fn count(mut self) -> Result<u64> {
        self.count_rest().await
    }

    pub(crate) async fn count_rest(&mut self) -> Result<u64> {
        let mut count = 0;
        while let Some(page) = self.next_page().await? {
            count += page.found.len() as u64;
        }
        Ok(count)
    }

    /// Returns the next group of lookups, without reading the dataset itself.
    async fn next_lookups(&mut self) -> Result<Option<Vec<Lookup>>> {
        let Some(references) = self.next_references().await? else {
            return Ok(None);
        };
        let prefixes = if self.data.scans.is_some() { Prefixes::RefuseUnsafe } else { Prefixes::AllowUnsafe };
        self.exclusions.read(&self.data, self.dataset).await?;
        let exclusions = self.exclusions.known();
        self.left.is_unsearched |= exclusions.is_none();
        let mut bound = Vec::new();
        for parent in &references {
            self.exclusions.check_size(self.dataset, bound.len())?;
            match self.data.identity.bound(self.data.engine.policy, self.dataset, parent, prefixes, exclusions) {
                Err(refusal @ Error::Refused(..)) if self.chunk.is_some() => self.unsafe_reference = Some(refusal),
                found => bound.extend(found?),
            }
        }
        self.add_respellings(&mut bound).await?;
        self.count_foreign_urls(&references)?;
        let mut lookups: Vec<Lookup> = bound.iter().map(|(lookup, _)| lookup.clone()).collect();
        self.bindings = bound.into_iter().filter(|_| !self.checked.is_empty()).collect();
        if let Some(Seen(hashers, seen)) = &mut self.seen {
            lookups.retain(|lookup| seen.insert(hashers.each_ref().map(|it| it.hash_one(lookup))));
        }
        Ok(Some(lookups))
    }

    /// Adds a lookup for each other letter case in which the store has an address.
    /// Only addresses get this, because the ownership check compares other values case-sensitively.
    async fn add_respellings(&self, bound: &mut Vec<(Lookup, Binding<'a>)>) -> Result<()> {
        let source = &self.dataset.source;
        let selector = &self.dataset.selector;
        if Vec::from_iter(selector.sought()) != [&Placeholder::Email] {
            return Ok(());
        }
        let store = self.data.engine.stores.of(source);
        let mut asked = HashSet::new();
        for (lookup, binding) in bound.clone() {
            if !asked.insert(binding.get(&Placeholder::Email).map(|it| Origin::text_of(it).to_lowercase())) {
                continue;
            }
            let mut others = store.respellings(source, &lookup, Respelling::Always).await?;
            others.retain(|other| bound.iter().all(|(known, _)| known != other));
            bound.extend(others.into_iter().map(|other| (other, binding.clone())));
        }
        Ok(())
    }

    fn count_foreign_urls(&mut self, references: &[Item]) -> Result<()> {
        let identity = self.data.identity;
        let profile = &self.data.engine.policy.kind(&self.dataset.kind)?.profile;
        for parent in references {
            for url in
                self.dataset.selector.foreign_urls(&|placeholder| identity.values_with(profile, parent, placeholder))
            {
                self.left.foreign_urls += u64::from(self.foreign_urls.insert(url));
            }
        }
        Ok(())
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
        if let Some(saved) = &mut self.saved
            && let Some((position, references)) = saved.next(self.data.engine).await?
        {
            self.chunk = Some(position);
            return Ok(Some(references));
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
        let engine = self.data.engine;
        let source = &self.dataset.source;
        let usual = &self.reading;
        let small = Reading { limit: Some(usual.limit.unwrap_or(FIRST_PAGE).min(FIRST_PAGE)), ..usual.clone() };
        let is_alone = self.queue.len() == 1;
        let bytes = &AtomicUsize::new(
            self.queue.iter().take(SEARCHES_AT_ONCE).filter_map(|it| it.slice.as_ref()).map(size).sum(),
        );
        let mut reads = Vec::new();
        for (at, pending) in
            self.queue.iter_mut().take(SEARCHES_AT_ONCE).enumerate().filter(|(_, it)| it.slice.is_none())
        {
            let reading = if is_alone || pending.after.is_some() { usual } else { &small };
            reads.push(async move {
                if at == 0 || bytes.load(Ordering::Relaxed) < BYTES_AHEAD {
                    let slice = engine.stores.read(&pending.search, source, pending.after.as_ref(), reading).await?;
                    bytes.fetch_add(if is_alone { 0 } else { size(&slice) }, Ordering::Relaxed);
                    pending.slice = Some(slice);
                }
                Ok(())
            });
        }
        let is_sql = source.table().is_some_and(|table| table.is_sql());
        concurrent::all(if is_sql { STATEMENTS_AT_ONCE } else { SEARCHES_AT_ONCE }, reads).await.map(drop)
    }

    /// Joins the results that were read ahead into one page. It stops after the first search that has more to read,
    /// so that one cursor can describe the position.
    fn take_page(&mut self) -> Page {
        let mut found = Vec::new();
        let mut missing = Vec::new();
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

fn size(slice: &Slice) -> usize {
    slice.found.iter().map(|found| item_size(&found.row)).sum()
}

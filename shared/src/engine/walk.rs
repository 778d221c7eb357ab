//! Reads one subject's rows in one dataset page by page, with a cursor from which a later attempt can resume.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;

use super::context::Engine;
use super::ownership::OtherSubjects;
use super::parents::{Chunks, Parents};
use super::scans::Scans;
use crate::base::value::{Item, Value};
use crate::base::{Error, Result, concurrent};
use crate::model::{Binding, Dataset, Lookup, Origin, Placeholder, Prefixes, Source};
use crate::rules::{Cursor, Found, Identity, Leftovers, Lookups, Search};
use crate::stores::{Reading, Slice};

const SEARCHES_AT_ONCE: usize = 16;
/// The size of each search's first page when several searches run at once. It is small, to bound memory.
const FIRST_PAGE: usize = 100;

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
    resume: Cursor,
    /// Whether the dataset has no parent and its single group of searches is still to come.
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
            is_fresh: parent.is_none(),
            live_parents: parent.filter(|_| is_live).map(|parent| self.walk(parent).map(Box::new)).transpose()?,
            saved: parent.zip(saved).map(|(parent, saved)| Chunks::new(saved, parent, resume.chunk.clone())),
            seen: is_live.then(Seen::default),
            resume,
            chunk: None,
            queue: VecDeque::new(),
            finished: 0,
        })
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
        let mut bound = Vec::new();
        for parent in &references {
            match self.data.identity.bound(self.data.engine.policy, self.dataset, parent, prefixes) {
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

    /// Adds a lookup for each other spelling of an address that the store holds and treats as equal.
    /// Only addresses get this, because the ownership check compares other values case-sensitively.
    async fn add_respellings(&self, bound: &mut Vec<(Lookup, Binding<'a>)>) -> Result<()> {
        let source = &self.dataset.source;
        let selector = &self.dataset.selector;
        if Vec::from_iter(selector.placeholders()) != [&Placeholder::Email] {
            return Ok(());
        }
        for (lookup, binding) in bound.clone() {
            let mut others = self.data.engine.stores.of(source).respellings(source, &lookup).await?;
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

    /// Removes the rows that were found only through a value that someone else claims.
    ///
    /// The check runs after the read, and only for values that found something. If Ben takes a value and then writes a
    /// row under it, a read that finds his row is therefore followed by a check that finds his claim.
    async fn without_claimed(&mut self, found: Vec<Found>) -> Result<Vec<Found>> {
        let claimed = self.claimed_values(&found).await?;
        if claimed.iter().all(BTreeSet::is_empty) {
            return Ok(found);
        }
        let mut own = Vec::new();
        for Found { row, lookup } in found {
            let mut binding = self.bindings.get(&*lookup).cloned().unwrap_or_default();
            let mut is_by_address = false;
            for ((placeholder, origin), claimed) in self.checked.iter().zip(&claimed) {
                if binding.get(placeholder).is_some_and(|value| claimed.contains(&Origin::text_of(value))) {
                    binding.remove(placeholder);
                    is_by_address |= origin.is_address();
                }
            }
            // The row is still the subject's if it also matches an unclaimed value, such as the subject's id.
            match self.dataset.selector.bind_one(&binding, Prefixes::RefuseUnsafe)?.filter(|rest| rest.matches(&row)) {
                Some(rest) => own.push(Found { row, lookup: Arc::new(rest) }),
                None if is_by_address => self.left.shared_by_address += 1,
                None => self.left.shared_by_value += 1,
            }
        }
        Ok(own)
    }

    /// Returns, for each checked placeholder, the values that found these rows and that someone else claims.
    async fn claimed_values(&mut self, found: &[Found]) -> Result<Vec<BTreeSet<String>>> {
        let engine = self.data.engine;
        let identity = self.data.identity;
        let mut claimed = Vec::new();
        let Some(scans) = self.data.scans.clone().filter(|_| !found.is_empty()) else {
            return Ok(claimed);
        };
        for (placeholder, origin) in &self.checked {
            let values = found.iter().filter_map(|found| self.bindings.get(&*found.lookup)?.get(placeholder));
            let values = values.map(Origin::text_of).collect();
            let hides_owner = origin.dataset.filter(|dataset| !dataset.is_profile && !dataset.selector.shows_owner());
            if let Some(parent) = hides_owner.filter(|_| self.own_parents.is_none()) {
                self.own_parents = Some(self.data.walk(parent)?.keys().await?);
            }
            let own_keys = hides_owner.and(self.own_parents.as_ref());
            claimed.push(
                engine
                    .claimed(
                        &scans,
                        origin,
                        &values,
                        &mut OtherSubjects::new(engine, origin, &identity.subject, own_keys),
                    )
                    .await?,
            );
        }
        Ok(claimed)
    }

    async fn keys(mut self) -> Result<HashSet<Item>> {
        self.reading = Reading::keys_only(self.data.engine.policy, &self.dataset.source);
        let mut keys = HashSet::new();
        while let Some(page) = self.next_page().await? {
            keys.extend(page.found.iter().map(|found| self.dataset.source.key_of(&found.row)));
        }
        Ok(keys)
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

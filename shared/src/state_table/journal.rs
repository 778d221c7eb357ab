//! Stores the undo journal, which holds the values that rows had before day 0.
//!
//! An entry is committed with its change on DynamoDB, and just before its change on PostgreSQL. Its JSON is cut into
//! parts, and the item with the sort key `PLACE#000` is its *head*. The entry exists for as long as its head does.
//!
//! ```text
//! a small entry   [ PLACE#000, PLACE#001, ... ]
//! a large entry   [ !DIGEST#000000, ... ] ─▶ [ !DIGEST#000008, ... ] ─▶ [ PLACE#000, which names DIGEST ]
//!
//! [ ... ] is one transaction.
//! ```
//!
//! The parts of a large entry sort before every head, and a reader fetches them only through a head. Parts that a crash
//! has left without a head are therefore harmless. They are named after the entry's content, so the next attempt writes
//! only those that are missing. That matters because PostgreSQL may end the waiting transaction before all are written.
//! Two heads may then share parts, so the parts are deleted only with the whole journal.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::contract::{Key, Range};
use super::record::Record;
use super::table::StateTable;
use super::transaction::Transaction;
use crate::base::value::{Item, Path};
use crate::base::{Error, Result};
use crate::rules::{Columns, Edited};
use crate::stores::postgres::layout::Layout;

/// The size of a part, chosen so that it still fits one item after it is escaped and encrypted.
const PART_BYTES: usize = 150_000;
/// The number of parts that fit a transaction's 4 MB beside the rows, even if escaping doubles their size.
const PARTS_PER_TRANSACTION: usize = 8;
/// What the sort key of a large entry's part starts with.
const DETACHED: char = '!';

/// The old values of the rows that one transaction changed. All the rows are in one dataset.
#[derive(Debug, Serialize, Deserialize)]
pub struct Batch {
    pub dataset: String,
    /// The table's name in the policy, which stays the same when a backup is restored under another name.
    pub table: String,
    /// Whether a restore takes these edits back.
    pub undo: bool,
    /// The key of each edited row, with its edits.
    pub edited: Vec<(Item, Vec<Edited>)>,
    /// Rows deleted under a legal hold. They are evidence, and are never put back.
    pub deleted: Vec<Item>,
}

impl Batch {
    pub fn edits_of(&self, key: &Item) -> Option<&[Edited]> {
        self.edited.iter().find(|(edited, _)| edited == key).map(|(_, edits)| edits.as_slice())
    }

    pub fn edited_columns(&self) -> BTreeSet<String> {
        self.edited.iter().flat_map(|(_, edits)| edits).map(|edit| edit.path.root().to_owned()).collect()
    }
}

/// What the names in a batch meant when the batch was written. An entry from before format 5 has none of this.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Naming {
    /// The ids of the entries that `[migrations]` had.
    pub migrations: Vec<String>,
    pub layout: Option<Layout>,
    /// PostgreSQL's number for the table of the users' profiles, if that is in the same database.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile_table: Option<u32>,
}

/// Some of a batch's edits: the places of their rows, by the path as it was stored.
type EditSet = BTreeMap<String, BTreeSet<usize>>;

/// Where one edit is stored.
#[derive(Clone)]
pub struct EditAddress {
    head: Key,
    place: usize,
    path: String,
}

/// What another subject's job has found out about an edit.
#[derive(Clone, Copy)]
pub enum Amendment {
    /// The edit no longer counts, and no reader returns it again.
    Superseded,
    /// A restore must not undo the edit. An erasure still finds the row by it.
    Withheld,
}

/// A piece of a batch's JSON. A batch may be too large for one item.
#[derive(Default, Serialize, Deserialize)]
struct Fragment {
    text: String,
    /// Only a head has a naming.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    naming: Option<Naming>,
    /// The head of a large entry has the prefix of its parts' sort keys, and their number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    detached: Option<(String, usize)>,
    /// A head has the places of the edited rows that no longer count.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    forgotten: BTreeSet<usize>,
    /// A head has the edits that got each [`Amendment`].
    #[serde(default, skip_serializing_if = "EditSet::is_empty")]
    superseded: EditSet,
    #[serde(default, skip_serializing_if = "EditSet::is_empty")]
    withheld: EditSet,
}

impl Record for Fragment {
    const SEALED: bool = true;
    const FORMAT: u32 = 5;
}

/// A batch that was read from the journal.
pub struct Entry {
    pub batch: Batch,
    pub naming: Naming,
    /// The keys of the items that must be deleted together to remove the entry. The head's key is the first.
    pub keys: Vec<Key>,
    /// The number of parts that the batch was read from.
    pub parts: usize,
    /// The place of each edited row in the batch as it was stored.
    pub places: Vec<usize>,
    /// The current name of each stored column, once the entry has been followed through the migrations.
    pub columns: Columns,
    /// The number of edited rows that the entry has, including any that a migration has left without a key.
    listed: usize,
    withheld: EditSet,
}

pub fn partition(reference: &str, cycle: u32) -> String {
    format!("JOURNAL#{reference}#{cycle}")
}

/// Returns the transactions that add the batch. `place` orders the batches: the job's ordinal, then the batch's number
/// in the job.
///
/// The transactions must be committed in order, and the entry exists only once the last one is.
pub async fn writes<'a>(
    table: &'a StateTable,
    partition: &str,
    place: (u64, u64),
    batch: &Batch,
    naming: Naming,
) -> Result<Vec<Transaction<'a>>> {
    let json = serde_json::to_string(batch)?;
    let texts = cut(&json);
    let part = |text: &str| Fragment { text: text.to_owned(), ..Fragment::default() };
    let key = |number: usize| Key::new(partition, format!("{:010}#{:010}#{number:03}", place.0, place.1));
    let mut head = Fragment { naming: Some(naming), ..Fragment::default() };
    let mut transactions = Vec::new();
    let mut last = table.transaction();
    if texts.len() <= PARTS_PER_TRANSACTION {
        head.text = texts.first().copied().unwrap_or_default().to_owned();
        texts.iter().enumerate().skip(1).try_for_each(|(number, text)| last.put(&key(number), &part(text)))?;
    } else {
        let prefix = format!("{DETACHED}{:.32}#", table.keys.digest("journal", &[&json]));
        let range = Range { from: &prefix, to: &format!("{prefix}~"), backwards: true, ..Range::all(partition) };
        let newest = table.next::<Fragment>(range, None).await?.map(|it| it.key.sort);
        let numbered = texts.iter().enumerate().map(|(number, text)| (format!("{prefix}{number:06}"), text));
        let missing = Vec::from_iter(numbered.filter(|(sort, _)| Some(sort) > newest.as_ref()));
        for parts in missing.chunks(PARTS_PER_TRANSACTION) {
            let mut transaction = table.transaction();
            parts.iter().try_for_each(|(sort, text)| transaction.put(&Key::new(partition, sort), &part(text)))?;
            transactions.push(transaction);
        }
        head.detached = Some((prefix, texts.len()));
    }
    last.put(&key(0), &head)?;
    transactions.push(last);
    Ok(transactions)
}

/// Records that the entry's edited rows at these [places](Entry::places) no longer count. No reader returns them again.
pub async fn forget(table: &StateTable, entry: &Entry, places: Vec<usize>) -> Result<()> {
    let Some(key) = entry.keys.first().filter(|_| !places.is_empty()) else { return Ok(()) };
    // An erasure may have removed the entry since it was read.
    let Some(mut head) = table.get::<Fragment>(key).await? else { return Ok(()) };
    head.record.forgotten.extend(places);
    table.save(&mut head).await
}

/// Records the amendment of these edits. It fails with a conflict if another job amends one of the entries meanwhile.
pub async fn amend(table: &StateTable, amendment: Amendment, edits: Vec<EditAddress>) -> Result<()> {
    let mut by_entry = BTreeMap::<_, Vec<_>>::new();
    for EditAddress { head, place, path } in edits {
        by_entry.entry((head.partition, head.sort)).or_default().push((path, place));
    }
    for ((partition, sort), edits) in by_entry {
        // An erasure may have removed the entry since it was read.
        let Some(mut head) = table.get::<Fragment>(&Key::new(partition, sort)).await? else { continue };
        let amended = match amendment {
            Amendment::Superseded => &mut head.record.superseded,
            Amendment::Withheld => &mut head.record.withheld,
        };
        for (path, place) in edits {
            amended.entry(path).or_default().insert(place);
        }
        table.save(&mut head).await?;
    }
    Ok(())
}

fn has(edits: &EditSet, place: usize, path: &str) -> bool {
    edits.get(path).is_some_and(|places| places.contains(&place))
}

fn cut(mut rest: &str) -> Vec<&str> {
    let mut texts = Vec::new();
    while !rest.is_empty() {
        let (text, after) = rest.split_at(rest.floor_char_boundary(PART_BYTES));
        texts.push(text);
        rest = after;
    }
    texts
}

/// Reads a journal from its newest batch to its oldest, with the names that were stored.
///
/// Whatever acts on a batch must read it through `Engine::journal`, which brings those names up to date.
pub struct StoredEntries<'a> {
    table: &'a StateTable,
    pub partition: &'a str,
    /// The items that have been read but not yet returned, oldest first.
    unread: Vec<(Key, Fragment)>,
    after: Option<String>,
    is_exhausted: bool,
    /// Whether the journal has parts of large entries. This is known once the last entry has been returned.
    pub has_detached_parts: bool,
}

impl<'a> StoredEntries<'a> {
    /// `after` is the [position](Entry::position) of the last entry that was dealt with.
    pub fn new(table: &'a StateTable, partition: &'a str, after: Option<String>) -> Self {
        Self { table, partition, unread: Vec::new(), after, is_exhausted: false, has_detached_parts: false }
    }

    pub async fn next(&mut self) -> Result<Option<Entry>> {
        loop {
            if let Some(head) = self.unread.iter().rposition(|(key, _)| key.sort.ends_with("#000")) {
                let items = self.unread.split_off(head);
                return self.entry(items).await.map(Some);
            }
            if self.is_exhausted {
                return if self.unread.is_empty() { Ok(None) } else { Err(self.torn()) };
            }
            let range = Range { backwards: true, ..Range::all(self.partition) };
            let (items, more) = self.table.page(range, self.after.as_deref()).await?;
            for item in &items {
                if item.key.sort.starts_with(DETACHED) {
                    self.has_detached_parts = true;
                    break;
                }
                let part = self.table.decode::<Fragment>(item)?;
                self.unread.insert(0, (part.key, part.record));
            }
            self.is_exhausted = more.is_none() || self.has_detached_parts;
            self.after = more;
        }
    }

    async fn entry(&self, items: Vec<(Key, Fragment)>) -> Result<Entry> {
        let (keys, fragments): (Vec<Key>, Vec<Fragment>) = items.into_iter().unzip();
        let mut fragments = fragments.into_iter();
        let Fragment { mut text, naming, detached, forgotten, superseded, withheld } =
            fragments.next().unwrap_or_default();
        text.extend(fragments.map(|fragment| fragment.text));
        if let Some((prefix, count)) = &detached {
            text = self.detached_text(prefix, *count).await?;
        }
        let parts = detached.map_or(keys.len(), |(_, count)| count);
        let mut batch: Batch = serde_json::from_str(&text)?;
        for (place, (_, edits)) in batch.edited.iter_mut().enumerate().filter(|_| !superseded.is_empty()) {
            edits.retain(|edit| !has(&superseded, place, &edit.path.to_string()));
        }
        let places;
        (places, batch.edited) = batch.edited.into_iter().enumerate().filter(|(at, _)| !forgotten.contains(at)).unzip();
        let listed = batch.edited.len();
        Ok(Entry {
            batch,
            naming: naming.unwrap_or_default(),
            keys,
            parts,
            places,
            columns: Columns::new(),
            listed,
            withheld,
        })
    }

    async fn detached_text(&self, prefix: &str, count: usize) -> Result<String> {
        let range = Range { from: prefix, to: &format!("{prefix}~"), ..Range::all(self.partition) };
        let mut text = String::with_capacity(count * PART_BYTES);
        let mut found = 0;
        let mut after = None;
        loop {
            let (items, more) = self.table.page(range, after.as_deref()).await?;
            for item in &items {
                text += &self.table.decode::<Fragment>(item)?.text;
            }
            found += items.len();
            after = more;
            if after.is_none() {
                return if found == count { Ok(text) } else { Err(self.torn()) };
            }
        }
    }

    fn torn(&self) -> Error {
        Error::Unreadable(format!("a batch in {} has lost a part", self.partition))
    }
}

impl Entry {
    pub fn position(&self) -> Option<String> {
        self.keys.first().map(|key| key.sort.clone())
    }

    /// Returns where the edit at this path is stored, for the row at the position `at` in the batch as it is now.
    pub fn address_of(&self, at: usize, path: &Path) -> Option<EditAddress> {
        let (stored, _) = self.columns.iter().find(|(_, current)| current.as_deref() == Some(path.root()))?;
        let path = path.with_root(stored).to_string();
        Some(EditAddress { head: self.keys.first()?.clone(), place: *self.places.get(at)?, path })
    }

    /// Returns whether a restore must leave the edit that [`Self::address_of`] finds.
    pub fn is_withheld(&self, at: usize, path: &Path) -> bool {
        !self.withheld.is_empty() && self.address_of(at, path).is_some_and(|it| has(&self.withheld, it.place, &it.path))
    }

    /// Returns how many of the edited rows are not among the rows that were `found` by their keys.
    pub fn rows_missing_from(&self, found: &[Item]) -> u64 {
        self.listed.saturating_sub(found.len()) as u64
    }

    pub fn rows(&self) -> usize {
        self.batch.edited.len() + self.batch.deleted.len()
    }
}

//! Scans a table for retention rules. Rules that a schedule starts together on one table share one scan.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use chrono::TimeDelta;
use futures::future::join_all;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::basis::{edited_by, paths_read};
use super::state::SEGMENTS;
use crate::app::Offramp;
use crate::base::Result;
use crate::base::value::Item;
use crate::model::{Rule, Source};
use crate::stores::{Older, Reading};

/// The number of pages by which one rule may be ahead of another.
const PAGES_AHEAD: usize = 2;
/// How long a shared scan waits for a slow rule. After that, the slow rule continues with a scan of its own.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct ScannedRows {
    after: Option<Item>,
    pub rows: Vec<Item>,
    pub more: Option<Item>,
}

/// One segment of a table, with the filters and attributes that one or more rules need.
struct Segment {
    source: Source,
    wanted: Vec<Older>,
    reading: Reading,
}

/// A segment that several rules share. The first rule that needs a page reads it and sends it to all of them.
struct SharedScan {
    segment: Segment,
    after: Option<Item>,
    rules: Vec<Sender<Arc<ScannedRows>>>,
}

struct Share {
    shared: Arc<tokio::sync::Mutex<SharedScan>>,
    pages: Receiver<Arc<ScannedRows>>,
}

/// The shares of scans, by rule name and segment number. Each job takes out its share when it begins.
#[derive(Default)]
pub struct SharedScans(Mutex<HashMap<(String, u32), Share>>);

/// One rule's scan of one segment.
pub struct Scan {
    alone: Segment,
    share: Option<Share>,
}

/// Returns the only attributes that the rule needs of a row, so that a large value elsewhere in the row is not read.
pub fn attributes_read(app: &Offramp, rule: &Rule) -> BTreeSet<String> {
    let mut only = app.policy.identifying_attributes(&rule.table);
    only.extend(paths_read(&app.policy, rule).into_iter().chain(edited_by(rule)).map(|path| path.root().to_owned()));
    only
}

impl Segment {
    fn new(app: &Offramp, rule: &Rule, number: u32) -> Self {
        let only = attributes_read(app, rule);
        let than = app.clock.now() - TimeDelta::seconds(rule.keep_for.least_seconds());
        Self {
            source: rule.source(),
            wanted: vec![Older { filter: rule.filter.clone(), from: rule.from.clone(), than }],
            reading: Reading { only: Some(only), segment: Some((number, SEGMENTS)), limit: None },
        }
    }

    fn joined_with(mut self, other: Self) -> Self {
        self.wanted.extend(other.wanted);
        self.reading.only.get_or_insert_default().extend(other.reading.only.into_iter().flatten());
        self
    }

    async fn read(&self, app: &Offramp, after: Option<&Item>) -> Result<Arc<ScannedRows>> {
        let (rows, more) =
            app.stores().of(&self.source).scan_for(&self.source, &self.wanted, after, &self.reading).await?;
        Ok(Arc::new(ScannedRows { after: after.cloned(), rows, more }))
    }
}

impl SharedScans {
    pub fn of(app: &Offramp, rules: &[&Rule]) -> Self {
        let mut by_table = HashMap::<&str, Vec<&Rule>>::new();
        let mut shares = HashMap::new();
        rules.iter().for_each(|rule| by_table.entry(&rule.table.name).or_default().push(rule));
        for rules in by_table.values().filter(|rules| rules.len() > 1) {
            for number in 0..SEGMENTS {
                let (senders, receivers): (Vec<_>, Vec<_>) = rules.iter().map(|_| mpsc::channel(PAGES_AHEAD)).unzip();
                let segments = rules.iter().map(|rule| Segment::new(app, rule, number));
                let Some(segment) = segments.reduce(Segment::joined_with) else { continue };
                let shared = Arc::new(tokio::sync::Mutex::new(SharedScan { segment, after: None, rules: senders }));
                for (rule, pages) in rules.iter().zip(receivers) {
                    shares.insert((rule.name.clone(), number), Share { shared: shared.clone(), pages });
                }
            }
        }
        Self(Mutex::new(shares))
    }

    pub fn scan(&self, app: &Offramp, rule: &Rule, number: u32) -> Scan {
        let share = self.0.lock().unwrap_or_else(PoisonError::into_inner).remove(&(rule.name.clone(), number));
        Scan { alone: Segment::new(app, rule, number), share }
    }
}

impl Scan {
    pub async fn page(&mut self, app: &Offramp, after: Option<&Item>) -> Result<Arc<ScannedRows>> {
        if let Some(share) = &mut self.share
            && let Some(page) = share.next(app).await?.filter(|page| page.after.as_ref() == after)
        {
            return Ok(page);
        }
        self.share = None;
        self.alone.read(app, after).await
    }
}

impl Share {
    /// Returns the next shared page, or `None` if the other rules have gone on without this rule.
    async fn next(&mut self, app: &Offramp) -> Result<Option<Arc<ScannedRows>>> {
        loop {
            tokio::select! {
                biased;
                page = self.pages.recv() => return Ok(page),
                mut shared = self.shared.lock() => {
                    if self.pages.is_empty() && !self.pages.is_closed() {
                        shared.read_for_all(app).await?;
                    }
                }
            }
        }
    }
}

impl SharedScan {
    async fn read_for_all(&mut self, app: &Offramp) -> Result<()> {
        let page = self.segment.read(app, self.after.as_ref()).await?;
        let sent = join_all(self.rules.iter().map(|rule| rule.send_timeout(page.clone(), PATIENCE))).await;
        let keeping_up = std::mem::take(&mut self.rules).into_iter().zip(sent).filter(|(_, sent)| sent.is_ok());
        self.rules.extend(keeping_up.map(|(rule, _)| rule).filter(|_| page.more.is_some()));
        self.after.clone_from(&page.more);
        Ok(())
    }
}

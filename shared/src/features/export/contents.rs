//! The rows and files that a subject may see.
//!
//! A value that one row withholds may stand in any other, so all rows are read before the first is written. A small
//! export keeps them meanwhile, and a large one reads them again.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::base::value::{Item, Value, item_size};
use crate::base::{Refusal, Result};
use crate::engine::{Page, SubjectData, Walk};
use crate::policy::{Dataset, ExportRule, FILE_KEY, Source};
use crate::rules::{Found, Lookups, Redaction, Scrubber, Withheld};
use crate::stores::{Unavailable, file_key, file_size};

const MOST_BYTES_KEPT: usize = 4_000_000;
/// Past this much withheld text of either sort, a value is kept out of its own row only.
const MOST_BYTES_SOUGHT: usize = 250_000;

/// Files that were listed and could not be fetched, by bucket and key.
pub type LeftOut = BTreeMap<(String, String), Unavailable>;

pub struct Contents<'a> {
    pub data: SubjectData<'a>,
    /// The datasets that leave something out and share their table or bucket, with how to find their rows.
    strict: Vec<(&'a Dataset, Lookups)>,
    pub scrubber: Scrubber,
    pub withheld_names: BTreeSet<String>,
    /// By dataset, while all fit.
    kept: Option<HashMap<&'a str, Vec<Item>>>,
}

/// One dataset, page by page.
pub struct Rows<'c, 'a> {
    contents: &'c Contents<'a>,
    dataset: &'a Dataset,
    kept: Option<Vec<Item>>,
    walk: Option<Walk<'a>>,
}

/// Withheld texts, up to a size.
#[derive(Default)]
struct Sought {
    texts: BTreeSet<String>,
    bytes: usize,
    passed_over: u64,
}

impl Sought {
    fn extend(&mut self, texts: BTreeSet<String>) {
        for text in texts {
            if self.bytes + text.len() > MOST_BYTES_SOUGHT {
                self.passed_over += u64::from(!self.texts.contains(&text));
            } else if !self.texts.contains(&text) {
                self.bytes += text.len();
                self.texts.insert(text);
            }
        }
    }
}

impl<'a> Contents<'a> {
    /// With `must_be_small`, it gives up on rows that would not fit an answer.
    pub async fn read(data: SubjectData<'a>, must_be_small: bool) -> Result<Self> {
        let datasets = data.engine.policy.datasets_of(&data.identity.subject.kind);
        let (mut strict, all) = (Vec::new(), SubjectData { scans: None, ..data.clone() });
        for dataset in &datasets {
            let is_alone = datasets.iter().filter(|other| other.source.place() == dataset.source.place()).count() == 1;
            // A like on one's own post must not keep the post out of the export.
            let is_strict = match &dataset.export {
                ExportRule::Omit(paths) => !paths.is_empty(),
                ExportRule::Nothing | ExportRule::Only(_) => !dataset.reaches_elements_only(),
            };
            if !is_alone && is_strict {
                let mut lookups = Lookups::default();
                all.add_lookups(dataset, &mut lookups).await?;
                strict.push((*dataset, lookups));
            }
        }
        let mut contents = Self {
            data,
            strict,
            scrubber: Scrubber::default(),
            withheld_names: BTreeSet::new(),
            kept: Some(HashMap::new()),
        };
        let (mut credentials, mut omitted, mut bytes) = (Sought::default(), Sought::default(), 0);
        for dataset in datasets.into_iter().filter(|dataset| dataset.source.table().is_some()) {
            let mut walk = contents.data.walk(dataset)?;
            while let Some(page) = walk.next_page().await? {
                for found in page.found {
                    let mut withheld = Withheld::default();
                    let row = contents.redaction(dataset, &found.row).apply(found, &mut withheld)?;
                    contents.withheld_names.extend(withheld.names);
                    credentials.extend(withheld.credentials);
                    omitted.extend(withheld.omitted);
                    bytes += row.as_ref().map_or(0, item_size);
                    contents.kept.take_if(|_| bytes > MOST_BYTES_KEPT);
                    match &mut contents.kept {
                        Some(kept) => kept.entry(&dataset.name).or_default().extend(row),
                        None if must_be_small => {
                            return Err(Refusal::TooLarge.because("The export does not fit an answer."));
                        }
                        None => {}
                    }
                }
            }
        }
        if let values @ 1.. = credentials.passed_over + omitted.passed_over {
            tracing::warn!(values, "an export withholds so much that some values are kept out of their own rows only");
        }
        contents.scrubber = Scrubber::new(credentials.texts.iter().chain(&omitted.texts))?;
        Ok(contents)
    }

    pub fn datasets(&self) -> Vec<&'a Dataset> {
        let mut datasets = self.data.engine.policy.datasets_of(&self.data.identity.subject.kind);
        datasets.retain(|dataset| dataset.export != ExportRule::Nothing);
        datasets
    }

    pub fn rows(&self, dataset: &'a Dataset) -> Result<Rows<'_, 'a>> {
        let kept = self.kept.as_ref().filter(|_| dataset.source.table().is_some());
        let kept = kept.map(|kept| kept.get(dataset.name.as_str()).cloned().unwrap_or_default());
        let walk = kept.is_none().then(|| self.data.walk(dataset)).transpose()?;
        Ok(Rows { contents: self, dataset, kept, walk })
    }

    pub fn is_exported(&self, dataset: &'a Dataset, file: &Item) -> bool {
        !self.redaction(dataset, file).other_rules.contains(&&ExportRule::Nothing)
    }

    fn redaction(&self, dataset: &'a Dataset, row: &Item) -> Redaction<'a> {
        let reaches = |(other, lookups): &&(&Dataset, Lookups)| {
            other.name != dataset.name
                && other.source.place() == dataset.source.place()
                && lookups.matching(row).is_some()
        };
        let other_rules = self.strict.iter().filter(reaches).map(|(other, _)| &other.export).collect();
        Redaction { policy: self.data.engine.policy, identity: self.data.identity, dataset, other_rules }
    }
}

impl Rows<'_, '_> {
    pub async fn next_page(&mut self, left_out: &LeftOut) -> Result<Option<Vec<Item>>> {
        let rows = match &mut self.walk {
            Some(walk) => walk.next_page().await?.map(|page| self.redacted(page, left_out)).transpose()?,
            None => self.kept.take(),
        };
        Ok(rows.map(|rows| rows.into_iter().map(|row| self.contents.scrubber.row(row)).collect()))
    }

    /// A file is its key, with its size or why it is not there.
    fn redacted(&self, mut page: Page, left_out: &LeftOut) -> Result<Vec<Item>> {
        let Self { contents, dataset, .. } = *self;
        let Source::Files { bucket } = &dataset.source else {
            let redact = |found: Found| contents.redaction(dataset, &found.row).apply(found, &mut Withheld::default());
            return page.found.into_iter().filter_map(|found| redact(found).transpose()).collect();
        };
        page.found.retain(|file| contents.is_exported(dataset, &file.row));
        let current = page.found.iter().filter_map(|file| Some((file_key(&file.row), Some(file_size(&file.row)?))));
        let files = current.chain(page.missing.iter().map(|key| (key.as_str(), None))).map(|(key, size)| {
            let fact = match (size, left_out.get(&(bucket.clone(), key.to_owned()))) {
                (Some(size), None) => ("size".to_owned(), Value::N(size.to_string())),
                (_, Some(Unavailable::Archived)) => ("archived".to_owned(), Value::Bool(true)),
                _ => ("missing".to_owned(), Value::Bool(true)),
            };
            Item::from([(FILE_KEY.to_owned(), Value::text(key)), fact])
        });
        Ok(files.collect())
    }
}

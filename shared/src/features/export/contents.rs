//! Reads the rows and files that a subject may see in an export.
//!
//! A value that is withheld from one row must also be withheld from every other row that has it, so all rows are read
//! before the first is written. A small export keeps its rows in memory meanwhile. A large export reads them a second
//! time.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::base::value::{Item, Value, item_size};
use crate::base::{Refusal, Result, concurrent};
use crate::engine::{Page, SubjectData, Walk};
use crate::model::{Dataset, ExportRule, FILE_KEY, Source};
use crate::rules::{Found, Lookups, Redaction, Scrubber, Withheld};
use crate::stores::{Unavailable, file_key, file_size};

const DATASETS_AT_ONCE: usize = 12;
const MOST_BYTES_KEPT: usize = 4_000_000;
/// The most bytes of withheld text to search other rows for. Credentials and omitted values each have this allowance.
/// A value that does not fit is removed only from its own row.
const MOST_BYTES_SOUGHT: usize = 250_000;

/// The files that were listed but could not be fetched, by bucket and key.
pub type LeftOut = BTreeMap<(String, String), Unavailable>;

pub struct Contents<'a> {
    pub data: SubjectData<'a>,
    /// The datasets that withhold something and share a table or bucket with another dataset, with their lookups.
    /// Their export rules also apply when the other dataset finds the same row.
    strict: Vec<(&'a Dataset, Lookups)>,
    pub scrubber: Scrubber,
    pub withheld_names: BTreeSet<String>,
    /// The redacted rows of each dataset, or `None` once they exceed [`MOST_BYTES_KEPT`].
    kept: Option<HashMap<&'a str, Vec<Item>>>,
}

/// A reader of one dataset's redacted rows, page by page.
pub struct Rows<'c, 'a> {
    contents: &'c Contents<'a>,
    dataset: &'a Dataset,
    kept: Option<Vec<Item>>,
    walk: Option<Walk<'a>>,
}

/// What the first read of the rows has collected so far.
#[derive(Default)]
struct Gathered {
    names: BTreeSet<String>,
    credentials: Sought,
    omitted: Sought,
    /// The total size of the redacted rows.
    bytes: usize,
}

impl Gathered {
    fn add(&mut self, withheld: Withheld) {
        self.names.extend(withheld.names);
        self.credentials.extend(withheld.credentials);
        self.omitted.extend(withheld.omitted);
    }
}

/// Withheld texts to search other rows for, up to [`MOST_BYTES_SOUGHT`].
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
    /// Reads the subject's rows once, to learn which values are withheld.
    ///
    /// With `must_be_small`, it fails with `TooLarge` as soon as the rows cannot fit in an HTTP response.
    pub async fn read(data: SubjectData<'a>, must_be_small: bool) -> Result<Self> {
        let datasets = data.engine.policy.datasets_of(&data.identity.subject.kind);
        let mut strict = Vec::new();
        let all = SubjectData { scans: None, ..data.clone() };
        for dataset in &datasets {
            let is_alone = datasets.iter().filter(|other| other.source.place() == dataset.source.place()).count() == 1;
            // A dataset that reaches only elements of a row does not restrict the row. If Ana likes her own post, the
            // export rule of her likes must not keep the post out of her export.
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
        // Files withhold no values. They are listed here only so that an HTTP response need not wait for them later.
        let is_read = |dataset: &&Dataset| {
            dataset.source.table().is_some() || (must_be_small && dataset.export != ExportRule::Nothing)
        };
        let mut gathered = Gathered::default();
        let datasets = Vec::from_iter(datasets.into_iter().filter(is_read));
        for datasets in datasets.chunks(DATASETS_AT_ONCE) {
            let mut walks = datasets.iter().map(|dataset| contents.data.walk(dataset)).collect::<Result<Vec<_>>>()?;
            let reads = walks.iter_mut().map(Walk::next_page).collect();
            let first_pages = concurrent::all(DATASETS_AT_ONCE, reads).await?;
            for ((dataset, mut walk), mut next) in datasets.iter().zip(walks).zip(first_pages) {
                contents.keep(dataset, Vec::new(), &mut gathered);
                while let Some(page) = next {
                    let rows = contents.redacted(dataset, page, &LeftOut::new(), &mut |it| gathered.add(it))?;
                    contents.keep(dataset, rows, &mut gathered);
                    if must_be_small && contents.kept.is_none() {
                        return Err(Refusal::TooLarge.because("The export is too large for an HTTP response."));
                    }
                    next = walk.next_page().await?;
                }
                // A dataset that could not be searched is listed as withheld, so that it is not taken to be empty.
                if walk.left.is_unsearched && dataset.export != ExportRule::Nothing {
                    gathered.names.insert(dataset.name.clone());
                }
            }
        }
        let Gathered { names, credentials, omitted, .. } = gathered;
        if let values @ 1.. = credentials.passed_over + omitted.passed_over {
            tracing::warn!(
                values,
                "an export withholds too many values to search for, so some are removed only from their own rows"
            );
        }
        let scrubber = Scrubber::new(credentials.texts.iter().chain(&omitted.texts))?;
        Ok(Self { scrubber, withheld_names: names, ..contents })
    }

    fn keep(&mut self, dataset: &'a Dataset, rows: Vec<Item>, gathered: &mut Gathered) {
        gathered.bytes += rows.iter().map(item_size).sum::<usize>();
        self.kept.take_if(|_| gathered.bytes > MOST_BYTES_KEPT);
        if let Some(kept) = &mut self.kept {
            kept.entry(&dataset.name).or_default().extend(rows);
        }
    }

    pub fn datasets(&self) -> Vec<&'a Dataset> {
        let mut datasets = self.data.engine.policy.datasets_of(&self.data.identity.subject.kind);
        datasets.retain(|dataset| dataset.export != ExportRule::Nothing);
        datasets
    }

    pub fn rows(&self, dataset: &'a Dataset) -> Result<Rows<'_, 'a>> {
        let kept = self.kept.as_ref().and_then(|kept| kept.get(dataset.name.as_str())).cloned();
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

    /// Returns the page's rows without their withheld values. For a file, the row holds the key and either the size or
    /// the reason why the file is absent.
    fn redacted(
        &self,
        dataset: &'a Dataset,
        mut page: Page,
        left_out: &LeftOut,
        on_withheld: &mut dyn FnMut(Withheld),
    ) -> Result<Vec<Item>> {
        let Source::Files { bucket } = &dataset.source else {
            let mut redact = |found: Found| {
                let mut withheld = Withheld::default();
                let row = self.redaction(dataset, &found.row).apply(found, &mut withheld);
                on_withheld(withheld);
                row
            };
            return page.found.into_iter().filter_map(|found| redact(found).transpose()).collect();
        };
        page.found.retain(|file| self.is_exported(dataset, &file.row));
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

impl Rows<'_, '_> {
    pub async fn next_page(&mut self, left_out: &LeftOut) -> Result<Option<Vec<Item>>> {
        let Self { contents, dataset, .. } = *self;
        let rows = match &mut self.walk {
            Some(walk) => {
                walk.next_page().await?.map(|page| contents.redacted(dataset, page, left_out, &mut drop)).transpose()?
            }
            None => self.kept.take(),
        };
        Ok(rows.map(|rows| rows.into_iter().map(|row| contents.scrubber.row(row)).collect()))
    }
}

//! Deletes the files that belong to a due row. The files go before the row, because only the row says where they are.

use std::collections::HashSet;

use async_trait::async_trait;

use super::due_rows::DueRows;
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Error, Result, Subject, concurrent};
use crate::engine::{Claimants, HoldCheck, Journal, Target, Writer};
use crate::features::work::Run;
use crate::model::{Binding, FileReference, Lookup, Origin, Prefixes, Rule, Source, checked_files};
use crate::rules::{Counts, RowAction, Search};
use crate::runner::Step;

pub fn counted_as(rule: &str) -> String {
    format!("{rule} (files)")
}

/// Deletes the rows' files, and returns the rows that the rule may then act on.
///
/// If any of a row's files is held, the row stays with all of its files. A file is also left, and counted as kept, if
/// another row names it and that row stays.
pub async fn remove(
    run: &mut Run<'_>,
    hold_check: &mut HoldCheck<'_>,
    due: &DueRows<'_>,
    rows: Vec<Item>,
    counts: &mut Counts,
) -> Step<Vec<Item>> {
    let app = run.app;
    let rule = due.rule;
    let listings = concurrent::each(8, rows.iter().map(|row| list(app, rule, row)).collect()).await;
    let mut to_destroy = vec![Vec::new(); rule.files.len()];
    let mut cleared = Vec::new();
    'rows: for (row, listing) in rows.into_iter().zip(listings) {
        let listing = match listing {
            Err(error @ Error::Refused(..)) => {
                run.set_aside(error.into());
                continue;
            }
            listing => listing?,
        };
        for (reference, files) in rule.files.iter().zip(&listing) {
            if hold_check
                .covers(&source(reference).place(), &Vec::from_iter(files.iter().map(|it| &it.file)))
                .await?
                .contains(&true)
            {
                counts.held += 1;
                continue 'rows;
            }
        }
        to_destroy.iter_mut().zip(listing).for_each(|(to_destroy, files)| to_destroy.extend(files));
        cleared.push(row);
    }

    let name = &counted_as(&rule.name);
    let deletion = RowAction::deletion();
    let scans = run.scans.clone();
    let leaving = cleared.iter().map(|row| rule.table.key_of(row)).collect();
    for (reference, mut files) in rule.files.iter().zip(to_destroy) {
        for (placeholder, origin) in checked_files(rule, reference) {
            let value = |file: &NamedFile| file.binding.get(placeholder).map(Origin::text_of);
            let values = files.iter().filter_map(value).collect();
            let mut staying = StayingRows { due, hold_check, leaving: &leaving };
            let claimed = run.wait_for(app.engine().claimed(&scans, &origin, &values, &mut staying)).await?;
            counts.kept +=
                files.extract_if(.., |file| value(file).is_some_and(|it| claimed.contains(&it))).count() as u64;
        }
        let targets = files.into_iter().map(|it| Target {
            row: it.file,
            decide: Box::new(|file| deletion.change(None, file, &Lookup::default())),
        });
        let writer =
            Writer { engine: app.engine(), name, source: &source(reference), journal: Journal::None, tally: None };
        // A hold that came after the check above has kept some files, so their rows must stay too.
        if writer.write(run, hold_check, targets.collect()).await? > 0 {
            counts.held += cleared.len() as u64;
            return Ok(Vec::new());
        }
    }
    Ok(cleared)
}

/// A file, and the row's values that name it.
#[derive(Clone)]
struct NamedFile<'a> {
    file: Item,
    binding: Binding<'a>,
}

/// The rows of the rule's table that keep their files.
struct StayingRows<'s, 'h> {
    due: &'s DueRows<'s>,
    hold_check: &'s mut HoldCheck<'h>,
    leaving: &'s HashSet<Item>,
}

#[async_trait]
impl Claimants for StayingRows<'_, '_> {
    fn is_own(&self, key: &Item) -> bool {
        self.leaving.contains(&self.due.rule.table.key_of(key))
    }

    /// Returns whether any of the rows will stay. Another due row goes in this run too, unless it needs an approval,
    /// waits for another rule, was marked by day 0 or is held.
    async fn any_among(&mut self, mut rows: Vec<Item>) -> Result<bool> {
        rows.retain(|row| !self.is_own(row));
        let due = self.due;
        if rows
            .iter()
            .any(|row| !due.is_due(row) || due.must_wait(row) || (due.rule.review && due.change(row).is_some()))
        {
            return Ok(true);
        }
        let mut left = Counts::default();
        let rows = self.due.unmarked(rows, &mut left).await?;
        self.due.unheld(self.hold_check, rows, &mut left).await?;
        Ok(left != Counts::default())
    }

    fn asker(&self) -> Option<&Subject> {
        None
    }
}

fn source(reference: &FileReference) -> Source {
    Source::Files { bucket: reference.bucket.clone() }
}

/// Lists the row's files, with one list for each entry of the rule's `files`.
async fn list<'a>(app: &Offramp, rule: &'a Rule, row: &Item) -> Result<Vec<Vec<NamedFile<'a>>>> {
    let mut listing = Vec::new();
    for reference in &rule.files {
        let selector = &reference.selector;
        let mut files = Vec::new();
        for binding in selector.bindings(&|hole| Vec::from_iter(hole.value_in(row)))? {
            for search in Search::group(selector.bind_one(&binding, Prefixes::RefuseUnsafe)?) {
                let found = app.stores().read_all(&search, &source(reference)).await?;
                files.extend(found.into_iter().map(|found| NamedFile { file: found.row, binding: binding.clone() }));
            }
        }
        listing.push(files);
    }
    Ok(listing)
}

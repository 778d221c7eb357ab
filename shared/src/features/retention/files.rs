//! The files that go with a row. They go first, since only the row says where they are.

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Error, Result, concurrent};
use crate::engine::{HoldCheck, Journal, Target, Writer};
use crate::features::work::Run;
use crate::policy::{Rule, Source};
use crate::rules::{Counts, RowAction, Search};
use crate::runner::Step;

pub fn counted_as(rule: &str) -> String {
    format!("{rule} (files)")
}

/// Gives the rows whose files are gone. A row stays, with all of its files, if any of them is held.
pub async fn remove(
    run: &mut Run<'_>,
    hold_check: &mut HoldCheck<'_>,
    rule: &Rule,
    rows: Vec<Item>,
    counts: &mut Counts,
) -> Step<Vec<Item>> {
    let app = run.app;
    let sources: Vec<Source> = rule.files.iter().map(|files| Source::Files { bucket: files.bucket.clone() }).collect();
    let listings = concurrent::each(8, rows.iter().map(|row| list(app, rule, &sources, row)).collect()).await;

    let (mut to_destroy, mut cleared) = (vec![Vec::new(); sources.len()], Vec::new());
    'rows: for (row, listing) in rows.into_iter().zip(listings) {
        let listing = match listing {
            Err(error @ Error::Refused(..)) => {
                run.set_aside(error.into());
                continue;
            }
            listing => listing?,
        };
        for (source, files) in sources.iter().zip(&listing) {
            if hold_check.covers(&source.place(), &Vec::from_iter(files)).await?.contains(&true) {
                counts.held += 1;
                continue 'rows;
            }
        }
        to_destroy.iter_mut().zip(listing).for_each(|(to_destroy, files)| to_destroy.extend(files));
        cleared.push(row);
    }

    let (name, deletion) = (&counted_as(&rule.name), RowAction::deletion());
    for (source, files) in sources.iter().zip(to_destroy) {
        let targets =
            files.into_iter().map(|row| Target { row, decide: Box::new(|file| deletion.change(None, file)) }).collect();
        Writer { engine: run.app.engine(), name, source, journal: Journal::None, tally: None }
            .write(run, hold_check, targets)
            .await?;
    }
    Ok(cleared)
}

/// The row's files, for each entry of the rule's `files`.
async fn list(app: &Offramp, rule: &Rule, sources: &[Source], row: &Item) -> Result<Vec<Vec<Item>>> {
    let mut listing = Vec::new();
    for (reference, source) in rule.files.iter().zip(sources) {
        let lookups = reference
            .selector
            .bind(&|hole| hole.row_path().and_then(|path| path.get(row)).cloned().into_iter().collect())?;
        let mut files = Vec::new();
        for search in Search::group(lookups) {
            files.extend(app.stores().read_all(&search, source).await?.into_iter().map(|found| found.row));
        }
        listing.push(files);
    }
    Ok(listing)
}

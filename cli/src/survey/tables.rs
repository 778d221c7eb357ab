//! Reads a live table's keys and scans its rows.

use std::sync::Arc;

use offramp::catalog::{Catalog, Description};
use offramp::data::{Reading, Search};
use offramp::policy::{Lookup, Place, Source, Table};
use offramp::value::Item;
use offramp::{Error, Offramp, Result};

/// Returns the table as a policy would declare it, and the names of its indexes that are being built or removed.
pub async fn describe(catalog: Catalog<'_>, name: &str) -> Result<(Table, Vec<String>)> {
    let Description { table, unready_indexes, .. } = catalog.describe(&Place::Table(name.to_owned())).await?;
    Ok((table.ok_or_else(|| Error::Unreadable(format!("{name} is not a table")))?, unready_indexes))
}

/// Hands every page of the table to `visit`.
pub async fn scan(
    app: &Offramp,
    table: &Arc<Table>,
    reading: &Reading,
    mut visit: impl AsyncFnMut(Vec<Item>) -> Result<()>,
) -> Result<()> {
    let search = Search::scan(Lookup::default());
    let source = Source::Rows { table: table.clone(), index: None };
    let mut after = None;
    loop {
        let slice = search.read(app, &source, after.as_ref(), reading).await?;
        visit(slice.found.into_iter().map(|found| found.row).collect()).await?;
        after = slice.more;
        if after.is_none() {
            return Ok(());
        }
    }
}

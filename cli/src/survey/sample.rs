//! Holds samples of tables, and reads either those samples or the live tables through one interface.

use std::sync::Arc;

use offramp::data::Reading;
use offramp::unstable::Catalog;
use offramp::unstable::model::{Policy, Table};
use offramp::value::Item;
use offramp::{Offramp, Result};

use offramp::unstable::HasModel;
use offramp::unstable::scan;

pub struct Sample {
    pub table: Table,
    pub rows: Vec<Item>,
    /// Whether the sample holds every row of the table.
    pub is_whole: bool,
}

impl Sample {
    pub async fn read(catalog: Catalog<'_>, table: Table, size: usize) -> Result<Self> {
        let (rows, is_whole) = catalog.sample(&table, size).await?;
        Ok(Self { table, rows, is_whole })
    }
}

/// The data that a policy is checked against.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    Deployed(&'a Offramp),
    Sampled(&'a Policy, &'a [Sample]),
}

impl<'a> Data<'a> {
    pub fn policy(self) -> &'a Policy {
        match self {
            Self::Deployed(app) => app.model(),
            Self::Sampled(policy, _) => policy,
        }
    }

    /// Hands every page of the table to `visit`.
    pub async fn scan(
        self,
        table: &Arc<Table>,
        reading: &Reading,
        mut visit: impl AsyncFnMut(Vec<Item>) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Deployed(app) => scan(app, table, reading, visit).await,
            Self::Sampled(_, samples) => {
                visit(samples.iter().filter(|it| it.table.name == table.name).flat_map(|it| it.rows.clone()).collect())
                    .await
            }
        }
    }
}

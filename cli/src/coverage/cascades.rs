//! Finds the columns from which the database itself removes a subject's id, through a cascade that the policy accepts.

use std::collections::HashSet;

use offramp::Result;
use offramp::unstable::sql::{self, Access, Consequence};

use crate::survey::Data;
use offramp::unstable::HasModel;

/// A set of columns. Each entry holds the table's name, the column's name and the kind of subject.
pub type Cascaded = HashSet<(String, String, String)>;

pub async fn columns(data: Data<'_>) -> Result<Cascaded> {
    let Data::Deployed(app) = data else {
        return Ok(Cascaded::new());
    };
    let mut columns = Cascaded::new();
    for profile in app.model().datasets.iter().filter(|dataset| dataset.is_profile && dataset.goes_entirely()) {
        let Some(name) = profile.source.table().and_then(|table| table.sql_name()) else { continue };
        let transaction = sql::databases_of(app).begin(&name.database, Access::Read).await?;
        let keys = transaction.foreign_keys(Some(name)).await;
        let accepted = app.model().cascades_of(name);
        for key in transaction
            .finish(keys)
            .await?
            .into_iter()
            .filter(|key| key.on_delete != Consequence::Refuses && accepted.contains(&key.child))
        {
            columns.extend(key.columns.into_iter().map(|column| (key.child.to_string(), column, profile.kind.clone())));
        }
    }
    Ok(columns)
}

//! Columns whose mentions of a subject the database itself ends, through a cascade that the policy accepts.

use std::collections::HashSet;

use offramp::Result;
use offramp::unstable::sql::{self, Access, Consequence, SqlName};

use crate::survey::Data;

/// Each as its table's name, the column, and the kind of subject.
pub type Cascaded = HashSet<(String, String, String)>;

pub async fn columns(data: Data<'_>) -> Result<Cascaded> {
    let (Data::Deployed(app), mut columns) = (data, Cascaded::new()) else {
        return Ok(Cascaded::new());
    };
    for profile in app.policy.datasets.iter().filter(|dataset| dataset.is_profile && dataset.goes_entirely()) {
        let Some(name) = profile.source.table().and_then(|table| SqlName::of(&table.name)) else { continue };
        let transaction = sql::databases_of(app).begin(&name.database, Access::Read).await?;
        let keys = transaction.foreign_keys(Some(&name)).await;
        let accepted = sql::accepted_cascades(sql::policy_file(app), &name);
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

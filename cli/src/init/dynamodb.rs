//! Drafts a policy from the tables in a DynamoDB region.

use anyhow::Result;
use offramp::Refusal;
use offramp::aws::Aws;
use offramp::unstable::Catalog;
use offramp::unstable::model::Source;
use offramp::unstable::outside::Obstacle;
use serde_json::json;

use super::drafted::{Drafted, parse};
use super::users::Users;
use super::{draft, guess, shapes};
use crate::context::Context;
use crate::survey::{self, Sample};
use crate::{coverage, terminal};

pub async fn draft(context: &Context, mut tables: Vec<String>, size: usize) -> Result<Drafted> {
    let aws = Aws::new(&context.environment, context.aws_profile().await.as_ref())?;
    let catalog = Catalog::of_account(&aws);
    if tables.is_empty() {
        tables = catalog.table_names().await?;
    }
    tables.sort();
    tables.dedup();
    let mut samples = Vec::new();
    for name in &tables {
        let (table, _) = survey::describe(catalog, name).await?;
        for obstacle in catalog.obstacles(&Source::of(table.clone())).await? {
            if let Obstacle::CompositeIndex(index) = obstacle {
                eprintln!(
                    "The index {index} of {name} has several partition or sort attributes, so the draft does not use it."
                );
            }
        }
        // A table with the same keys as Offramp's state table is taken to be one, and is skipped.
        let ours = offramp::unstable::state_table(name);
        if (&table.key, &table.indexes) != (&ours.key, &ours.indexes) {
            samples.push(Sample::read(catalog, table, size).await?);
        }
    }
    let none = || {
        Refusal::NotFound.because(
            "No table of an app in this region has a key that could be a user's id. Check the region and --table.",
        )
    };
    let shapes_with =
        |is_id: &dyn Fn(&str) -> bool| Vec::from_iter(samples.iter().flat_map(|sample| shapes::of(sample, is_id)));
    // The rows are grouped twice. The first pass finds the users' ids, so that the second pass does not mistake an id
    // in a key for a fixed label.
    let ids = Users::among(&shapes_with(&|_| false)).ok_or_else(none)?.ids;
    let shapes = shapes_with(&|word| ids.contains(word));
    let map = guess::map(&shapes, Users::among(&shapes).ok_or_else(none)?);
    let mut text = draft::write(&samples, &map);
    let findings = coverage::in_samples(&parse(&text)?, &samples).await?;
    if !findings.is_empty() {
        let table = terminal::table(&[], findings.iter().map(|finding| finding.cells()));
        text += "\n# DECIDE: `offramp coverage` finds these in the rows that were read.\n";
        text += &format!("#{}\n", table.trim_end().replace('\n', "\n#"));
    }
    let datasets = map.datasets.iter().map(|it| it.name.clone()).collect();
    let unmapped =
        map.unmapped().map(|it| json!({"table": it.table.name, "pattern": it.pattern.to_string()})).collect();
    Ok(Drafted { text, datasets, unmapped, findings })
}

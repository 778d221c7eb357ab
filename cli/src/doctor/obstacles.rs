//! Finds settings of a table or a bucket that would make an erasure fail or leave a copy behind.

use offramp::unstable::model::{Source, Table};
use offramp::unstable::outside::Obstacle;
use offramp::{Offramp, Result};

use super::finding::{Finding, Verdict};
use offramp::unstable::{HasModel, catalog_of};

pub async fn of_table(app: &Offramp, table: &Table) -> Result<Vec<Finding>> {
    let found = catalog_of(app).obstacles(&Source::of(table.clone())).await?;
    let verdict = |obstacle: &Obstacle| match obstacle {
        Obstacle::CompositeIndex(name) if !table.indexes.contains_key(name) => Verdict::NotChecked,
        _ => Verdict::Problem,
    };
    Ok(found.iter().map(|obstacle| (verdict(obstacle), in_words(obstacle))).collect())
}

pub async fn of_bucket(app: &Offramp, name: &str) -> Result<Vec<Finding>> {
    if app.model().stores.iter().any(|store| store.buckets.iter().any(|bucket| bucket == name)) {
        return Ok(vec![(
            Verdict::NotChecked,
            "this bucket is not on S3, so check yourself whether it is replicated".to_owned(),
        )]);
    }
    let is_covered = |arn: &str| app.model().buckets().contains(arn.rsplit(':').next().unwrap_or(arn));
    let verdict = |obstacle: &Obstacle| match obstacle {
        Obstacle::ReplicatedTo(arn) if is_covered(arn) => Verdict::Warning,
        _ => Verdict::Problem,
    };
    Ok(match catalog_of(app).obstacles(&Source::Files { bucket: name.to_owned() }).await?.as_slice() {
        [] => vec![(Verdict::Fine, "it is not replicated".to_owned())],
        found => found.iter().map(|obstacle| (verdict(obstacle), in_words(obstacle))).collect(),
    })
}

fn in_words(obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::CompositeIndex(name) => {
            format!("the index {name} has several partition or sort attributes, which Offramp cannot use")
        }
        Obstacle::NoTransactions => "it is a strongly consistent global table, which refuses transactions".to_owned(),
        Obstacle::ReplicatedTo(bucket) => {
            format!(
                "files are replicated to {bucket}, and deletions are not; the copies need datasets of their own, or a lifecycle rule"
            )
        }
    }
}

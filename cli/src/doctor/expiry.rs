//! Checks a DynamoDB table's TTL. TTL deletes rows without asking Offramp, and silently ignores a malformed time.

use std::sync::Arc;

use offramp::data::Reading;
use offramp::text::counted;
use offramp::unstable::model::Table;
use offramp::value::{Item, Value};
use offramp::{Offramp, Result, holds, state};

use super::finding::{Finding, Verdict};
use crate::survey;
use offramp::unstable::{HasModel, catalog_of};

/// The smallest TTL value that is taken to be in milliseconds. Read as seconds, it would be in the year 5138.
const MILLISECONDS_FROM: f64 = 1e11;

#[derive(Default)]
struct Rows {
    in_milliseconds: u64,
    not_numbers: u64,
    held: u64,
    /// The number of expiring rows that are not held, but that may belong to a subject. A later hold on that subject
    /// would not stop TTL from deleting them.
    mapped: u64,
}

pub async fn check(app: &Offramp, table: &Arc<Table>) -> Result<Vec<Finding>> {
    let attribute = catalog_of(app).expiry_attribute(table).await?;
    if table.name == app.settings.table {
        return Ok(vec![match attribute.as_deref() {
            Some(state::TTL) => (Verdict::Fine, format!("TTL uses the attribute {}", state::TTL)),
            None => (Verdict::Warning, format!("TTL is off, so expired items pile up; turn it on for {}", state::TTL)),
            Some(other) => (Verdict::Problem, format!("TTL uses the attribute {other}, but should use {}", state::TTL)),
        }]);
    }
    let Some(attribute) = attribute else {
        return Ok(vec![(Verdict::Fine, "TTL is off".to_owned())]);
    };
    let rows = count(app, table, &attribute).await?;
    let faults = [
        (
            rows.held,
            Verdict::Problem,
            "under a legal hold will be deleted by TTL on",
            "remove that attribute from those rows",
        ),
        (rows.in_milliseconds, Verdict::Problem, "will never expire, with milliseconds in", "TTL takes seconds"),
        (rows.not_numbers, Verdict::Problem, "will never expire, with no number in", "TTL takes epoch seconds"),
        (rows.mapped, Verdict::Warning, "of subjects will expire by", "unlike a retention rule, TTL ignores holds"),
    ];
    let faults = faults.into_iter().filter(|(count, ..)| *count > 0);
    let mut findings: Vec<Finding> = faults
        .map(|(count, verdict, what, help)| (verdict, format!("{} {what} {attribute}; {help}", counted(count, "row"))))
        .collect();
    if findings.is_empty() {
        findings.push((
            Verdict::Fine,
            format!("TTL uses the attribute {attribute}, in seconds, and deletes no subject's rows"),
        ));
    }
    Ok(findings)
}

async fn count(app: &Offramp, table: &Arc<Table>, attribute: &str) -> Result<Rows> {
    let mut only = app.model().identifying_attributes(table);
    only.insert(attribute.to_owned());
    let datasets = app.model().datasets.iter().filter(|it| it.source.table().is_some_and(|it| it.name == table.name));
    let mut counts = Rows::default();
    let mut hold_check = holds::HoldCheck::new(app, &Default::default());
    survey::scan(app, table, &Reading { only: Some(only), ..Reading::default() }, async |rows| {
        let mut expiring: Vec<&Item> = Vec::new();
        for row in &rows {
            match row.get(attribute) {
                None | Some(Value::Null) => {}
                Some(Value::N(number)) => match number.parse::<f64>() {
                    Ok(MILLISECONDS_FROM..) => counts.in_milliseconds += 1,
                    // Apps write 0 to mean "never", and TTL does not delete such a row.
                    Ok(..=0.0) => {}
                    _ => expiring.push(row),
                },
                Some(_) => counts.not_numbers += 1,
            }
        }
        let held = hold_check.covers(&offramp::unstable::model::Place::Table(table.name.clone()), &expiring).await?;
        for (row, is_held) in expiring.into_iter().zip(held) {
            counts.held += u64::from(is_held);
            counts.mapped += u64::from(!is_held && datasets.clone().any(|dataset| dataset.selector.could_match(row)));
        }
        Ok(())
    })
    .await?;
    Ok(counts)
}

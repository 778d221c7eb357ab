//! Finds the rows that day 0 hid from their dataset, through the journal.

use crate::base::Result;
use crate::base::value::Item;
use crate::engine::{SubjectData, Target};
use crate::model::{Dataset, Place};
use crate::rules::{Change, DeletionContext, Edited, Found, Lookups, RowAction, Times};
use crate::state_table::journal::Batch;
use std::collections::HashMap;

/// A finder for hidden rows. A row is hidden when day 0 has changed an attribute by which its dataset finds it.
pub struct Hidden<'a> {
    pub data: &'a SubjectData<'a>,
    context: &'a DeletionContext<'a>,
    reach: HashMap<&'a str, (Lookups, RowAction<'a>)>,
}

impl<'a> Hidden<'a> {
    pub fn new(data: &'a SubjectData<'a>, context: &'a DeletionContext<'a>) -> Self {
        Self { data, context, reach: HashMap::new() }
    }

    /// Returns the batch's rows as targets, for each dataset that would have found them before day 0.
    pub async fn rows<'t>(&'t mut self, batch: &'t Batch) -> Result<Vec<(&'a Dataset, Vec<Target<'t>>)>> {
        let SubjectData { engine, identity, .. } = *self.data;
        let table = engine.policy.table(&batch.table)?;
        let mut datasets = engine.policy.children_first(&identity.subject.kind);
        datasets.retain(|dataset| {
            let mut edits = batch.edited.iter().flat_map(|(_, edits)| edits);
            dataset.source.place() == Place::Table(table.name.clone())
                && edits.any(|edit| dataset.selector.paths().any(|path| edit.path.overlaps(path)))
        });
        if datasets.is_empty() {
            return Ok(Vec::new());
        }
        for dataset in &datasets {
            if !self.reach.contains_key(dataset.name.as_str()) {
                let mut lookups = Lookups::default();
                self.data.add_lookups(dataset, &mut lookups).await?;
                self.reach.insert(&dataset.name, (lookups, self.context.erasure(dataset, Times::Overwrite)));
            }
        }

        let keys: Vec<Item> = batch.edited.iter().map(|(key, _)| key.clone()).collect();
        let rows = engine.stores.get_rows(table, &keys).await?;
        let mut found = Vec::new();
        for (dataset, (lookups, action)) in
            datasets.into_iter().filter_map(|it| Some((it, self.reach.get(it.name.as_str())?)))
        {
            let mut targets = Vec::new();
            for (row, edits) in rows.iter().filter_map(|row| Some((row, batch.edits_of(&table.key_of(row))?))) {
                let decide = move |row: &Item| -> Option<Change> {
                    // Undo only the attributes that still hold what day 0 wrote. A row that the app has since given to
                    // someone else then matches no lookup.
                    let before = Edited::apply(&Edited::undo(edits, row), row);
                    let Found { row: before, lookup } = Found::merged(lookups.found(before)).pop()?;
                    // Only the row as it was before day 0 shows which elements are the subject's.
                    let basis = if action.edits_elements() {
                        &before
                    } else {
                        lookups.matching(row).is_none().then_some(row)?
                    };
                    Some(action.change_as_if(Some(table), basis, row, &lookup)?.resting_on(lookup.paths()))
                };
                targets.push(Target { row: row.clone(), decide: Box::new(decide) });
            }
            found.push((dataset, targets));
        }
        Ok(found)
    }
}

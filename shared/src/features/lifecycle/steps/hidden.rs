//! Finds the rows that day 0 hid from their dataset, through the journal.

use crate::base::Result;
use crate::base::value::{Item, Value};
use crate::engine::Engine;
use crate::engine::{SubjectData, Target};
use crate::model::{Dataset, Placeholder};
use crate::rules::attributes_read;
use crate::rules::{Change, DeletionContext, Edited, Found, Lookups, RowAction, Times};
use crate::state_table::journal::Batch;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

/// A finder for hidden rows. A row is hidden when day 0 has changed an attribute by which its dataset finds it.
pub struct Hidden<'a> {
    pub data: &'a SubjectData<'a>,
    context: &'a DeletionContext<'a>,
    reach: HashMap<&'a str, Arc<(Lookups, RowAction<'a>)>>,
}

impl<'a> Hidden<'a> {
    pub fn new(data: &'a SubjectData<'a>, context: &'a DeletionContext<'a>) -> Self {
        Self { data, context, reach: HashMap::new() }
    }

    /// Returns the batch's rows as targets, for each dataset that would have found them before day 0.
    ///
    /// With `only`, the other datasets are passed over. A row has just the attributes that its decision reads.
    pub async fn rows(&mut self, batch: &Batch, only: Option<&Dataset>) -> Result<Vec<(&'a Dataset, Vec<Target<'a>>)>> {
        let SubjectData { engine, identity, .. } = *self.data;
        let table = engine.policy.table(&batch.table)?;
        let mut datasets = engine.policy.children_first_in(&identity.subject.kind, table);
        datasets.retain(|dataset| {
            let mut edits = batch.edited.iter().flat_map(|(_, edits)| edits);
            only.is_none_or(|only| only.name == dataset.name)
                && edits.any(|edit| dataset.selector.paths().any(|path| edit.path.overlaps(path)))
        });
        if datasets.is_empty() {
            return Ok(Vec::new());
        }
        for dataset in &datasets {
            self.reach_of(dataset).await?;
        }

        let needed = datasets.iter().map(|dataset| attributes_read(engine.policy, dataset)).collect::<Option<Vec<_>>>();
        let rows = rows_of(engine, batch, needed.map(|needed| needed.into_iter().flatten().collect())).await?;
        let mut found = Vec::new();
        for (dataset, reach) in datasets.into_iter().filter_map(|it| Some((it, self.reach.get(it.name.as_str())?))) {
            let mut targets = Vec::new();
            for (row, edits) in rows.iter().filter_map(|row| Some((row, batch.edits_of(&table.key_of(row))?))) {
                let reach = reach.clone();
                let edits = edits.to_vec();
                let decide = move |row: &Item| -> Option<Change> {
                    let (lookups, action) = &*reach;
                    // Undo only the attributes that still hold what day 0 wrote. A row that the app has since given to
                    // someone else then matches no lookup.
                    let before = Edited::apply(&Edited::undo(&edits, row), row);
                    let before =
                        if lookups.matching(&before).is_some() { before } else { in_lower_case(dataset, before) };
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

    async fn reach_of(&mut self, dataset: &'a Dataset) -> Result<Arc<(Lookups, RowAction<'a>)>> {
        if let Some(reach) = self.reach.get(dataset.name.as_str()) {
            return Ok(reach.clone());
        }
        let mut lookups = Lookups::default();
        self.data.add_lookups(dataset, &mut lookups).await?;
        let reach = Arc::new((lookups, self.context.erasure(dataset, Times::Overwrite)));
        self.reach.insert(&dataset.name, reach.clone());
        Ok(reach)
    }

    /// Returns those of the batch's `rows` that the dataset would find if the batch were undone.
    pub async fn found_by<'r>(
        &mut self,
        dataset: &'a Dataset,
        batch: &Batch,
        rows: &[&'r Item],
    ) -> Result<Vec<&'r Item>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let (lookups, _) = &*self.reach_of(dataset).await?;
        let is_found = |row: &&Item| {
            let edits = batch.edits_of(&dataset.source.key_of(row)).unwrap_or_default();
            let before = Edited::apply(&Edited::undo(edits, row), row);
            lookups.matching(&before).is_some() || lookups.matching(&in_lower_case(dataset, before)).is_some()
        };
        Ok(rows.iter().copied().filter(is_found).collect())
    }

    /// Returns every hidden row of one dataset, from the whole journal.
    pub async fn all_in(&mut self, partition: &str, dataset: &Dataset) -> Result<Vec<Target<'a>>> {
        let mut targets = Vec::new();
        let mut reader = self.data.engine.journal(partition, None);
        while dataset.hides_rows(&dataset.on_delete)
            && let Some(entry) = reader.next().await?
        {
            targets.extend(self.rows(&entry.batch, Some(dataset)).await?.into_iter().flat_map(|(_, targets)| targets));
        }
        Ok(targets)
    }
}

/// Returns the row with the address that finds it in lower case. PostgreSQL finds an address in any letter case, but
/// once day 0 has masked the address, no row shows which spellings there were.
fn in_lower_case(dataset: &Dataset, mut row: Item) -> Item {
    let is_sql = dataset.source.table().is_some_and(|table| table.is_sql());
    for condition in dataset.selector.find.iter().filter(|it| is_sql && it.test.placeholders() == [&Placeholder::Email])
    {
        if let Some(Value::S(text)) =
            row.get_mut(condition.path.root()).filter(|_| condition.path.segments().len() == 1)
        {
            *text = text.to_lowercase();
        }
    }
    row
}

/// Reads the rows that the batch edited, as they are now. With `needed`, it reads only those attributes and the edited ones.
pub async fn rows_of(engine: Engine<'_>, batch: &Batch, needed: Option<BTreeSet<String>>) -> Result<Vec<Item>> {
    let table = engine.policy.table(&batch.table)?;
    let keys = Vec::from_iter(batch.edited.iter().map(|(key, _)| key.clone()));
    let Some(mut needed) = needed else { return engine.stores.get_rows(table, &keys).await };
    needed.extend(batch.edited.iter().flat_map(|(_, edits)| edits).map(|edit| edit.path.root().to_owned()));
    engine.stores.get_attributes(table, &keys, &needed).await
}

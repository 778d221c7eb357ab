//! Runs a rule's job, which finds the rows that are due and then acts on them or lists them for review.

use futures::future::OptionFuture;

use super::due_rows::{DueRows, uuid_seed};
use super::scan::{Scan, SharedScans, attributes_read};
use super::state::{PartResult, SEGMENTS};
use super::{files, review};
use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Metric, Result, concurrent};
use crate::engine::{HoldCheck, Journal, Rejection, Scans, Target, Writer};
use crate::features::work::{Part, Review, Run, Task};
use crate::model::{Action, Rule};
use crate::rules::{Counts, Cursor};
use crate::runner::{Step, Stop};
use crate::state_table::SavedReferences;

/// The batch size for rows that have files. Deleting a file cannot be part of a transaction, so each small batch of
/// rows is read again just before its files are deleted.
const ROWS_WITH_FILES: usize = 25;

pub async fn run(run: &mut Run<'_>, task: Task, shared: &SharedScans) -> Step {
    let app = run.app;
    // Skip the work if the rule has left the policy, or has changed so that this job does not match it.
    let rule = app.policy.rule(&task.rule).ok().filter(|rule| match &task.part {
        Part::Sweep { .. } => !rule.review,
        Part::List { .. } => true,
        Part::Approved { review } => review.is_about(rule),
    });
    if let Some(rule) = rule
        && let Some(cursor) = run.begin(&rule.name)
    {
        run.recount_if_at_start(&rule.name, &cursor);
        let seed = uuid_seed(app);
        let sweep = DueRows::new(app, rule, run.job.created_at, (&seed, &task.key));
        // A failure returns without ending the step, so the cursor is kept and a large table is not read again.
        match &task.part {
            Part::Sweep { segment } => sweep.scan(run, shared.scan(app, rule, *segment), None, cursor).await?,
            Part::List { segment, review } => {
                sweep
                    .scan(run, shared.scan(app, rule, *segment), Some(&SavedReferences::of_review(review)), cursor)
                    .await?
            }
            Part::Approved { review } => sweep.approved(run, review, cursor).await?,
        }
        run.end(Ok(()))?;
        run.settle()?;
    }

    let of = |name: &str| run.job.progress.counts.get(name).copied().unwrap_or_default();
    let result = PartResult { counts: of(&task.rule), files_deleted: of(&files::counted_as(&task.rule)).deleted };
    if result.counts.unreadable > 0 {
        tracing::warn!(
            rule = task.rule,
            rows = result.counts.unreadable,
            "a retention rule skipped some rows, because their time or one of the rule's paths cannot be read"
        );
        app.metrics.record(Metric::UnreadableTimes, result.counts.unreadable);
    }
    let mut transaction = app.state.transaction();
    match &task.part {
        Part::Sweep { segment } | Part::List { segment, .. } => {
            transaction.put(&run.partition.key(format!("{}{segment}", PartResult::OF_SEGMENT)), &result)?;
        }
        Part::Approved { review } => {
            transaction.put(&run.partition.key(PartResult::OF_APPROVAL), &result)?;
            review::queue_drop(run.partition, &mut transaction, &review.id, app.clock.now())?;
        }
    }
    run.finish(transaction).await
}

/// Counts what a run of the rule would do. It changes nothing.
pub async fn preview(app: &Offramp, rule: &Rule) -> Result<Counts> {
    let seed = uuid_seed(app);
    let scans = Scans::default();
    let sweep = DueRows::new(app, rule, app.clock.now(), (&seed, ""));
    let segments = (0..SEGMENTS).map(|segment| sweep.preview(segment, &scans)).collect();
    let mut total = Counts::default();
    concurrent::all(SEGMENTS as usize, segments).await?.into_iter().for_each(|counts| total += counts);
    Ok(total)
}

impl DueRows<'_> {
    async fn preview(&self, segment: u32, scans: &Scans) -> Result<Counts> {
        let mut total = Counts::default();
        let mut after = None;
        let mut scan = SharedScans::default().scan(self.app, self.rule, segment);
        loop {
            let (due, counts, more) = self.page(&mut scan, after.as_ref()).await?;
            total += counts;
            let count =
                self.unheld(&mut self.app.engine().hold_check(None, scans), due, &mut total).await?.len() as u64;
            *if self.rule.then == Action::Delete { &mut total.deleted } else { &mut total.edited } += count;
            if more.is_none() {
                return Ok(total);
            }
            after = more;
        }
    }

    /// Scans one segment. It reads the next page while it handles the current page.
    async fn scan(&self, run: &mut Run<'_>, mut scan: Scan, list: Option<&SavedReferences>, cursor: Cursor) -> Step {
        let mut next = Some(self.page(&mut scan, cursor.after.as_ref()).await);
        while let Some((due, mut counts, after)) = next.transpose()? {
            let read = OptionFuture::from(after.as_ref().map(|after| self.page(&mut scan, Some(after))));
            let (done, following) = futures::join!(self.act_or_list(run, list, due, &mut counts), read);
            done?;
            run.count(&self.rule.name, counts);
            if after.is_some() {
                run.advance(Cursor { after, ..Cursor::default() }).await?;
            }
            next = following;
        }
        Ok(())
    }

    async fn act_or_list(
        &self,
        run: &mut Run<'_>,
        list: Option<&SavedReferences>,
        due: Vec<Item>,
        counts: &mut Counts,
    ) -> Step {
        let Some(list) = list else {
            return self.act(run, due, counts).await;
        };
        let due = self.unheld(&mut self.app.engine().hold_check(None, &run.scans), due, counts).await?;
        counts.listed = due.len() as u64;
        let keys = due.iter().map(|row| self.rule.table.key_of(row)).collect();
        Ok(run.record_all(list.writes(&self.app.state, &self.rule.name, None, keys)?).await?)
    }

    /// Acts on the approved list. Each listed row is read again, and is changed only if it is still due.
    async fn approved(&self, run: &mut Run<'_>, review: &Review, cursor: Cursor) -> Step {
        let list = SavedReferences::of_review(&review.id);
        let mut from = cursor.chunk.unwrap_or_default();
        while let Some((name, keys)) = list.chunk_from(&self.app.state, &self.rule.name, &from).await? {
            let mut counts = Counts::default();
            for keys in keys.chunks(100) {
                let rows = self.unmarked(self.read_again(keys).await?, &mut counts).await?;
                self.act(run, rows, &mut counts).await?;
            }
            run.count(&self.rule.name, counts);
            from = format!("{name}!");
            run.advance(Cursor { chunk: Some(from.clone()), ..Cursor::default() }).await?;
        }
        Ok(())
    }

    /// Returns the rows whose change the database would accept. A deleted file cannot be brought back, so a row's files
    /// must stay if the row will.
    async fn accepted(
        &self,
        run: &mut Run<'_>,
        hold_check: &mut HoldCheck<'_>,
        mut rows: Vec<Item>,
        counts: &mut Counts,
    ) -> Result<Vec<Item>> {
        let source = &self.rule.source();
        let Some(scope) = self.app.engine().trial_scope(source).filter(|_| !rows.is_empty()) else { return Ok(rows) };
        let mut writer = self.app.engine().begin_trial(scope).await?;
        let rejections = writer.write(source, self.targets(rows.clone()), hold_check, usize::MAX).await;
        for Rejection { key, error } in writer.trial.finish(rejections).await? {
            rows.retain(|row| source.key_of(row) != key);
            match error {
                Some(error) => run.set_aside(error.into()),
                None => counts.held += 1,
            }
        }
        Ok(rows)
    }

    async fn read_again(&self, keys: &[Item]) -> Result<Vec<Item>> {
        self.app.stores().get_attributes(&self.rule.table, keys, &attributes_read(self.app, self.rule)).await
    }

    fn targets(&self, rows: Vec<Item>) -> Vec<Target<'_>> {
        rows.into_iter().map(|row| Target { row, decide: Box::new(|row| self.change(row)) }).collect()
    }

    /// Applies the rule's action to the rows. A hold on the whole table stops the job until the hold is lifted.
    async fn act(&self, run: &mut Run<'_>, rows: Vec<Item>, counts: &mut Counts) -> Step {
        let rule = self.rule;
        let source = self.rule.source();
        let writer = Writer {
            engine: run.app.engine(),
            name: &rule.name,
            source: &source,
            journal: Journal::None,
            tally: rule.tally.is_some().then_some(rule),
        };
        let size =
            if rule.files.is_empty() { run.app.engine().page_size().unwrap_or(usize::MAX) } else { ROWS_WITH_FILES };
        for rows in rows.chunks(size) {
            run.pause_if_late()?;
            let mut hold_check = self.app.engine().hold_check(None, &run.scans);
            if hold_check.covers_place(&source.place()).await? {
                return Err(Stop::Held);
            }
            let mut rows = rows.to_vec();
            if !rule.files.is_empty() {
                let keys: Vec<Item> = rows.iter().map(|row| rule.table.key_of(row)).collect();
                rows = self.read_again(&keys).await?;
                rows.retain(|row| self.change(row).is_some());
                rows = self.unheld(&mut hold_check, rows, counts).await?;
                rows = self.accepted(run, &mut hold_check, rows, counts).await?;
                rows = files::remove(run, &mut hold_check, self, rows, counts).await?;
            }
            counts.held += writer.write(run, &mut hold_check, self.targets(rows)).await?;
        }
        Ok(())
    }
}

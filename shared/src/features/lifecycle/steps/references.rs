//! Saves references, the values by which child datasets are found, before the parent rows change.

use crate::base::Result;
use crate::engine::{Parents, SubjectData, Walk};
use crate::features::work::Run;
use crate::model::Dataset;
use crate::rules::{Cursor, Found};
use crate::runner::{Step, Stop};
use crate::state_table::SavedReferences;
use crate::stores::Reading;

const CAPTURE: &str = "capture";

/// A function that tells where a job saves and reads each dataset's references.
pub type ReferencesOf<'a> = &'a (dyn Fn(&Dataset) -> SavedReferences + Sync);

/// Saves the references of every ancestor of the `wanted` datasets, parents first. Call it before any row changes.
pub async fn capture(
    run: &mut Run<'_>,
    data: &SubjectData<'_>,
    wanted: &[&Dataset],
    references_of: ReferencesOf<'_>,
) -> Step {
    for dataset in run.app.policy.children_first(&data.identity.subject.kind).into_iter().rev() {
        if wanted.iter().any(|child| child.ancestors.contains(&dataset.name))
            && let Some(cursor) = run.begin(&format!("{CAPTURE} {}", dataset.name))
        {
            let result = capture_one(run, data, dataset, references_of, cursor).await;
            run.end(result)?;
            run.settle()?;
        }
    }
    Ok(())
}

async fn capture_one(
    run: &mut Run<'_>,
    data: &SubjectData<'_>,
    dataset: &Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Step {
    let mut walk = walk_saved(data, dataset, references_of, cursor)?;
    walk.reading = Reading::keys_only(&run.app.policy, &dataset.source);
    while let Some(page) = run.wait_for(walk.next_page()).await? {
        save_references(run, dataset, references_of, &page.found).await?;
        run.advance(page.next).await?;
    }
    Ok(())
}

pub async fn save_references(
    run: &mut Run<'_>,
    dataset: &Dataset,
    references_of: ReferencesOf<'_>,
    found: &[Found],
) -> Result<()> {
    let references = found.iter().map(|found| dataset.references(&found.row)).collect();
    let writes = references_of(dataset).writes(&run.app.state, &dataset.name, Some(dataset), references)?;
    run.record_all(writes).await
}

pub fn walk_saved<'a>(
    data: &SubjectData<'a>,
    dataset: &'a Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Result<Walk<'a>> {
    let parent = dataset.parent().map_or(Ok(dataset), |name| data.engine.policy.dataset(name))?;
    data.walk_through(dataset, &Parents::Captured(references_of(parent)), cursor)
}

/// Ends day 0 or a restore. After a failure, the next attempt captures the references again, so that correcting a
/// parent row lets the job finish.
pub fn settle(run: &mut Run<'_>) -> Step {
    let result = run.settle();
    if let Err(Stop::Failed(_)) = result {
        run.job.progress.pass += 1;
        run.job.progress.steps.retain(|step, _| step.split_once(' ').is_none_or(|(verb, _)| verb != CAPTURE));
    }
    result
}

//! Saves what child datasets are found by, before their parents change.

use crate::app::Offramp;
use crate::base::Result;
use crate::engine::{Parents, Walk};
use crate::features::work::Run;
use crate::policy::Dataset;
use crate::rules::{Cursor, Found, Identity};
use crate::runner::Step;
use crate::state_table::SavedReferences;
use crate::stores::Reading;

/// Where one job keeps and finds references, by dataset.
pub type ReferencesOf<'a> = &'a (dyn Fn(&Dataset) -> SavedReferences + Sync);

/// Captures what `wanted` datasets are found by, parents first, before anything changes.
pub async fn capture(
    run: &mut Run<'_>,
    identity: &Identity,
    wanted: &[&Dataset],
    references_of: ReferencesOf<'_>,
) -> Step {
    for dataset in run.app.policy.children_first(&identity.subject.kind).into_iter().rev() {
        if wanted.iter().any(|child| child.ancestors.contains(&dataset.name))
            && let Some(cursor) = run.begin(&format!("capture {}", dataset.name))
        {
            let result = capture_one(run, identity, dataset, references_of, cursor).await;
            run.end(result)?;
            run.settle()?;
        }
    }
    Ok(())
}

async fn capture_one(
    run: &mut Run<'_>,
    identity: &Identity,
    dataset: &Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Step {
    let mut walk = walk_saved(run.app, identity, dataset, references_of, cursor)?;
    walk.reading = Reading::of_keys(&run.app.policy, &dataset.source);
    while let Some(page) = walk.next_page().await? {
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
    run.save_references(&references_of(dataset), &dataset.name, references).await
}

pub fn walk_saved<'a>(
    app: &'a Offramp,
    identity: &'a Identity,
    dataset: &'a Dataset,
    references_of: ReferencesOf<'_>,
    cursor: Cursor,
) -> Result<Walk<'a>> {
    let parent = dataset.parent().map_or(Ok(dataset), |name| app.policy.dataset(name))?;
    Walk::through(app.engine(), dataset, identity, &Parents::Captured(references_of(parent)), cursor)
}

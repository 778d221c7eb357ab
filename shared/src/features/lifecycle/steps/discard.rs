//! Deletes the journal and the saved references of a cycle that ended without an erasure.

use super::journal::{is_held, removal};
use crate::base::Subject;
use crate::features::work::Run;
use crate::rules::Cursor;
use crate::runner::{Step, Stop};
use crate::state_table::journal::{self};
use crate::state_table::{SavedReferences, reference_in};

/// Deletes a cycle's journal and references after a restore or a reopening. Held entries stay until the hold is lifted.
pub async fn discard(run: &mut Run<'_>, subject: Subject, cycle: u32) -> Step {
    let app = run.app;
    let reference = reference_in(&run.partition.name).unwrap_or_default();
    let partition = journal::partition(reference, cycle);
    let mut reader = app.engine().journal(&partition, None);
    while let Some(entry) = reader.next().await? {
        if is_held(app, &mut run.hold_check(&subject).through(&entry.batch.dataset), &entry.batch).await? {
            return Err(Stop::Held);
        }
        removal(app, &[entry]).commit().await?;
        run.advance(Cursor::default()).await?;
    }
    run.clear(&SavedReferences::lasting(reference, cycle).partition).await?;
    run.finish(app.state.transaction()).await
}

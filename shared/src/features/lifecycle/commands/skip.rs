//! Lets an operator give up on a processor that will never answer.

use crate::app::Offramp;
use crate::base::{Refusal, Result};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::Work;
use crate::outside::processors;
use crate::rules::{Note, NoteKind, Order};

const LONGEST_REASON: usize = 500;

/// Stops calling the processor for this deletion or restore. The audit trail and the receipt record the skip.
pub async fn skip(app: &Offramp, order: &Order, processor: &str, reason: &str) -> Result<()> {
    if reason.trim().is_empty() || reason.len() > LONGEST_REASON {
        return Err(Refusal::BadRequest.because(format!("Skipping needs a reason, of at most {LONGEST_REASON} bytes.")));
    }
    let known = Vec::from_iter(processors::serving(&app.policy, &order.subject.kind).iter().map(|it| it.endpoint.name));
    if !known.contains(&processor) {
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        return Err(Refusal::BadRequest
            .because(format!("A {} has no processor `{processor}`. It has: {known}.", order.subject.kind)));
    }
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, &order.subject).await?;
        if !state.jobs.iter().any(|job| matches!(&job.work, Work::Notify(notice) if notice.processor == processor)) {
            return Err(
                Refusal::NotFound.because(format!("Nothing of this {} waits for `{processor}`.", order.subject.noun()))
            );
        }
        state.add_note(Note::new(NoteKind::ProcessorSkipped, Some(processor), None, state.now))?;
        state.audit(
            "processor_skipped",
            &order.actor,
            &[("processor", processor.to_owned()), ("reason", reason.trim().to_owned())],
        )?;
        state.commit().await
    })
    .await
}

//! Tells an operator which of the policy's guesses nobody has reviewed, before those guesses destroy data.

use offramp::text::counted;
use offramp::unstable::model::{OpenDecision, Policy};

/// Returns a warning with one line for each `# DECIDE:` comment, or `None` if the policy has none.
pub fn warning(policy: &Policy) -> Option<String> {
    let open = policy.open_decisions();
    let line = |OpenDecision { line, question }: &OpenDecision| format!("\n  line {line}: {question}");
    (!open.is_empty()).then(|| {
        format!(
            "warning: {} still has {} marked DECIDE. Make each decision, then remove its comment.{}",
            policy.warnings.path,
            counted(open.len() as u64, "open decision"),
            String::from_iter(open.iter().map(line))
        )
    })
}

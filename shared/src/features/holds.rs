//! Places, lifts and lists legal holds. `HoldCheck` enforces them.

use super::subjects::{SubjectState, current_identity, retry_on_conflict};
use super::work::Letter;
use crate::app::Offramp;
use crate::base::{Actor, Refusal, Result, Subject};
use crate::engine::Scans;
use crate::rules::{Hold, Reason, Scope};
use crate::state_table::{Stored, Transaction};

const LONGEST_REASON: usize = 2000;

impl Scope {
    /// Returns the scope with the name that the policy uses for it. Fails if the policy has no such dataset or table.
    fn checked(self, app: &Offramp) -> Result<Self> {
        Ok(match self {
            Self::Dataset(name) => Self::Dataset(app.policy.dataset(&name)?.name.clone()),
            Self::Table(name) => Self::Table(app.policy.table(&name)?.label.clone()),
            other => other,
        })
    }
}

pub async fn list(app: &Offramp) -> Result<Vec<Hold>> {
    Ok(app.state.holds().await?.to_vec())
}

/// Returns whether all of the subject's data is held: by a hold on the subject, by a hold on everything, or by the
/// profile's hold flag.
pub async fn is_held(app: &Offramp, subject: &Subject) -> Result<bool> {
    app.engine().hold_check(Some(subject), &Scans::default()).covers_subject().await
}

/// Places a hold, or adds a reason to an existing hold. With `notify`, it also queues a mail to the user as a job in
/// the subject's partition.
pub async fn place(app: &Offramp, scope: Scope, reason: &str, operator: &str, notify: bool) -> Result<Hold> {
    let scope = scope.checked(app)?;
    if reason.trim().is_empty() || reason.len() > LONGEST_REASON {
        return Err(Refusal::BadRequest.because(format!("A hold needs a reason, of at most {LONGEST_REASON} bytes.")));
    }
    if notify && !matches!(scope, Scope::Subject(_)) {
        return Err(Refusal::BadRequest.because("Only a hold on one subject has someone to notify."));
    }
    let reason =
        Reason { reason: reason.trim().to_owned(), operator: operator.to_owned(), placed_at: app.clock.now(), notify };
    retry_on_conflict(|| async {
        let stored = app.state.get(&app.state.hold_key(&scope)).await?;
        let mut hold = stored.unwrap_or_else(|| {
            Stored::new(app.state.hold_key(&scope), Hold { scope: scope.clone(), reasons: Vec::new() })
        });
        hold.reasons.push(reason.clone());
        let mut transaction = app.state.transaction();
        transaction.save(&mut hold)?;
        commit(app, transaction, &scope, ("hold_placed", operator), notify).await?;
        Ok(hold.record)
    })
    .await
}

pub async fn find(app: &Offramp, scope: &Scope) -> Result<Hold> {
    Ok(stored(app, scope).await?.record)
}

async fn stored(app: &Offramp, scope: &Scope) -> Result<Stored<Hold>> {
    // A hold must be found even after its dataset or table has left the policy.
    let scope = scope.clone().checked(app).unwrap_or(scope.clone());
    let hold = app.state.get(&app.state.hold_key(&scope)).await?;
    hold.ok_or_else(|| Refusal::NotFound.because(format!("There is no hold on this {}.", noun(&scope))))
}

/// Lifts a hold. Held jobs resume when the worker next checks them, or at once through `jobs::wake_held`.
pub async fn lift(app: &Offramp, scope: Scope, operator: &str) -> Result<Hold> {
    retry_on_conflict(|| async {
        let hold = stored(app, &scope).await?;
        let mut transaction = app.state.transaction();
        transaction.remove(&hold);
        commit(app, transaction, &scope, ("hold_lifted", operator), false).await?;
        Ok(hold.record)
    })
    .await
}

/// Commits a change to a hold. A hold on a subject also gets an audit event, which omits the reason because the reason
/// may name people.
async fn commit(
    app: &Offramp,
    transaction: Transaction<'_>,
    scope: &Scope,
    (event, operator): (&str, &str),
    notify: bool,
) -> Result<()> {
    let Scope::Subject(subject) = scope else {
        transaction.commit().await?;
        tracing::info!(event, %scope, "a legal hold changed");
        return Ok(());
    };
    let mut state = SubjectState::read(app, subject).await?;
    state.transaction = transaction;
    state.audit(event, &Actor::Operator(operator.to_owned()), &[])?;
    if notify {
        let identity = current_identity(app, &state, subject).await?;
        state.mail(&identity, Letter::HoldNotice)?;
    }
    state.commit().await
}

fn noun(scope: &Scope) -> &'static str {
    match scope {
        Scope::Subject(_) => "subject",
        Scope::Dataset(_) => "dataset",
        Scope::Table(_) => "table",
        Scope::All => "whole deployment",
    }
}

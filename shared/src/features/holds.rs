//! Legal holds: placing, lifting and listing them. [`HoldCheck`] is what enforces them.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::subjects::{SubjectState, current_identity, retry_on_conflict};
use super::work::Letter;
use crate::app::Offramp;
use crate::base::time::Time;
use crate::base::{Actor, Refusal, Result, Subject};
use crate::engine::{FlaggedSubjects, HoldCheck};
use crate::state_table::{Key, Record, Stored, Transaction};

const PARTITION: &str = "HOLDS";
const PREFIX: &str = "HOLD#";
const LONGEST_REASON: usize = 2000;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Subject(Subject),
    Dataset(String),
    /// By its name in the policy.
    Table(String),
    All,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Hold {
    pub scope: Scope,
    /// A second matter adds its reason. Lifting the hold ends them all.
    pub reasons: Vec<Reason>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reason {
    pub reason: String,
    pub operator: String,
    pub placed_at: Time,
    /// Whether the user is told of the hold. They are never told the reason.
    pub notify: bool,
}

impl Record for Hold {
    const SEALED: bool = true;
}

impl Scope {
    fn key(&self, app: &Offramp) -> Key {
        let name = match self {
            Self::Subject(subject) => format!("subject#{}", app.reference(subject)),
            Self::Dataset(name) => format!("dataset#{name}"),
            Self::Table(name) => format!("table#{name}"),
            Self::All => "all".to_owned(),
        };
        Key::new(PARTITION, format!("{PREFIX}{name}"))
    }

    /// With the table under its name in the policy. Fails if the policy has no such thing.
    fn checked(self, app: &Offramp) -> Result<Self> {
        Ok(match self {
            Self::Dataset(name) => Self::Dataset(app.policy.dataset(&name)?.name.clone()),
            Self::Table(name) => Self::Table(app.policy.table(&name)?.label.clone()),
            other => other,
        })
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Subject(subject) => write!(f, "{} {}", subject.kind, subject.id),
            Self::Dataset(name) => write!(f, "dataset {name}"),
            Self::Table(name) => write!(f, "table {name}"),
            Self::All => f.write_str("everything"),
        }
    }
}

pub async fn list(app: &Offramp) -> Result<Vec<Hold>> {
    Ok(app.state.list(PARTITION, PREFIX).await?.into_iter().map(|stored| stored.record).collect())
}

/// Whether nothing of the subject's may be destroyed: by a hold on it or on everything, or by its flag.
pub async fn is_held(app: &Offramp, subject: &Subject) -> Result<bool> {
    HoldCheck::for_subject(app, subject, &FlaggedSubjects::default()).covers_subject().await
}

/// With `notify`, the notice to the user is left as a job in the subject's partition.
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
        let stored = app.state.get(&scope.key(app)).await?;
        let mut hold =
            stored.unwrap_or_else(|| Stored::new(scope.key(app), Hold { scope: scope.clone(), reasons: Vec::new() }));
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
    let hold = app.state.get(&scope.key(app)).await?;
    hold.ok_or_else(|| Refusal::NotFound.because(format!("There is no hold on this {}.", noun(&scope))))
}

/// The work that waited goes on at the worker's next look, or at once through [`crate::jobs::wake_held`].
pub async fn lift(app: &Offramp, scope: Scope, operator: &str) -> Result<Hold> {
    retry_on_conflict(|| async {
        let hold = stored(app, &scope).await?;
        let mut transaction = app.state.transaction();
        transaction.remove(&hold)?;
        commit(app, transaction, &scope, ("hold_lifted", operator), false).await?;
        Ok(hold.record)
    })
    .await
}

/// A subject's trail gets the event, without the reason, which may name people.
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

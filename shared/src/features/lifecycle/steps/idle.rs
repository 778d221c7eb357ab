//! Decides whether an `[idle]` rule warns or deletes an unused account, and sends the warning.

use crate::app::Offramp;
use crate::base::time::{Time, rfc3339};
use crate::base::value::Item;
use crate::base::{Actor, Result, Subject};
use crate::features::subjects::{SubjectState, retry_on_conflict};
use crate::features::work::{Letter, Work};
use crate::model::{Age, IdleRule};
use crate::rules::{CapturedIdentity, Counts, DeletionCause, Idleness, Order, State, Warning, idleness};
use crate::state_table::audit;

pub enum Next<'a> {
    /// The account is left alone. The counts record the reason, if it is worth reporting.
    Leave(Counts),
    Warn {
        rule: &'a str,
        warning: Warning,
    },
    Delete(DeletionCause),
}

pub async fn next_for<'a>(app: &'a Offramp, user: &Subject, profile: &Item) -> Result<Next<'a>> {
    let rules = &app.policy.idle;
    let now = app.clock.now();
    let lateness = |idle: &IdleRule| app.databases.lateness(&idle.rule);
    // Most accounts are in use, so check the profile before reading the state table.
    if rules.iter().all(|idle| idleness(idle, profile, lateness(idle), None, None, now) == Idleness::NotYet) {
        return Ok(Next::Leave(Counts::default()));
    }
    let state = SubjectState::read(app, user).await?;
    let is_warning_unsent = state
        .jobs
        .iter()
        .any(|job| matches!(&job.work, Work::Mail(it) if matches!(it.letter, Letter::IdleWarning { .. })));
    if state.tombstone.state != State::Active || is_warning_unsent {
        return Ok(Next::Leave(Counts::default()));
    }
    let came_back = last_return(&state).await?;
    let mut next = Next::Leave(Counts::default());
    for idle in rules {
        let rule = &idle.rule.name;
        let warning = app.state.get::<Warning>(&state.key(format!("{}{rule}", Warning::PREFIX))).await?;
        match (idleness(idle, profile, lateness(idle), came_back, warning.map(|it| it.record), now), &next) {
            (Idleness::ToDelete, _) => {
                return Ok(Next::Delete(DeletionCause::Idle { rule: rule.clone(), seen: read_by(idle, profile) }));
            }
            (Idleness::ToWarn(warning), _) => next = Next::Warn { rule, warning },
            (Idleness::Unreadable, Next::Leave(_)) => next = Next::Leave(Counts { unreadable: 1, ..Counts::default() }),
            _ => {}
        }
    }
    Ok(next)
}

/// Records a warning and queues its mail. An account with no verified address gets no mail, but its warning period
/// still runs.
pub async fn warn(app: &Offramp, user: &Subject, rule: &str, warning: Warning) -> Result<()> {
    retry_on_conflict(|| async {
        let mut state = SubjectState::read(app, user).await?;
        let (captured, remarks) = CapturedIdentity::capture(app, &Order::new(user.clone(), Actor::Schedule)).await?;
        state.transaction.put(&state.key(format!("{}{rule}", Warning::PREFIX)), &warning)?;
        state.audit(
            "idle_warning",
            &Actor::Schedule,
            &[("rule", rule.to_owned()), ("delete_at", rfc3339(warning.delete_at))],
        )?;
        state.note(remarks.notes)?;
        state.mail(&captured.identity, Letter::IdleWarning { delete_at: warning.delete_at })?;
        state.commit().await
    })
    .await
}

/// Returns whether the account is still idle under the current policy and profile. For the attributes that day 0
/// masked, it uses the earlier values in `seen`.
pub async fn is_still_idle(app: &Offramp, captured: &CapturedIdentity, rule: &str, seen: &Item) -> Result<bool> {
    let Some(idle) = app.policy.idle.iter().find(|idle| idle.rule.name == rule) else {
        return Ok(false);
    };
    let mut profile = app.engine().profile(&captured.identity.subject).await?.unwrap_or_else(|| seen.clone());
    captured.masked.iter().for_each(|path| path.put(&mut profile, path.read_present(seen)));
    Ok(matches!(idle.rule.age(&profile, app.clock.now(), app.databases.lateness(&idle.rule)), Age::Due { .. }))
}

fn read_by(IdleRule { rule, .. }: &IdleRule, profile: &Item) -> Item {
    let roots = rule.filter.paths().chain([&rule.from]).map(|path| path.root());
    roots.filter_map(|root| Some((root.to_owned(), profile.get(root)?.clone()))).collect()
}

/// Returns when a person last restored or reopened the account.
async fn last_return(state: &SubjectState<'_>) -> Result<Option<Time>> {
    if state.tombstone.cycle == 0 {
        return Ok(None);
    }
    let events = audit::trail(&state.app.state, &state.reference).await?.events.into_iter();
    let mut returns = events.filter(|it| ["account_restored", "account_reopened"].contains(&it.event.as_str()));
    Ok(returns.rfind(|it| it.actor != Actor::Schedule.to_string()).map(|it| it.at))
}

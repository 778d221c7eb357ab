//! Decides which changes of state are allowed, and applies them to the tombstone.

use super::link::Purpose;
use super::order::Order;
use super::tombstone::{Deletion, Erasure, State, Tombstone};
use crate::base::time::{Time, readable};
use crate::base::{Actor, Refusal, Result};
use crate::model::{self, RestoreWay};

/// Refuses a link that is out of date. `cycle` is `None` for an order that does not come from a link.
///
/// A link works only in the cycle in which it was mailed, and only until an erasure is requested. A link to an export
/// works in any cycle, until the erasure starts.
pub fn refuse_dead_link(cycle: Option<u32>, purpose: Purpose, tombstone: &Tombstone) -> Result<()> {
    let is_current = cycle == Some(tombstone.cycle) && !tombstone.is_erasure_requested();
    if cycle.is_none() || (tombstone.is_live() && (is_current || purpose == Purpose::Export)) {
        return Ok(());
    }
    Err(Refusal::LinkExpired.because("This link has been used, or the account has changed since it was sent."))
}

pub fn refuse_while_restoring(tombstone: &Tombstone) -> Result<()> {
    match tombstone.state {
        State::Restoring => Err(Refusal::Busy.because("The account is being restored. Try again in a few minutes.")),
        _ => Ok(()),
    }
}

/// Refuses a restore that is ordered in a way that the policy does not allow.
pub fn refuse_closed_way(ways: &[RestoreWay], order: &Order) -> Result<()> {
    let allows = |way| ways.contains(&way);
    let (is_allowed, way) = match order.actor {
        Actor::Operator(_) | Actor::Schedule => (allows(RestoreWay::Operator), "an operator"),
        Actor::Link => (allows(RestoreWay::Link), "a link"),
        // The owner of a shared subject was never locked out, so their session is as good as the link in their mail.
        Actor::Session => {
            (allows(RestoreWay::SignIn) || (!order.subject.is_user() && allows(RestoreWay::Link)), "signing in")
        }
    };
    match is_allowed {
        true => Ok(()),
        false => Err(Refusal::RestoreNotAllowed.because(format!("The policy does not allow a restore by {way}."))),
    }
}

/// Refuses a restore that comes too late, or from a user who has not signed in since the deletion. An operator is
/// exempt from both checks.
pub fn refuse_late_or_stale(order: &Order, tombstone: &Tombstone, now: Time) -> Result<()> {
    let Some(deletion) = tombstone.deletion.filter(|_| !order.actor.is_operator()) else {
        return Ok(());
    };
    if now > deletion.restore_by {
        return Err(
            Refusal::TooLate.because(format!("The time to restore ended at {}.", readable(deletion.restore_by)))
        );
    }
    if tombstone.is_erasure_requested() {
        return Err(Refusal::TooLate.because("Erasure was confirmed, and cannot be undone."));
    }
    let is_fresh = order.signed_in_at.is_some_and(|signed_in_at| signed_in_at > deletion.deleted_at);
    if order.actor == Actor::Session && order.subject.is_user() && !is_fresh {
        return Err(Refusal::SignInRequired.because(match order.signed_in_at {
            Some(_) => "This session is from before the deletion. Sign in again first.",
            None => "This session does not say when you signed in. Use the link in the mail, or ask support.",
        }));
    }
    Ok(())
}

impl Tombstone {
    pub(crate) fn start_grace(&mut self, deletion: Deletion) {
        self.state = State::Deleted;
        self.cycle += 1;
        self.deletion = Some(deletion);
    }

    pub(crate) fn start_restore(&mut self) {
        self.state = State::Restoring;
        self.cycle += 1;
        self.erasure = None;
    }

    pub(crate) fn finish_restore(&mut self) {
        let Self { cycle, has_exports, audit, .. } = std::mem::take(self);
        *self = Self { cycle, has_exports, audit, ..Self::default() };
    }

    /// Lets an erasure take over from a restore that cannot finish. The cycle goes back to the deletion's, because the
    /// journal is stored under that cycle.
    pub(crate) fn abandon_restore(&mut self) {
        self.state = State::Deleted;
        self.cycle = self.cycle.saturating_sub(1);
    }

    /// Makes an erased subject active again, for a user who has come back under the same id.
    pub(crate) fn reopen(&mut self) {
        self.finish_restore();
        self.cycle += 1;
    }

    /// Starts another erasure, for rows that were written after the receipt.
    pub(crate) fn erase_again(&mut self, now: Time) {
        self.state = State::Erasing;
        self.day_zero.clear();
        self.erasure = Some(Erasure { requested_at: Some(now), started_at: Some(now), ..Erasure::default() });
    }

    /// Starts the erasure. A subject that was not deleted first gets a new cycle with no grace period.
    pub(crate) fn start_erasure(&mut self, now: Time, policy: &model::DeletionSettings) {
        if self.state == State::Active {
            self.cycle += 1;
            self.deletion = Some(Deletion::without_grace(now, policy));
        }
        self.state = State::Erasing;
        self.erasure.get_or_insert_default().started_at = Some(now);
    }

    pub(crate) fn finish_erasure(&mut self, now: Time, gone_by: Time) {
        self.state = State::Erased;
        let erasure = self.erasure.get_or_insert_default();
        erasure.erased_at = Some(now);
        erasure.gone_by = Some(gone_by);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Error, Subject};
    use crate::samples::{policy, time};

    fn deleted() -> Tombstone {
        let mut tombstone = Tombstone::default();
        tombstone.start_grace(Deletion::with_grace(time("2026-06-01 14:22"), &policy("").deletion));
        tombstone
    }

    fn order(actor: Actor) -> Order {
        Order::new(Subject::new("user", "ana").unwrap(), actor)
    }

    fn refusal(result: Result<()>) -> Option<Refusal> {
        result.err().map(|error| if let Error::Refused(refusal, _) = error { refusal } else { panic!("{error}") })
    }

    #[test]
    fn the_purge_is_the_first_night_after_the_grace_period() {
        let times = deleted().deletion.unwrap();
        let expected = ["2026-07-01 14:22", "2026-07-02 03:17", "2026-07-09 03:17"].map(time);
        assert_eq!([times.restore_by, times.purge_at, times.gone_by], expected);
    }

    #[test]
    fn a_user_can_restore_to_the_second_and_an_operator_later() {
        let at = |actor, now| refusal(refuse_late_or_stale(&order(actor), &deleted(), time(now)));
        assert_eq!(at(Actor::Link, "2026-07-01 14:22:00"), None);
        assert_eq!(at(Actor::Link, "2026-07-01 14:22:01"), Some(Refusal::TooLate));
        assert_eq!(at(Actor::Operator("sam".to_owned()), "2026-07-02"), None);
        assert_eq!(at(Actor::Session, "2026-06-02"), Some(Refusal::SignInRequired));
    }

    #[test]
    fn a_link_dies_with_its_cycle() {
        let mut tombstone = deleted();
        let cycle = Some(tombstone.cycle);
        assert_eq!(refusal(refuse_dead_link(cycle, Purpose::Erase, &tombstone)), None);
        tombstone.start_restore();
        tombstone.finish_restore();
        assert_eq!((tombstone.state, tombstone.deletion), (State::Active, None));
        assert_eq!(refusal(refuse_dead_link(cycle, Purpose::Erase, &tombstone)), Some(Refusal::LinkExpired));
    }

    #[test]
    fn erasure_keeps_the_times_of_a_deletion_or_has_no_grace() {
        let now = time("2026-06-05");
        let mut late = deleted();
        let mut direct = Tombstone::default();
        late.start_erasure(now, &policy("").deletion);
        direct.start_erasure(now, &policy("").deletion);
        assert_eq!((late.state, late.cycle, late.deletion), (State::Erasing, 1, deleted().deletion));
        assert_eq!((direct.cycle, direct.deletion.unwrap().purge_at), (1, now));
    }
}

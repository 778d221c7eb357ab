//! The promises, for one account, written without any of Offramp's own rules.

use chrono::{NaiveTime, TimeDelta};
use offramp::state::{State, Tombstone};
use offramp::time::Time;

use super::account::Data;
use super::rig::GRACE;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    Delete,
    Erase,
    RestoreByOperator,
    RestoreBySignIn,
    /// The link that was mailed for this deletion, counting from 1.
    RestoreByLink(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Accepted,
    /// It was under way or done already.
    Repeat,
    Refused(u16),
}

#[derive(Debug)]
pub struct Account {
    pub id: String,
    pub state: State,
    /// As it is when the account is active.
    pub data: Data,
    pub is_held: bool,
    pub deletions: u32,
    pub deleted_at: Time,
    /// After a crash, work may be half done until a nightly run at this time or later.
    pub is_torn_until: Option<Time>,
    /// The audit events that its changes of state must have left.
    pub events: Vec<&'static str>,
    is_erasure_requested: bool,
    session_may_survive: bool,
    /// As it was last seen, and whether the hold was already there.
    seen: (Data, bool),
}

impl Account {
    pub fn new(id: String, now: Time) -> Self {
        Self {
            id,
            state: State::Active,
            data: Data::fresh(),
            is_held: false,
            deletions: 0,
            deleted_at: now,
            is_torn_until: None,
            events: Vec::new(),
            is_erasure_requested: false,
            session_may_survive: false,
            seen: (Data::fresh(), false),
        }
    }

    pub fn restore_by(&self) -> Time {
        self.deleted_at + GRACE
    }

    pub fn purge_at(&self) -> Time {
        let same_day = self.restore_by().date_naive().and_time(NaiveTime::from_hms_opt(3, 17, 0).unwrap()).and_utc();
        if same_day > self.restore_by() { same_day } else { same_day + TimeDelta::days(1) }
    }

    pub fn answer(&self, request: Request, now: Time) -> Answer {
        use Request::*;
        let is_too_late = now > self.restore_by() || self.is_erasure_requested;
        match (request, self.state) {
            (Delete | Erase, State::Restoring) => Answer::Refused(409),
            (Delete | Erase, State::Active) => Answer::Accepted,
            (Erase, State::Deleted) if !self.is_erasure_requested => Answer::Accepted,
            (Delete | Erase, _) => Answer::Repeat,
            (RestoreByLink(deletion), State::Deleted) if deletion == self.deletions && !is_too_late => Answer::Accepted,
            (RestoreByLink(_), _) | (_, State::Erasing | State::Erased) => Answer::Refused(410),
            (_, State::Active) => Answer::Refused(409),
            (_, State::Restoring) => Answer::Repeat,
            (RestoreBySignIn, _) if is_too_late => Answer::Refused(410),
            (RestoreBySignIn, _) if now == self.deleted_at => Answer::Refused(403),
            (_, State::Deleted) => Answer::Accepted,
        }
    }

    /// An operator can restore an erasure that has not yet written anything.
    pub fn assert_nothing_is_destroyed(&self) {
        let kept = self.data.0.keys().filter(|name| **name != "session");
        assert!(kept.into_iter().all(|name| self.seen.0.0.contains_key(name)), "{self:#?}");
    }

    /// Whether a request that the model accepts, and that crashed, got on record first.
    pub fn was_recorded(&self, request: Request, tombstone: &Tombstone) -> bool {
        match request {
            Request::Erase => tombstone.is_erasure_requested(),
            _ => tombstone.state != self.state,
        }
    }

    pub fn accept(&mut self, request: Request, now: Time) {
        match request {
            Request::Delete => self.delete(now),
            Request::Erase => {
                self.is_erasure_requested = true;
                match self.state {
                    _ if !self.is_held => self.enter(State::Erasing),
                    State::Active => self.delete(now),
                    _ => {}
                }
            }
            _ => {
                (self.is_erasure_requested, self.session_may_survive) =
                    (false, self.is_torn_until.is_some() || self.state == State::Erasing);
                self.enter(State::Restoring);
            }
        }
    }

    /// Follows whatever jobs have done, as far as the promises allow it, and asserts that nothing else happened.
    /// With `must_be_done`, all that is due must have happened, unless a crash tore it.
    pub fn observe(&mut self, tombstone: &Tombstone, data: Data, now: Time, must_be_done: bool) {
        while self.state != tombstone.state {
            let next = self.next_state(now).unwrap_or_else(|| panic!("it is {}, and {self:#?}", tombstone.state));
            if next == State::Active {
                let session = data.0.get_key_value("session").filter(|_| self.session_may_survive);
                self.data = self.data.clone().restored();
                self.data.0.extend(session.map(|(name, row)| (*name, row.clone())));
            }
            self.enter(next);
        }
        let is_waiting = self.is_torn_until.is_some() || (self.is_held && self.state == State::Erasing);
        assert!(!must_be_done || is_waiting || self.next_state(now).is_none(), "work was left: {self:#?}");

        let deleted = self.data.clone().deleted(self.deleted_at);
        match self.state {
            State::Active => assert_eq!(data, self.data, "{self:#?}"),
            State::Deleted if self.is_torn_until.is_none() => assert_eq!(data, deleted, "{self:#?}"),
            State::Deleted | State::Restoring => {
                let stages = [self.data.clone(), deleted, self.data.clone().restored()];
                for name in self.data.0.keys() {
                    assert!(stages.iter().any(|it| it.0.get(name) == data.0.get(name)), "{data:?}, and {self:#?}");
                }
            }
            State::Erasing => {}
            State::Erased => assert_eq!(data, Data::erased(), "{self:#?}"),
        }
        if self.is_held && self.seen.1 && !tombstone.is_live() {
            assert_eq!(data, self.seen.0, "held data was destroyed: {self:#?}");
        }
        if self.state == State::Deleted {
            let times = tombstone.deletion.map(|it| (it.deleted_at, it.restore_by, it.purge_at));
            assert_eq!(times, Some((self.deleted_at, self.restore_by(), self.purge_at())));
        }
        self.seen = (data, self.is_held);
    }

    fn next_state(&self, now: Time) -> Option<State> {
        let is_due = self.is_erasure_requested || now >= self.purge_at();
        match self.state {
            State::Restoring => Some(State::Active),
            State::Deleted if is_due && !self.is_held => Some(State::Erasing),
            State::Erasing => Some(State::Erased),
            _ => None,
        }
    }

    fn delete(&mut self, now: Time) {
        (self.deleted_at, self.deletions) = (now, self.deletions + 1);
        self.enter(State::Deleted);
    }

    fn enter(&mut self, state: State) {
        self.state = state;
        self.events.push(match state {
            State::Deleted => "account_soft_deleted",
            State::Restoring => "restore_started",
            State::Active => "account_restored",
            State::Erasing => "erasure_started",
            State::Erased => "account_erased",
        });
    }
}

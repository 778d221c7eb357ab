//! A clock that can be moved forward, and that never goes back, even across a restart.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use chrono::{SubsecRound, TimeDelta, Utc};
use offramp::time::{Clock, Time};
use serde::{Deserialize, Serialize};

use crate::directory::Directory;
use crate::lock::locked;

const FILE: &str = "clock.json";

#[derive(Clone)]
pub struct DevClock {
    reading: Arc<Mutex<Reading>>,
    directory: Arc<Directory>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reading {
    /// Where it was last set. Every schedule up to here has fired.
    set_to: Time,
    /// The real time when that was, if it runs on from there.
    running_since: Option<Time>,
}

impl Reading {
    fn now(self) -> Time {
        let elapsed = self.running_since.map_or(TimeDelta::zero(), |since| Utc::now() - since);
        self.set_to + elapsed.max(TimeDelta::zero())
    }
}

impl DevClock {
    /// Gives the clock as it was left, and the time that it should now be moved to.
    pub fn open(directory: Arc<Directory>, stopped_at: Option<Time>) -> Result<(Self, Time)> {
        let saved: Option<Reading> = directory.load(FILE)?;
        let real = Utc::now();
        let wanted = stopped_at.unwrap_or_else(|| saved.map_or(real, |saved| saved.now().max(real)));
        let set_to = saved.map_or(wanted, |saved| saved.set_to);
        let reading = Reading { set_to, running_since: stopped_at.is_none().then_some(real) };
        Ok((Self { reading: Arc::new(Mutex::new(reading)), directory }, wanted.max(set_to)))
    }

    pub fn now(&self) -> Time {
        locked(&self.reading).now().trunc_subsecs(0)
    }

    pub fn last_set(&self) -> Time {
        locked(&self.reading).set_to.trunc_subsecs(0)
    }

    pub fn is_running(&self) -> bool {
        locked(&self.reading).running_since.is_some()
    }

    /// Records that every schedule up to `time` has fired, and moves the clock there if it is behind.
    pub fn reach(&self, time: Time) -> Result<()> {
        let mut reading = locked(&self.reading);
        let ahead_by = (reading.now() - time).max(TimeDelta::zero());
        *reading = Reading { set_to: time, running_since: reading.running_since.map(|_| Utc::now() - ahead_by) };
        self.directory.save(FILE, &*reading)
    }

    pub fn for_functions(&self) -> Clock {
        let clock = self.clone();
        Clock::from_fn(move || clock.now())
    }
}

//! Pairs a running job with the deployment that it runs in.

use std::ops::{Deref, DerefMut};

use crate::app::Offramp;
use crate::base::Subject;
use crate::engine::{HoldCheck, Scans};
use crate::runner::Attempt;

pub struct Run<'a> {
    pub app: &'a Offramp,
    /// The table scans that this job shares with the runner's other jobs.
    pub scans: Scans,
    pub attempt: Attempt<'a>,
}

impl<'a> Run<'a> {
    /// Returns a new hold check, which sees every hold that was placed before this call.
    pub fn hold_check<'s>(&self, subject: &'s Subject) -> HoldCheck<'s>
    where
        'a: 's,
    {
        self.app.engine().hold_check(Some(subject), &self.scans)
    }
}

impl<'a> Deref for Run<'a> {
    type Target = Attempt<'a>;

    fn deref(&self) -> &Attempt<'a> {
        &self.attempt
    }
}

impl DerefMut for Run<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.attempt
    }
}

//! Finds the subject for the id or address that an operator types.

use std::collections::BTreeSet;

use tokio::sync::OnceCell;

use super::state::SubjectState;
use crate::app::Offramp;
use crate::base::address::normalised;
use crate::base::time::Time;
use crate::base::{Refusal, Result, Subject, USER, concurrent};
use crate::rules::{Identity, State};
use crate::state_table::{DueQueue, reference_in};

pub struct Directory<'a> {
    app: &'a Offramp,
    /// The deleted, erasing and erased subjects. Their addresses may be gone from the app's table.
    departed: OnceCell<Vec<(Identity, State)>>,
}

impl<'a> Directory<'a> {
    pub fn new(app: &'a Offramp) -> Self {
        Self { app, departed: OnceCell::new() }
    }

    /// Returns the subject that `text` names. The text is taken as an id if it is a known id or is nobody's address.
    pub async fn find(&self, text: &str) -> Result<Subject> {
        let app = self.app;
        let named = app.policy.subject(text)?;
        if named.id != text
            || !text.contains('@')
            || app.policy.kind(USER)?.by_email.is_none()
            || app.engine().profile(&named).await?.is_some()
            || app.state.tombstone(&named).await?.cycle > 0
        {
            return Ok(named);
        }
        let mut owners = app.engine().verified_owners(text).await?;
        owners.extend(self.departed_with(text, |state| state != State::Erased).await?);
        if owners.is_empty() {
            owners = self.departed_with(text, |state| state == State::Erased).await?;
        }
        let ids = |subjects: &BTreeSet<Subject>| Vec::from_iter(subjects.iter().map(|it| it.id.as_str())).join(", ");
        if owners.len() > 1 {
            return Err(Refusal::BadRequest
                .because(format!("Several accounts have this address: {}. Give the id.", ids(&owners))));
        }
        if let Some(owner) = owners.pop_first() {
            return Ok(owner);
        }
        match app.engine().holders_of_address(text).await? {
            holders if holders.is_empty() => Ok(named),
            holders => Err(Refusal::NotFound.because(format!(
                "No account has verified this address, so anyone could have typed it. If you mean {}, give the id.",
                ids(&holders)
            ))),
        }
    }

    async fn departed_with(&self, address: &str, is_wanted: fn(State) -> bool) -> Result<BTreeSet<Subject>> {
        let departed = self.departed.get_or_try_init(|| self.read_departed()).await?;
        let address = normalised(address);
        let has_it = |identity: &Identity| identity.addresses.iter().any(|it| normalised(it) == address);
        Ok(departed
            .iter()
            .filter(|(it, state)| is_wanted(*state) && it.subject.is_user() && has_it(it))
            .map(|(it, _)| it.subject.clone())
            .collect())
    }

    async fn read_departed(&self) -> Result<Vec<(Identity, State)>> {
        let mut entries = Vec::new();
        for queue in [DueQueue::Deleted, DueQueue::Erasing, DueQueue::Erased] {
            entries.extend(self.app.state.due(queue, Time::MIN_UTC..=Time::MAX_UTC).await?);
        }
        let references = entries.iter().filter_map(|entry| reference_in(&entry.key.partition));
        let states =
            concurrent::all(16, references.map(|it| SubjectState::read_by_reference(self.app, it)).collect()).await?;
        Ok(states
            .into_iter()
            .filter_map(|state| Some((state.captured?.record.identity, state.tombstone.state)))
            .collect())
    }
}

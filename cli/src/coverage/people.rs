//! Everyone whom a row could be about.

use std::collections::{HashMap, HashSet};

use offramp::data::Reading;
use offramp::lifecycle::subject_behind;
use offramp::state::State;
use offramp::unstable::Matcher;
use offramp::{Identity, Result, Subject, concurrent, proof};

use crate::survey::Data;

pub struct People {
    /// As each profile has it now, and as it was captured when the subject was deleted.
    pub identities: HashMap<Subject, Vec<Identity>>,
    /// Those that are deleted or lately erased.
    pub departed: HashSet<Subject>,
    erased: HashSet<Subject>,
    pub matcher: Matcher,
}

impl People {
    pub async fn read(data: Data<'_>) -> Result<Self> {
        let policy = data.policy();
        let (identities, departed, erased) = Default::default();
        let mut people = Self { identities, departed, erased, matcher: Matcher::new(policy) };
        for kind in policy.subjects.keys() {
            let profile = policy.profile(kind)?;
            let Some(table) = profile.source.table() else { continue };
            data.scan(table, &Reading::default(), async |rows| {
                for row in &rows {
                    if let Some(id) = profile.selector.owner_of(row) {
                        people.add(Identity::as_claimed(policy, &Subject { kind: kind.clone(), id }, Some(row))?);
                    }
                }
                Ok(())
            })
            .await?;
        }
        let Data::Deployed(app) = data else {
            return Ok(people);
        };
        let departed = proof::replayable(app).await?;
        let identities =
            concurrent::all(16, departed.iter().map(|it| subject_behind(app, &it.reference)).collect()).await?;
        for (state, identity) in
            departed.iter().zip(identities).filter_map(|(it, identity)| Some((it.state, identity?)))
        {
            people.departed.insert(identity.subject.clone());
            people.erased.extend((state != State::Deleted).then(|| identity.subject.clone()));
            people.add(identity);
        }
        Ok(people)
    }

    /// Whether more than one subject who is there, or could come back, is among these.
    pub fn are_several<'a>(&self, identities: impl IntoIterator<Item = &'a Identity>) -> bool {
        let subjects = identities.into_iter().map(|identity| &identity.subject);
        subjects.filter(|subject| !self.erased.contains(subject)).collect::<HashSet<_>>().len() > 1
    }

    fn add(&mut self, identity: Identity) {
        self.matcher.add(&identity.subject, &identity.addresses);
        self.identities.entry(identity.subject.clone()).or_default().push(identity);
    }
}

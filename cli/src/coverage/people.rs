//! Collects every subject that a row could be about.

use std::collections::{HashMap, HashSet};

use offramp::data::Reading;
use offramp::lifecycle::subject_behind;
use offramp::state::State;
use offramp::unstable::Matcher;
use offramp::{Identity, Result, Subject, concurrent, proof};

use crate::survey::Data;
use offramp::unstable::identity_in;

pub struct People {
    /// Each subject's identities: the one in its profile, and the one that was captured when it was deleted.
    pub identities: HashMap<Subject, Vec<Identity>>,
    /// The subjects that are deleted, are being erased, or were erased so recently that a backup may hold their data.
    pub departed: HashSet<Subject>,
    erased: HashSet<Subject>,
    pub matcher: Matcher,
}

impl People {
    pub async fn read(data: Data<'_>) -> Result<Self> {
        let policy = data.policy();
        let identities = HashMap::new();
        let departed = HashSet::new();
        let erased = HashSet::new();
        let mut people = Self { identities, departed, erased, matcher: Matcher::new(policy) };
        for kind in policy.subjects.keys() {
            let profile = policy.profile(kind)?;
            let Some(table) = profile.source.table() else { continue };
            data.scan(table, &Reading::default(), async |rows| {
                for row in &rows {
                    if let Some(id) = profile.selector.owner_of(row) {
                        people.add(identity_in(policy, &Subject { kind: kind.clone(), id }, row)?);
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

    /// Returns whether the identities belong to more than one subject that is active or could still be restored.
    pub fn are_several<'a>(&self, identities: impl IntoIterator<Item = &'a Identity>) -> bool {
        let subjects = identities.into_iter().map(|identity| &identity.subject);
        subjects.filter(|subject| !self.erased.contains(subject)).collect::<HashSet<_>>().len() > 1
    }

    fn add(&mut self, identity: Identity) {
        self.matcher.add(&identity.subject, &identity.addresses);
        self.identities.entry(identity.subject.clone()).or_default().push(identity);
    }
}

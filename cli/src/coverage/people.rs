//! Everyone whom a row could be about, and whether it names any of them.

use std::collections::{BTreeSet, HashMap, HashSet};

use offramp::data::Reading;
use offramp::lifecycle::subject_behind;
use offramp::mail::address::normalised;
use offramp::policy::{Placeholder, Policy};
use offramp::value::Value;
use offramp::{Identity, Offramp, Result, Subject, concurrent, proof};

use crate::survey::{self, names::means_person};
use crate::words::spoken;

/// An id of this length is hardly in a text by chance.
const DISTINCTIVE: usize = 9;
const SEPARATORS: [char; 6] = ['#', ':', '/', '|', '=', ','];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mention {
    Id,
    Address,
}

#[derive(Default)]
pub struct People {
    /// As each profile has it now, and as it was captured when the subject was deleted.
    pub identities: HashMap<Subject, Vec<Identity>>,
    /// Those that are deleted or lately erased.
    pub departed: Vec<Subject>,
    ids: HashSet<String>,
    distinctive_lengths: BTreeSet<usize>,
    addresses: HashSet<String>,
    /// The attribute names and key prefixes under which the policy finds ids.
    labels: HashSet<String>,
}

impl People {
    pub async fn read(app: &Offramp) -> Result<Self> {
        let mut people = Self { labels: labels(&app.policy), ..Self::default() };
        for kind in app.policy.subjects.keys() {
            let profile = app.policy.profile(kind)?;
            let Some(table) = profile.source.table() else { continue };
            survey::scan(app, table, &Reading::default(), async |rows| {
                for row in &rows {
                    if let Some(id) = profile.selector.owner_of(row) {
                        people.add(Identity::as_claimed(&app.policy, &Subject { kind: kind.clone(), id }, Some(row))?);
                    }
                }
                Ok(())
            })
            .await?;
        }
        let departed = proof::replayable(app).await?;
        let reads = departed.iter().map(|it| subject_behind(app, &it.reference)).collect();
        for identity in concurrent::all(16, reads).await?.into_iter().flatten() {
            people.departed.push(identity.subject.clone());
            people.add(identity);
        }
        Ok(people)
    }

    fn add(&mut self, identity: Identity) {
        let id = &identity.subject.id;
        self.ids.insert(id.clone());
        self.distinctive_lengths.extend(Some(id.len()).filter(|length| *length >= DISTINCTIVE));
        self.addresses.extend(identity.addresses.iter().map(|address| normalised(address)));
        self.identities.entry(identity.subject.clone()).or_default().push(identity);
    }

    pub fn is_id(&self, word: &str) -> bool {
        self.ids.contains(word)
    }

    /// What the attribute holds of anyone's, at any depth.
    pub fn mentions(&self, name: &str, value: &Value) -> BTreeSet<Mention> {
        match value {
            Value::S(text) | Value::N(text) => self.in_text(name, text),
            Value::B(bytes) => self.in_text(name, &String::from_utf8_lossy(&bytes.0)),
            Value::L(list) => list.iter().flat_map(|value| self.mentions(name, value)).collect(),
            Value::M(map) => {
                // A map's keys are often ids, and `owner = { id = 7 }` says whose only on the outside.
                let inside = |(key, value): (&String, _)| {
                    self.mentions(if key == "id" { name } else { key }, value)
                        .into_iter()
                        .chain(self.in_text(name, key))
                };
                map.iter().flat_map(inside).collect()
            }
            set => set.identifiers().iter().flat_map(|value| self.mentions(name, value)).collect(),
        }
    }

    pub fn in_text(&self, name: &str, text: &str) -> BTreeSet<Mention> {
        let id = (self.has_distinctive_id(text) || self.has_short_id(name, text)).then_some(Mention::Id);
        id.into_iter().chain(self.has_address(text).then_some(Mention::Address)).collect()
    }

    /// Anywhere, unless a letter or digit touches it.
    fn has_distinctive_id(&self, text: &str) -> bool {
        let mut starts =
            text.char_indices().map(|(at, _)| at).filter(|at| !text[..*at].ends_with(char::is_alphanumeric));
        starts.any(|start| {
            let candidates =
                self.distinctive_lengths.iter().filter_map(|length| text[start..].split_at_checked(*length));
            candidates.into_iter().any(|(id, rest)| !rest.starts_with(char::is_alphanumeric) && self.is_id(id))
        })
    }

    /// As a whole value, or a whole part of a key. A number also needs a label: `USER#7` is someone, `hits = 7` is not.
    fn has_short_id(&self, name: &str, text: &str) -> bool {
        let labels = std::iter::once(name).chain(text.split(SEPARATORS));
        labels.zip(text.split(SEPARATORS)).chain([(name, text)]).any(|(label, part)| {
            let is_number = || part.bytes().all(|byte| byte.is_ascii_digit());
            let is_labelled = |label| means_person(label) || self.labels.contains(&spoken(label));
            self.is_id(part) && (!is_number() || is_labelled(label) || is_labelled(name))
        })
    }

    fn has_address(&self, text: &str) -> bool {
        let is_break = |it: char| it.is_whitespace() || SEPARATORS.contains(&it) || "\"<>()[]{};?&\\".contains(it);
        let words = text.split(is_break).chain([text]).map(|word| word.trim_matches(['.', '\'', '!']));
        words.filter(|word| word.contains('@')).any(|word| self.addresses.contains(&normalised(word)))
    }
}

fn labels(policy: &Policy) -> HashSet<String> {
    let conditions = policy.datasets.iter().flat_map(|dataset| dataset.selector.conditions());
    let of_ids = conditions.filter(|it| matches!(it.test.placeholders().as_slice(), [Placeholder::Id(_)]));
    let labels = of_ids.filter_map(|condition| {
        let template = condition.test.template()?.0.to_string();
        let prefix = template.split('{').next()?.split(SEPARATORS).rfind(|part| !part.is_empty());
        Some(prefix.map_or_else(|| spoken(&condition.path), spoken))
    });
    // Every table has an `id` of its own.
    labels.filter(|label| !matches!(label.as_str(), "id" | "pk")).collect()
}

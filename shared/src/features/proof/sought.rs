//! Chooses the values by which the second opinion looks for one subject.
//!
//! A value that another account has too would lead to that account's rows, so it is left out, and the result says so.

use std::collections::BTreeSet;

use super::referents::Referents;
use crate::app::Offramp;
use crate::base::address::normalised;
use crate::base::value::{Path, Value};
use crate::base::{Result, Subject};
use crate::engine::Scans;
use crate::model::{Origin, Policy, SqlName};
use crate::rules::{CapturedIdentity, Matcher, is_distinctive_value};

/// The values that name one subject, beside the id.
pub struct Sought<'a> {
    subject: &'a Subject,
    addresses: Vec<String>,
    /// Each second id, with the profile's column that held it.
    second_ids: Vec<(Path, String)>,
    /// Each value of `search_for`, with the profile's attribute that held it.
    values: Vec<(Path, String)>,
    pub has_lost_an_address: bool,
    /// A sentence for each value that is not looked for, or not everywhere.
    pub skipped: Vec<String>,
}

impl<'a> Sought<'a> {
    /// Returns all that was captured, without asking whether another account has the same values.
    pub fn unchecked(policy: &Policy, captured: &'a CapturedIdentity) -> Result<Self> {
        let subject = &captured.identity.subject;
        let texts = |path: Path, value: Option<&Value>| {
            let values = value.map(Value::identifiers).unwrap_or_default();
            Vec::from_iter(values.iter().filter_map(|it| Some((path.clone(), it.as_text()?.to_owned()))))
        };
        let mut values = Vec::new();
        let mut skipped = Vec::new();
        for path in &policy.kind(&subject.kind)?.search_for {
            let found = texts(path.clone(), captured.search_values.get(&path.to_string()));
            if found.is_empty() {
                skipped.push(format!("`{path}` was not looked for, because Offramp has no value of it."));
            }
            values.extend(found);
        }
        let second_ids = captured.second_ids.iter().flat_map(|(name, id)| texts(Path::attribute(name), Some(id)));
        let second_ids = second_ids.collect();
        Ok(Self {
            subject,
            addresses: captured.all_addresses(),
            second_ids,
            values,
            has_lost_an_address: false,
            skipped,
        })
    }

    /// Returns the captured values that are the subject's alone.
    pub async fn checked(app: &Offramp, scans: &Scans, captured: &'a CapturedIdentity) -> Result<Self> {
        let engine = app.engine();
        let mut sought = Self::unchecked(&app.policy, captured)?;
        let subject = sought.subject;
        let addresses = engine.unclaimed_addresses(scans, subject, sought.addresses.clone()).await?;
        sought.has_lost_an_address = addresses.len() < sought.addresses.len();
        sought.addresses = addresses;
        if sought.has_lost_an_address {
            sought.skipped.push("An address was not looked for, because another account has it.".to_owned());
        }
        let profile = app.policy.profile(&subject.kind)?;
        let Some(table) = profile.source.table().filter(|_| sought.second_ids.len() + sought.values.len() > 0) else {
            return Ok(sought);
        };
        let outline = app.stores().of_table(table).outline(table).await?;
        for (values, ignores_case) in [(&mut sought.second_ids, false), (&mut sought.values, true)] {
            for (path, value) in std::mem::take(values) {
                let exact = Origin::attribute(table, Some(profile), &path);
                let origin = if ignores_case { exact.ignoring_case() } else { exact };
                if table.is_sql() && !outline.has_column(path.root()) {
                    sought.skipped.push(format!("`{path}` was not looked for, because that column is gone."));
                } else if engine.is_claimed(scans, &origin, subject, &value).await? {
                    sought
                        .skipped
                        .push(format!("`{path}` was not looked for, because another account has that value."));
                } else {
                    values.push((path, value));
                }
            }
        }
        let ordinary = sought.values.iter().filter(|(_, value)| !is_distinctive_value(value.trim()));
        sought.skipped.extend(ordinary.map(|(path, _)| {
            format!("`{path}` is an ordinary word or number, so it was looked for only after an @ or under a label.")
        }));
        sought.skipped.dedup();
        Ok(sought)
    }

    pub fn add_to(&self, matcher: &mut Matcher, policy: &Policy, referents: &Referents) -> Result<()> {
        let profile: Option<&SqlName> = policy.profile(&self.subject.kind)?.source.table().and_then(|it| it.sql_name());
        let key_of = |path: &Path| profile.map(|table| referents.end_of(table, path.root()));
        matcher.add(self.subject, &self.addresses);
        for (key, id) in self.second_ids.iter().filter_map(|(path, id)| Some((key_of(path)?, id))) {
            matcher.add_second_id(self.subject, key, id);
        }
        for (path, value) in &self.values {
            matcher.add_value(self.subject, path, key_of(path), value);
        }
        Ok(())
    }

    /// Names each kind of value that is looked for, without showing any value.
    pub fn in_words(&self) -> Vec<String> {
        let addresses = BTreeSet::from_iter(self.addresses.iter().map(|address| normalised(address))).len();
        let mut words = vec!["the id".to_owned()];
        match addresses {
            0 => {}
            1 => words.push("the address".to_owned()),
            _ => words.push(format!("{addresses} addresses")),
        }
        words.extend(self.second_ids.iter().map(|(path, _)| format!("the second id in `{path}`")));
        words.extend(self.values.iter().map(|(path, _)| format!("`{path}`")));
        words.dedup();
        words
    }
}

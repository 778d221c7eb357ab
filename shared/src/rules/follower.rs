//! Follows the names in a stored record through `[migrations]`, to the names that the policy uses now.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::captured::{CapturedIdentity, DeletionCause};
use super::identity::Identity;
use crate::base::value::Item;
use crate::base::{Error, Result};
use crate::model::{Policy, Table};

/// The current name of each stored column. `None` means that the column was dropped.
pub type Columns = BTreeMap<String, Option<String>>;

/// Follows the names in one stored record.
pub struct Follower<'a> {
    policy: &'a Policy,
    /// The ids of the entries that `[migrations]` had when the record was stored.
    known: Vec<String>,
    /// The ids of the entries that the record has needed so far.
    pub used: BTreeSet<String>,
}

impl<'a> Follower<'a> {
    pub fn new(policy: &'a Policy, known: &[String]) -> Self {
        Self { policy, known: known.to_vec(), used: BTreeSet::new() }
    }

    /// Returns the table that had this label, or `None` if it was dropped.
    pub fn table(&mut self, label: &str) -> Result<Option<&'a Arc<Table>>> {
        let policy = self.policy;
        let (current, used) = policy.migrations.follow(None, label, &self.known, &|it| policy.table(it).is_ok());
        self.used.extend(used);
        let lost = |label: &str| {
            Error::Config(format!(
                "an open deletion names the table `{label}`, which the policy does not have. If it was renamed, add \
                 `renamed = {{ \"{label}\" = \"NEW_NAME\" }}` to [migrations]. If it is gone, add \
                 `dropped = [\"{label}\"]`"
            ))
        };
        current.map(|label| policy.table(&label).map_err(|_| lost(&label))).transpose()
    }

    /// Returns the current name of each of the `stored` columns. `exists` says whether the table has a column now.
    pub fn columns(
        &mut self,
        table: &Table,
        stored: &BTreeSet<String>,
        exists: &dyn Fn(&str) -> bool,
    ) -> Result<Columns> {
        let mut followed = Columns::new();
        for name in stored {
            let (current, used) = self.policy.migrations.follow(Some(&table.label), name, &self.known, exists);
            self.used.extend(used);
            followed.insert(name.clone(), current);
        }
        let mut columns = Columns::new();
        for (name, current) in &followed {
            // A record that already has the new name was stored while both columns existed, so each keeps its values.
            let is_beside = current.as_ref().is_some_and(|it| it != name && followed.get(it) == Some(current));
            let current = if is_beside { exists(name).then(|| name.clone()) } else { current.clone() };
            if let Some((other, Some(target))) = columns.iter().find(|(_, it)| **it == current && it.is_some()) {
                return Err(Error::Config(format!(
                    "[migrations] leads both `{0}.{other}` and `{0}.{name}` to `{0}.{target}`; list the renames in \
                     the order in which they were made",
                    table.label
                )));
            }
            columns.insert(name.clone(), current);
        }
        Ok(columns)
    }

    /// Returns values that are keyed by path, under their current paths. Values of dropped columns are left out.
    pub fn values(&mut self, table: &Table, values: Vec<Item>) -> Result<Vec<Item>> {
        if self.policy.migrations.0.is_empty() {
            return Ok(values);
        }
        let named = self.policy.named_attributes(table);
        let columns = self.columns(table, &columns_in(&values), &|it| named.contains(it))?;
        let renamed = |(path, value): (String, _)| {
            let column = column_in(&path);
            Some((format!("{}{}", columns.get(column)?.as_ref()?, &path[column.len()..]), value))
        };
        Ok(values.into_iter().map(|item| item.into_iter().filter_map(renamed).collect()).collect())
    }

    fn profile_values(&mut self, kind: &str, values: &mut Item) -> Result<()> {
        if let Some(table) = self.profile_table(kind) {
            *values = self.values(table, vec![std::mem::take(values)])?.pop().unwrap_or_default();
        }
        Ok(())
    }

    fn profile_table(&self, kind: &str) -> Option<&'a Arc<Table>> {
        self.policy.profile(kind).ok()?.source.table()
    }
}

impl CapturedIdentity {
    /// Gives the profile's columns their current names, and returns the ids of the entries that this needed.
    pub fn follow_migrations(&mut self, policy: &Policy) -> Result<BTreeSet<String>> {
        let mut follower = Follower::new(policy, &self.migrations);
        let kind = &self.identity.subject.kind;
        let Some(table) = follower.profile_table(kind).filter(|_| !policy.migrations.0.is_empty()) else {
            return Ok(BTreeSet::new());
        };
        follower.profile_values(kind, &mut self.identity.profile)?;
        if let Some(DeletionCause::Idle { seen, .. }) = &mut self.cause {
            follower.profile_values(kind, seen)?;
        }
        let named = policy.named_attributes(table);
        let masked = self.masked.iter().map(|path| path.root().to_owned()).collect();
        let columns = follower.columns(table, &masked, &|it| named.contains(it))?;
        self.masked = Vec::from_iter(self.masked.iter().filter_map(|path| {
            // A column that is listed as dropped may still hold the mask, which must never count as the subject's own.
            let still_named = named.get(path.root());
            Some(path.with_root(columns.get(path.root())?.as_ref().or(still_named)?))
        }));
        let new = Vec::from_iter(policy.migrations.ids().into_iter().filter(|id| !self.migrations.contains(id)));
        self.migrations.extend(new);
        Ok(follower.used)
    }
}

impl Identity {
    /// Renames the values of a job's copy of an identity. The copy does not record which entries it is older than, so
    /// only names that the policy has stopped using are followed.
    pub(crate) fn follow_migrations(&mut self, policy: &Policy) -> Result<()> {
        Follower::new(policy, &policy.migrations.ids()).profile_values(&self.subject.kind, &mut self.profile)
    }
}

/// Returns the columns of values that are keyed by path.
pub fn columns_in<'v>(values: impl IntoIterator<Item = &'v Item>) -> BTreeSet<String> {
    values.into_iter().flat_map(Item::keys).map(|path| column_in(path).to_owned()).collect()
}

fn column_in(path: &str) -> &str {
    path.split(['.', '[']).next().unwrap_or(path)
}

/// Returns the sentences that ask for an entry about a stored column that no longer fits its table.
/// If there is exactly one candidate for the column's new name, the sentences have that name.
pub fn ask_about_column(table: &Table, column: &str, candidates: &BTreeSet<String>) -> String {
    let label = &table.label;
    let new = candidates.first().filter(|_| candidates.len() == 1).map_or("NEW_NAME", String::as_str);
    let fact = if table.is_sql() { "which is not there any more" } else { "which the policy has stopped using" };
    let unchanged = match table.is_sql() {
        true => String::new(),
        false => {
            format!(". If the rows still use it, add `renamed = {{ \"{label}.{column}\" = \"{label}.{column}\" }}`")
        }
    };
    format!(
        "an open deletion names `{label}.{column}`, {fact}. If it was renamed, add \
         `renamed = {{ \"{label}.{column}\" = \"{label}.{new}\" }}` to [migrations]. If it is gone, add \
         `dropped = [\"{label}.{column}\"]`{unchanged}"
    )
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples::{policy, row};

    fn followed(renamed: &str, values: serde_json::Value) -> Result<Item> {
        let policy = policy(&format!("[migrations]\nrenamed = {{ {renamed} }}\ndropped = ['app.fax']"));
        Ok(Follower::new(&policy, &[]).values(&policy.tables["app"], vec![row(values)])?.remove(0))
    }

    #[test]
    fn a_path_follows_its_column_and_a_dropped_value_is_left_out() {
        let values = json!({"card.id": 1, "card[].id": 2, "cards": 3, "fax": 4});
        let expected = json!({"wallet.id": 1, "wallet[].id": 2, "cards": 3});
        assert_eq!(followed("'app.card' = 'app.wallet'", values).unwrap(), row(expected));
    }

    #[test]
    fn two_stored_columns_never_become_one() {
        let error = followed("'app.a' = 'app.b', 'app.b' = 'app.c'", json!({"a": 1, "b": 2})).unwrap_err();
        assert!(error.to_string().contains("in the order"), "{error}");
        let both = json!({"email": 1, "login": 2});
        assert_eq!(followed("'app.email' = 'app.login'", both.clone()).unwrap(), row(both));
    }
}

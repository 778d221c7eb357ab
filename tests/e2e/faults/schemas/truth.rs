//! Keeps the rows as they should be, with their true owners, and foresees what a deletion or an erasure must do.

use std::collections::{BTreeMap, BTreeSet};

use super::cascade::{self, Consequences};
use super::policy::{mask, masked_handle};
use super::rows::{Rows, USERS, User};
use super::schema::{Found, HANDLE, PROFILES, Schema};

#[derive(Clone, Default)]
pub struct Truth {
    /// The rows without the masks of open deletions.
    pub rows: Rows,
    /// The users that each row belongs to. A row of a table with no dataset belongs to nobody.
    pub owners: BTreeMap<u32, Vec<User>>,
    /// Rows that a listed cascade has cut off from their owner. Offramp finds such a row only if it had saved the way
    /// there, so the owner's erasure may take the row or leave it.
    pub cut_off: BTreeSet<u32>,
    /// The users whose erasure these rows already show.
    pub erased: BTreeSet<User>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outlook {
    MustFinish,
    MustBeRefused,
    /// The work may finish or be refused, and is judged by whichever happens.
    Open,
}

impl Truth {
    pub fn owners_of(&self, id: u32) -> &[User] {
        self.owners.get(&id).map_or(&[], Vec::as_slice)
    }

    pub fn outlook_of_erasure(&self, schema: &Schema, user: User) -> Outlook {
        let consequences = self.clone().remove(schema, &[user], None);
        if self.cut_off.iter().any(|id| self.owners_of(*id).contains(&user)) {
            Outlook::Open
        } else if consequences.is_refused || consequences.reaches_unlisted {
            Outlook::MustBeRefused
        } else if consequences.depends_on_order
            || !self.allows_day_zero(schema, user)
            // On a cycle, the user's own rows may have to go by a cascade, which is not listed.
            || schema.unlisted.is_some_and(|table| schema.is_on_a_cycle(table))
        {
            Outlook::Open
        } else {
            Outlook::MustFinish
        }
    }

    /// Returns whether day 0 can mask the user's handle in a way that a restore could undo.
    pub fn allows_day_zero(&self, schema: &Schema, user: User) -> bool {
        if !schema.tables[PROFILES].masks.contains(&HANDLE) {
            return true;
        }
        let found = cascade::apply(schema, &mut self.rows.clone(), &BTreeSet::new(), &[(user, masked_handle(user))]);
        !(found.is_refused || found.reaches_unlisted || found.unlinks)
    }

    /// Applies the erasure of these users. `seen` says which of the rows that were cut off have gone.
    pub fn erase(&mut self, schema: &Schema, users: &[User], seen: &Rows) -> Consequences {
        for user in users {
            let mut after = self.clone();
            after.remove(schema, &[*user], None);
            for other in USERS.into_iter().filter(|other| other != user) {
                let lost = &self.reach(schema, other) - &after.reach(schema, other);
                self.cut_off.extend(lost.into_iter().filter(|id| after.rows.contains_key(id)));
            }
        }
        self.remove(schema, users, Some(seen))
    }

    fn remove(&mut self, schema: &Schema, users: &[User], seen: Option<&Rows>) -> Consequences {
        self.erased.extend(users);
        let is_doomed = |id: &u32| {
            let table = &schema.tables[self.rows[id].table];
            let owners = self.owners_of(*id);
            let erased = owners.iter().filter(|owner| self.erased.contains(owner)).count();
            if erased == 0 || (table.found == Found::AsProfile && schema.keeps_profile) {
                false
            } else if self.cut_off.contains(id) {
                seen.is_some_and(|seen| !seen.contains_key(id))
            } else {
                erased == owners.len() || table.shared == "take"
            }
        };
        let doomed = BTreeSet::from_iter(self.rows.keys().copied().filter(is_doomed));
        let mut handles = Vec::new();
        for user in users.iter().filter(|_| schema.keeps_profile) {
            handles.push((*user, masked_handle(*user)));
            for column in &schema.tables[PROFILES].masks {
                self.rows.get_mut(user).unwrap().values[*column] = mask(*column);
            }
        }
        cascade::apply(schema, &mut self.rows, &doomed, &handles)
    }

    /// Returns the rows that links still lead to from the user's profile.
    fn reach(&self, schema: &Schema, user: User) -> BTreeSet<u32> {
        let mut reached = BTreeSet::from_iter(self.rows.contains_key(&user).then_some(user));
        for table in &schema.tables {
            let (Found::ByParent(link) | Found::ByPointer(link)) = table.found else { continue };
            let pairs = self.rows.iter().filter_map(|(id, row)| Some((*id, row.target(&schema.links[link])?)));
            for (child, parent) in pairs {
                let (from, to) = if table.found == Found::ByParent(link) { (parent, child) } else { (child, parent) };
                if reached.contains(&from) {
                    reached.insert(to);
                }
            }
        }
        reached
    }

    /// Returns the rows with day 0's masks on every row that passes `is_masked`, which is given the row and an owner.
    pub fn masked(&self, schema: &Schema, is_masked: impl Fn(u32, User) -> bool) -> Rows {
        let mut rows = self.rows.clone();
        let mut handles = Vec::new();
        for (id, row) in rows.iter_mut().filter(|(id, _)| self.owners_of(**id).iter().any(|it| is_masked(**id, *it))) {
            for column in &schema.tables[row.table].masks {
                if (row.table, *column) != (PROFILES, HANDLE) {
                    row.values[*column] = mask(*column);
                } else if self.allows_day_zero(schema, *id) {
                    handles.push((*id, masked_handle(*id)));
                }
            }
        }
        cascade::apply(schema, &mut rows, &BTreeSet::new(), &handles);
        rows
    }
}

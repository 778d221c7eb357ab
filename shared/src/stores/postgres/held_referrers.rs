//! Finds out whether a foreign key has refused a change because a held row is in the way.
//!
//! Suppose that Ana's message is due, and that Ben's reply to it is held. The reply must stay as it is, so the database
//! refuses to delete her message. Nothing is wrong with the policy: her message must wait for the hold, and so must any
//! row that her message refers to.

use std::collections::{BTreeMap, HashSet};

use super::cascade::{Doing, MOST_ROWS, Referring, by_address};
use super::error::Result;
use super::pool::Transaction;
use super::read::Open;
use super::write::table_in;
use crate::base::value::Item;
use crate::rules::Effect;
use crate::stores::contract::{HoldGuard, RowChange};

/// Returns whether a held row refers to any of the changed rows, directly or through other rows.
pub async fn any(transaction: &Transaction<'_>, changes: &[RowChange<'_>], guard: &mut dyn HoldGuard) -> Result<bool> {
    let mut pending = starting_points(transaction, changes).await?;
    let keys = transaction.foreign_keys(None).await?;
    let mut seen = HashSet::new();
    while let Some((parent, parents, doing)) = pending.pop()
        && seen.len() <= MOST_ROWS
    {
        // A hold covers only tables that the policy declares, and the role may have no right to read any other.
        let is_declared = |name| transaction.databases.cascades.contains_key(name);
        for key in keys.iter().filter(|key| key.parent == parent.relation.root && is_declared(&key.child)) {
            let Some((_, next)) = doing.through(key) else { continue };
            let child = by_address(&parent, &key.child).await?;
            let referring = Referring { parent: &parent, child: &child, key, most: MOST_ROWS, are_locked: false };
            let mut found = referring.read(&parents, guard, &HashSet::new()).await?;
            found.retain(|row| seen.insert(child.key_of(row)));
            if found.is_empty() {
                continue;
            }
            if guard.holds_any(&key.child.to_string(), &found).await? {
                return Ok(true);
            }
            let addresses = found.iter().map(|row| child.key_of(row)).collect();
            pending.push((child, addresses, next));
        }
    }
    Ok(false)
}

/// Returns the keys of the changed rows, grouped by their table and by what is done to them.
async fn starting_points<'a>(
    transaction: &'a Transaction<'a>,
    changes: &[RowChange<'_>],
) -> Result<Vec<(Open<'a>, Vec<Item>, Doing)>> {
    let mut groups = BTreeMap::<_, Vec<&RowChange>>::new();
    for change in changes {
        let edited = match &change.change.effect {
            Effect::Edit(edits) => Some(Vec::from_iter(edits.iter().map(|edit| edit.path.root().to_owned()))),
            Effect::Delete => None,
        };
        groups.entry((change.source.name(), edited)).or_default().push(change);
    }
    let mut points = Vec::new();
    for ((_, edited), group) in groups {
        let open = Open::table(transaction, table_in(group[0].source)?).await?;
        let keys = group.iter().map(|change| open.key_of(change.row)).collect();
        points.push((
            open,
            keys,
            edited.map_or(Doing::Deleting, |columns| Doing::Updating { columns, nulled: Vec::new() }),
        ));
    }
    Ok(points)
}

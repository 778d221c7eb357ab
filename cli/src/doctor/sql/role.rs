//! Decides whether the connected role must be able to make the policy's changes, or only to read.

use offramp::unstable::sql::{Transaction, Usage};

/// Says whose URLs lead to the databases.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urls {
    /// Offramp runs with these URLs, so they must allow every change that the policy makes.
    OfDeployment,
    /// The URLs may also name a replica, or a role that only reads.
    Any,
}

/// What the connected role is for, which decides the rights that it must have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Writer,
    Reader,
}

/// Takes a role for a reader if it need not be the deployment's, and can change none of the policy's tables.
pub async fn of(transaction: &Transaction<'_>, urls: Urls, usages: &[&Usage]) -> Role {
    if urls == Urls::OfDeployment {
        return Role::Writer;
    }
    let mut role = Role::Writer;
    for usage in usages {
        // The table's own checks report a table that is missing or cannot be described.
        let Ok(Some(relation)) = transaction.find_relation(&usage.name).await else { continue };
        if relation.rights.may_delete || !relation.rights.may_update.is_empty() {
            return Role::Writer;
        }
        role = Role::Reader;
    }
    role
}

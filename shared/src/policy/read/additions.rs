//! The keys that a bare `Policy` has no field for.

use super::node::Node;
use crate::policy::additions::Additions;

pub fn read(root: &Node) -> Option<Additions> {
    let unattended_deletions = root.get("limits").map_or(Some(None), |limits| {
        limits.optional("unattended_deletions", |node| {
            u64::try_from(node.integer()?).ok().or_else(|| node.error("a count cannot be negative", "write 0 or more"))
        })
    });
    Some(Additions { unattended_deletions: unattended_deletions?, ..Additions::default() })
}

/// Reports each of them, for a caller that could only drop it.
pub fn refuse_all(root: &Node) {
    if let Some(node) = root.get("limits").and_then(|limits| limits.get("unattended_deletions")) {
        node.complain(format!("a bare `Policy` cannot hold `{}`", node.key), "load the file as a `PolicyFile`");
    }
}

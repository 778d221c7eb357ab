//! Reads `[idle.NAME]`.

use std::sync::Arc;

use super::node::Node;
use super::sections::at;
use super::{keys, selectors};
use crate::base::USER;
use crate::model::action::Action;
use crate::model::idle::IdleRule;
use crate::model::policy::Policy;
use crate::model::rule::{Rule, Timing};

/// `policy` is `None` if the rest of the file has errors. The rule's own errors are reported all the same.
pub fn read(name: &str, node: &Node, policy: Option<&Policy>) -> Option<IdleRule> {
    node.section(keys::IDLE)?;
    let filter = node.optional("where", selectors::constant_filter);
    let from = node.need("from", "\"last_seen_at\"").and_then(|node| node.single_path());
    let after = node.need("after", "\"2y\"").and_then(|node| node.parsed());
    let warn = node.optional("warn", Node::parsed);
    let policy = policy?;
    if node.get("warn").is_some() && policy.kind(USER).ok()?.email.is_empty() {
        return at(node, &["warn"]).error(
            "no warning can be sent, since [subjects.user] has no `email`",
            "add `email` to [subjects.user], or remove `warn`",
        );
    }
    let rule = Rule {
        name: name.to_owned(),
        table: policy.profile(USER).ok()?.source.table()?.clone(),
        filter: Arc::new(filter?.unwrap_or_default()),
        from: from?,
        count_from: None,
        keep_for: after?,
        then: Action::Delete,
        files: Vec::new(),
        tally: None,
        review: false,
        run: Timing::Nightly,
        basis: None,
    };
    Some(IdleRule { rule, warn: warn? })
}

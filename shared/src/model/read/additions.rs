//! Reads the policy keys that the released `Policy` type has no field for.

use std::sync::Arc;

use super::node::Node;
use super::sections::{at, named};
use super::{databases, keys, selectors};
use crate::base::USER;
use crate::model::action::Action;
use crate::model::additions::Additions;
use crate::model::idle::IdleRule;
use crate::model::policy::Policy;
use crate::model::rule::{Rule, Timing};
use crate::model::secret::Secret;
use crate::model::smtp::SmtpServer;

/// Reads the remaining additions and merges them into `so_far`. `policy` is `None` if the rest of the file has errors.
pub fn read(root: &Node, path: &std::path::Path, policy: Option<&Policy>, so_far: Additions) -> Option<Additions> {
    let databases = databases::read(root, path);
    let cascades = databases::cascades(root);
    let idle = named(root, "idle", |name, node| idle_rule(name, node, policy));
    let unattended_deletions = root.get("limits").map_or(Some(None), |limits| {
        limits.optional("unattended_deletions", |node| {
            u64::try_from(node.integer()?).ok().or_else(|| node.error("a count cannot be negative", "write 0 or more"))
        })
    });
    let smtp_url = root.optional("mail", |mail| mail.section(keys::MAIL)?.optional("smtp_url", smtp_url));
    let unattended_deletions = unattended_deletions?;
    let smtp_url = smtp_url?.flatten().flatten();
    Some(Additions { unattended_deletions, idle, databases, cascades, smtp_url, ..so_far })
}

/// Reads `smtp_url`. An empty string gives `Some(None)`, which means that mail goes through SES.
fn smtp_url(node: &Node) -> Option<Option<Secret>> {
    if node.value.as_str() == Some("") {
        return Some(None);
    }
    let url = node.secret()?;
    if !url.is_arn() {
        node.check(SmtpServer::parse(&url))?;
    }
    Some(Some(url))
}

fn idle_rule(name: &str, node: &Node, policy: Option<&Policy>) -> Option<IdleRule> {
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

/// Reports an error for each key that `Policy` cannot hold. Only a caller that asks for a `Policy` sees these errors,
/// because that caller would otherwise lose the settings silently.
pub fn refuse_all(root: &Node, additions: &Additions) {
    let mut keys = vec![["limits", "unattended_deletions"], ["mail", "smtp_url"]];
    keys.extend(["session_url", "claims", "parties", "clients"].map(|key| ["auth", key]));
    keys.extend(additions.sessions.second_secret.as_ref().map(|_| ["auth", "secret"]));
    keys.extend(additions.processors.iter().map(|processor| ["processors", processor.name.as_str()]));
    let inner = keys.into_iter().filter_map(|[section, key]| root.get(section)?.get(key));
    for node in inner.chain(root.get("idle")).chain(root.get("databases")) {
        node.complain(format!("the `Policy` type cannot hold `{}`", node.key), "load the file as a `PolicyFile`");
    }
}

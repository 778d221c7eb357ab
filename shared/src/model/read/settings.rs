//! Reads the sections that hold plain settings, such as `[app]` and `[deletion]`.

use std::path::Path;

use super::keys;
use super::node::Node;
use crate::base::address;
use crate::base::time::Period;
use crate::model::smtp::SmtpServer;
use crate::model::{AcceptedFinding, App, Confirm, DeletionSettings, Export, RestoreWay};
use crate::model::{Secret, UNATTENDED_DELETIONS};

pub fn app(node: &Node, policy_path: &Path) -> Option<App> {
    node.section(keys::APP)?;
    let name = node.need("name", "\"Acme Notes\"").and_then(|node| node.text());
    let support_email = node
        .need("support_email", "\"support@example.com\"")
        .and_then(|node| node.check(address::mailable(&node.text()?).ok_or("write one plain address".to_owned())));
    let mail_from = node.need("mail_from", "\"Acme <privacy@example.com>\"").and_then(|node| {
        node.check(address::sender(&node.text()?).ok_or("write an address, or Name <address>".to_owned()))
    });
    let origins = node.optional("origins", |node| node.list(origin));
    let fiscal_year_end = node.optional("fiscal_year_end", Node::parsed);
    let templates = node.optional("templates", |node| Some(policy_path.with_file_name("").join(node.text()?)));
    Some(App {
        name: name?,
        support_email: support_email?,
        mail_from: mail_from?,
        origins: origins?.unwrap_or_default(),
        fiscal_year_end: fiscal_year_end?.unwrap_or_default(),
        templates: templates?,
    })
}

fn origin(node: &Node) -> Option<String> {
    let url = node.url()?;
    let origin = url.origin().ascii_serialization();
    if url.path() != "/" || origin.contains('*') {
        return node.error(
            "an origin cannot have a path or a wildcard",
            "list each origin, such as \"https://app.example.com\"",
        );
    }
    Some(origin)
}

pub fn deletion(node: &Node) -> Option<DeletionSettings> {
    node.section(keys::DELETION)?;
    let grace = node.need("grace", "\"30d\"").and_then(|node| node.parsed());
    let confirm = node.optional("confirm", |node| {
        node.choice(&[("flag", Confirm::Flag), ("phrase", Confirm::Phrase), ("email", Confirm::Email)])
    });
    let ways = [("link", RestoreWay::Link), ("operator", RestoreWay::Operator), ("sign_in", RestoreWay::SignIn)];
    let restore = node.optional("restore", |node| node.list(|way| way.choice(&ways)));
    let backup_window = node.optional("backup_window", Node::parsed);
    Some(DeletionSettings {
        grace: grace?,
        confirm: confirm?.unwrap_or(Confirm::Phrase),
        restore: restore?.unwrap_or(vec![RestoreWay::Link, RestoreWay::Operator]),
        // DynamoDB keeps 35 days of backups by default. A shorter default could promise too early a date.
        backup_window: backup_window?.unwrap_or(Period::Seconds(35 * 86_400)),
    })
}

pub fn export(root: &Node) -> Option<Export> {
    let section = root.optional("export", |node| node.section(keys::EXPORT).cloned())?;
    let period = |name, default| match &section {
        Some(section) => Some(section.optional(name, Node::parsed)?.unwrap_or(Period::Seconds(default))),
        None => Some(Period::Seconds(default)),
    };
    let every = period("every", 3600);
    let link_lasts = period("link_lasts", 7 * 86_400);
    Some(Export { every: every?, link_lasts: link_lasts? })
}

pub fn writes_per_second(node: &Node) -> Option<Option<u32>> {
    node.section(keys::LIMITS)?.optional("writes_per_second", |node| {
        let rate = u32::try_from(node.integer()?).ok().filter(|rate| *rate > 0);
        rate.or_else(|| node.error("at this rate nothing could be erased", "write 1 or more, or leave the key out"))
    })
}

pub fn accepted(node: &Node) -> Option<Vec<AcceptedFinding>> {
    let finding = |node: &Node| {
        node.section(keys::ACCEPT)?;
        let table = node.need("table", "\"app\"").and_then(|node| node.text());
        let pattern = node.optional("pattern", Node::text);
        let reason = node.need("reason", "\"why these rows may stay\"").and_then(|node| node.text());
        Some(AcceptedFinding { table: table?, pattern: pattern?, reason: reason? })
    };
    Some(node.section(keys::COVERAGE)?.optional("accept", |node| node.list(finding))?.unwrap_or_default())
}

/// Reads `[limits] unattended_deletions`, or returns its default.
pub fn unattended_deletions(root: &Node) -> Option<u64> {
    let Some(node) = root.get("limits").and_then(|limits| limits.get("unattended_deletions")) else {
        return Some(UNATTENDED_DELETIONS);
    };
    u64::try_from(node.integer()?).ok().or_else(|| node.error("a count cannot be negative", "write 0 or more"))
}

/// Reads `[mail]`, and returns its `smtp_url`, if it has one.
pub fn mail(root: &Node) -> Option<Option<Secret>> {
    Some(root.optional("mail", |mail| mail.section(keys::MAIL)?.optional("smtp_url", smtp_url))?.flatten().flatten())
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

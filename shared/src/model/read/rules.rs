//! Reads `[retention.NAME]`.

use std::sync::Arc;

use super::actions::action;
use super::files::{self, StoreUrls};
use super::keys;
use super::node::Node;
use super::selectors::{self, Allowed};
use super::tables::Tables;
use crate::base::time::FiscalYearEnd;
use crate::model::action::Action;
use crate::model::placeholder::Placeholder;
use crate::model::rule::{FileReference, Rule, Timing};

const IN_EDITS: Allowed = Allowed(
    |placeholder| {
        use Placeholder::*;
        matches!(placeholder, Row(_) | Uuid | Now | NowSeconds | NowMillis)
    },
    "a rule has no subject, so use {row.attribute}, {uuid} or {now}",
);
const IN_FILES: Allowed = Allowed(|placeholder| matches!(placeholder, Placeholder::Row(_)), "use {row.attribute}");

pub fn read(name: &str, node: &Node, tables: &Tables, stores: &StoreUrls, year_end: FiscalYearEnd) -> Option<Rule> {
    node.section(keys::RULE)?;
    let table = tables.named_in(node);
    let filter = node.optional("where", selectors::constant_filter);
    let from = node.need("from", "\"created_at\"").and_then(|node| node.single_path());
    let count_from = node.optional("count_from", |node| node.choice(&[("fiscal_year_end", year_end)]));
    let keep_for = node.need("keep_for", "\"90d\"").and_then(|node| node.parsed());
    let then = node.need("then", "\"delete\"").and_then(|node| match action(&node, table.as_deref(), IN_EDITS)? {
        Action::Keep => {
            node.error("this rule would do nothing", "write \"delete\" or an edit; rows with no rule are kept")
        }
        action => Some(action),
    });
    let files = node.optional("files", |node| {
        node.list(|node| {
            let borrowing = selectors::borrowing(node.section(keys::RULE_FILE)?);
            let (bucket, mut selector) = files::read(node, IN_FILES, stores)?;
            selector.set_borrowing(&borrowing?);
            Some(FileReference { bucket, selector })
        })
    });
    let tally = node.optional("tally", |node| node.list(Node::single_path));
    let review = node.optional("review", Node::flag);
    let run = node.optional("run", timing);
    let basis = node.optional("basis", Node::text);
    Some(Rule {
        name: name.to_owned(),
        table: table?,
        filter: Arc::new(filter?.unwrap_or_default()),
        from: from?,
        count_from: count_from?,
        keep_for: keep_for?,
        then: then?,
        files: files?.unwrap_or_default(),
        tally: tally?,
        review: review?.unwrap_or(false),
        run: run?.unwrap_or(Timing::Nightly),
        basis: basis?,
    })
}

fn timing(node: &Node) -> Option<Timing> {
    match node.text()?.to_lowercase().as_str() {
        "nightly" => Some(Timing::Nightly),
        "rate-limit-prune" => Some(Timing::RateLimitPrune),
        cron => node.check(cron.parse().map(Timing::Cron).map_err(|cause| {
            format!("write \"nightly\", \"rate-limit-prune\", or cron such as \"17 3 * * *\" ({cause})")
        })),
    }
}

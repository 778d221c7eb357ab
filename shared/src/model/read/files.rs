//! Reads `bucket` with its `prefix` or `object`, and the `[stores.NAME]` sections.

use std::collections::BTreeMap;

use super::keys;
use super::node::Node;
use super::selectors::{Allowed, literal, prefix};
use crate::base::value::Path;
use crate::model::dataset::FILE_KEY;
use crate::model::literal::Literal;
use crate::model::locator::Locator;
use crate::model::placeholder::Placeholder;
use crate::model::selector::{Condition, Selector, Test};
use crate::model::settings::FileStore;

/// For each bucket in a `[stores.NAME]` section, the endpoint that appears in the URLs that the app stores.
pub type StoreUrls = BTreeMap<String, String>;

pub fn read(section: &Node, allowed: Allowed, stores: &StoreUrls) -> Option<(String, Selector)> {
    let bucket = section.need("bucket", "\"${UPLOADS_BUCKET}\"").and_then(|node| node.text());
    let prefixes = section.optional("url_prefix", |node| node.list(|node| node.url().and(node.text())));
    let (node, mut test) = match (section.get("prefix"), section.get("object")) {
        (Some(node), None) => (node.clone(), prefix(&node, allowed)?),
        (None, Some(node)) if node.value.is_str() => (node.clone(), Test::AnyOf(vec![literal(&node, allowed)?])),
        (None, Some(node)) => return node.expected("a string in quotes"),
        _ => {
            return section
                .error("files need exactly one of `prefix` and `object`", "add prefix = \"users/{user.id}/\"");
        }
    };
    let bucket = bucket?;
    let prefixes = prefixes?.unwrap_or_default();
    if let Test::AnyOf(literals) = &mut test
        && let [Literal::Text(template)] = literals.as_mut_slice()
        && matches!(template.sole(), Some(Placeholder::Reference { .. } | Placeholder::Row(_)))
    {
        template.locator = Some(Locator { store: stores.get(&bucket).cloned(), bucket: bucket.clone(), prefixes });
    } else if let Some(node) = section.get("url_prefix") {
        return node.error(
            "`url_prefix` applies only when `object` is a single attribute",
            "write an `object` such as \"{uploads.url}\", or remove `url_prefix`",
        );
    }
    let condition = Condition::new(Path::attribute(FILE_KEY), test);
    if !condition.names_owner {
        return node.error("this names no owner, so it would reach everyone's files", allowed.1);
    }
    Some((bucket, Selector { find: vec![condition], filter: Vec::new() }))
}

/// Reads `[stores.NAME]`, and returns the store with the endpoint that appears in the app's URLs.
///
/// The local stack replaces `url` with its own endpoint, and keeps the original in the URL's fragment.
pub fn store(node: &Node) -> Option<(FileStore, String)> {
    node.section(keys::STORE)?;
    let buckets = node.need("buckets", "[\"avatars\"]").and_then(|node| node.list(Node::text));
    let url = node.need("url", "\"https://…\"").and_then(|node| node.url());
    let region = node.optional("region", Node::text);
    let access_key_id = node.need("access_key_id", "\"${STORE_KEY_ID}\"").and_then(|node| node.text());
    let secret = node.need("secret", "\"${STORE_SECRET}\"").and_then(|node| node.secret());
    let mut url = url?;
    let public = url.fragment().unwrap_or(url.as_str()).to_owned();
    url.set_fragment(None);
    let store = FileStore {
        buckets: buckets?,
        url: url.as_str().trim_end_matches('/').to_owned(),
        region: region?.unwrap_or_else(|| "us-east-1".to_owned()),
        access_key_id: access_key_id?,
        secret: secret?,
    };
    Some((store, public))
}

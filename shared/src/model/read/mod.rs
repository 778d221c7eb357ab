//! Turns TOML into a checked [`Policy`], and reports every error in one run.

mod actions;
mod advice;
mod api_calls;
mod auth;
mod databases;
mod datasets;
mod files;
mod idle;
pub mod keys;
mod migrations;
mod node;
mod overlap;
mod processors;
mod references;
mod rules;
mod sections;
mod selectors;
mod settings;
mod subjects;
mod tables;

use std::path::Path;

use aws_lc_rs::digest;
pub use node::Variables;
use node::{File, Node};
use sections::named;
use toml::de::DeValue;

use super::Policy;
use crate::base::{Diagnostic, Diagnostics, Severity, USER};

const VERSION: i64 = 1;
/// The most syntax errors to report. After the first error the parser guesses, so its later errors mislead.
const MOST_SYNTAX_ERRORS: usize = 3;

pub fn policy(source: &str, path: &Path, variables: Variables) -> Result<Policy, Diagnostics> {
    let (root, syntax_errors) = toml::de::DeTable::parse_recoverable(source);
    let root = DeValue::Table(root.into_inner());
    let file = File::new(source, variables, kinds(&root));
    for error in syntax_errors.iter().take(MOST_SYNTAX_ERRORS) {
        let span = error.span().unwrap_or(0..0);
        let help = syntax_help(source, span.start).to_owned();
        file.report(Severity::Error, span, format!("not valid TOML: {}", error.message()), help);
    }
    let node = Node { file: &file, value: &root, span: 0..0, key: String::new() };
    let read = syntax_errors.is_empty().then(|| {
        let policy = sections(&node, path);
        let idle = named(&node, "idle", |name, node| idle::read(name, node, policy.as_ref()));
        policy.map(|policy| Policy { idle, ..policy })
    });
    let read = read.flatten().filter(|_| file.errors.get() == 0);
    read.iter().for_each(|policy| advice::give(&node, policy));

    let mut list = file.diagnostics.take();
    list.sort_by_key(|diagnostic| diagnostic.span.start);
    list.dedup();
    let failed = list.iter().any(|diagnostic| diagnostic.severity == Severity::Error);
    list.retain(|diagnostic| (diagnostic.severity == Severity::Error) == failed);
    let diagnostics = Diagnostics { path: path.display().to_string(), list, source: source.to_owned() };
    match read {
        Some(policy) if !failed => Ok(Policy { warnings: diagnostics, ..policy }),
        _ => Err(diagnostics),
    }
}

pub fn errors_at(source: &str, keys: &[Vec<&str>], message: &dyn Fn(&str) -> String, help: &str) -> Vec<Diagnostic> {
    let root = DeValue::Table(toml::de::DeTable::parse_recoverable(source).0.into_inner());
    let file = File::new(source, &|_, _| None, Vec::new());
    let root = Node { file: &file, value: &root, span: 0..0, key: String::new() };
    for node in keys.iter().filter_map(|path| path.iter().try_fold(root.clone(), |node, key| node.get(key))) {
        node.complain(message(&node.key), help);
    }
    file.diagnostics.take()
}

/// Reads every section but `[idle]`, which needs the finished profile.
fn sections(root: &Node, path: &Path) -> Option<Policy> {
    root.section(keys::ROOT)?;
    if let Some(node) = root.need("version", "1")
        && node.integer().is_some_and(|version| version != VERSION)
    {
        return node.error("this release reads only version 1", "write version = 1, or upgrade Offramp");
    }
    let app =
        root.need("app", "{ name = …, support_email = …, mail_from = … }").and_then(|node| settings::app(&node, path));
    let auth = root.need("auth", "{ issuer = …, audience = …, secret = … }").and_then(|node| auth::read(&node));
    let deletion = root.need("deletion", "{ grace = \"30d\", … }").and_then(|node| settings::deletion(&node));
    let export = settings::export(root);
    let writes_per_second = root.optional("limits", settings::writes_per_second);
    let stores = named(root, "stores", |_, node| files::store(node));
    let store_urls = stores
        .iter()
        .flat_map(|(store, url)| store.buckets.iter().map(|bucket| (bucket.clone(), url.clone())))
        .collect();
    let accepted = root.optional("coverage", settings::accepted);

    let migrations = migrations::read(root);
    let unattended_deletions = settings::unattended_deletions(root);
    let smtp_url = settings::mail(root);
    let databases = databases::read(root, path);
    let tables = tables::read(root);
    let mut datasets = named(root, "datasets", |name, node| datasets::read(name, node, &tables, &store_urls));
    let subjects = subjects::read(root, &datasets);
    let mut processors = named(root, "processors", processors::read);
    let year_end = app.as_ref().map(|app| app.fiscal_year_end).unwrap_or_default();
    let rules = named(root, "retention", |name, node| rules::read(name, node, &tables, &store_urls, year_end));

    // Checks across sections are slower than reading, and the report has no room left for their errors.
    if root.file.has_many_errors() {
        return None;
    }
    references::resolve(root, &mut datasets, &mut processors);
    if root.file.has_many_errors() {
        return None;
    }
    overlap::check(root, &datasets);
    subjects::check(root, &subjects, &datasets);
    processors::check_restore(root, deletion.as_ref(), &processors);

    Some(Policy {
        hash: hex::encode(digest::digest(&digest::SHA256, root.file.source.as_bytes())),
        app: app?,
        auth: auth?,
        deletion: deletion?,
        export: export?,
        writes_per_second: writes_per_second?.flatten(),
        tables: tables.complete,
        stores: stores.into_iter().map(|(store, _)| store).collect(),
        subjects,
        datasets,
        rules,
        processors,
        idle: Vec::new(),
        unattended_deletions: unattended_deletions?,
        databases,
        smtp_url: smtp_url?,
        accepted: accepted?.unwrap_or_default(),
        migrations: migrations?,
        warnings: Diagnostics::default(),
    })
}

fn kinds(root: &DeValue) -> Vec<String> {
    let subjects = root.get("subjects").and_then(|subjects| subjects.get_ref().as_table());
    let names = subjects.into_iter().flat_map(|table| table.keys()).map(|name| name.get_ref().to_string());
    names.chain([USER.to_owned()]).collect()
}

fn syntax_help(source: &str, offset: usize) -> &'static str {
    let line_start = source[..source.floor_char_boundary(offset)].rfind('\n').map_or(0, |newline| newline + 1);
    let line = source[line_start..].lines().next().unwrap_or("");
    if line.contains(['“', '”', '‘', '’']) {
        "this line has typographic quotes: replace them with \""
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{feff}']) {
        "this line has a no-break or invisible space: type it again"
    } else {
        "put text in double quotes, close every bracket, and give each key once"
    }
}

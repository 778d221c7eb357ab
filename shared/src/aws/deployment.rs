//! Derives the parameters of `infra/template.yaml` from a policy. They say what the policy needs of an AWS account.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::base::address;
use crate::base::time::Period;
use crate::model::{Action, Dataset, Policy, Selector, Service, Source, Table};

/// The most days that DynamoDB's point-in-time recovery keeps.
const LONGEST_BACKUP_DAYS: i64 = 35;

#[derive(Debug, Clone)]
pub struct Account {
    pub partition: String,
    pub region: String,
    pub id: String,
}

/// The template's parameters. The lists after `export_days` hold the ARNs of the only app resources that the functions
/// may reach.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Parameters {
    pub origins: Vec<String>,
    pub mail_from: String,
    pub backup_days: i64,
    pub export_days: i64,
    pub read_tables: BTreeSet<String>,
    pub write_tables: BTreeSet<String>,
    pub read_files: BTreeSet<String>,
    pub delete_files: BTreeSet<String>,
    pub user_pools: BTreeSet<String>,
    pub secrets: BTreeSet<String>,
}

impl Account {
    pub fn arn(&self, service: &str, resource: &str) -> String {
        format!("arn:{}:{service}:{}:{}:{resource}", self.partition, self.region, self.id)
    }

    /// Returns an S3 ARN. `path` is a bucket, or a bucket and a key.
    pub fn s3_arn(&self, path: &str) -> String {
        format!("arn:{}:s3:::{path}", self.partition)
    }

    /// Returns a table's ARN. `name` may already be an ARN, since DynamoDB accepts an ARN in place of a table's name.
    pub fn table_arn(&self, name: &str) -> String {
        if name.starts_with("arn:") { name.to_owned() } else { self.arn("dynamodb", &format!("table/{name}")) }
    }
}

impl Parameters {
    pub(crate) fn for_policy(policy: &Policy, account: &Account) -> Self {
        let with_indexes = |table: &Table| {
            let arn = account.table_arn(&table.name);
            let indexes: Vec<String> = table.indexes.keys().map(|index| format!("{arn}/index/{index}")).collect();
            indexes.into_iter().chain([arn])
        };
        let changed = policy.datasets.iter().filter(|dataset| changes(dataset));
        let written =
            changed.filter_map(|dataset| dataset.source.table()).chain(policy.rules.iter().map(|rule| &rule.table));
        let files = files(policy);
        let under = |files: &Files| account.s3_arn(&format!("{}/{}*", files.bucket, files.prefix));
        let pools = policy.processors.iter().filter_map(|processor| match &processor.service {
            Service::Cognito { user_pool, .. } => Some(account.arn("cognito-idp", &format!("userpool/{user_pool}"))),
            _ => None,
        });
        let secrets = policy.secrets().into_iter().filter(|secret| secret.is_arn());
        Self {
            origins: policy.app.origins.clone(),
            mail_from: address::bare(&policy.app.mail_from).to_owned(),
            backup_days: policy.deletion.backup_window.whole_days().min(LONGEST_BACKUP_DAYS),
            // S3 must never remove an export whose link still works.
            export_days: 1 + match policy.export.link_lasts {
                Period::Months(months) => i64::from(months) * 31,
                exact => exact.whole_days(),
            },
            read_tables: policy
                .tables
                .values()
                .filter(|table| !table.is_sql())
                .flat_map(|table| with_indexes(table))
                .collect(),
            write_tables: written.filter(|table| !table.is_sql()).map(|table| account.table_arn(&table.name)).collect(),
            read_files: files.iter().flat_map(|files| [account.s3_arn(files.bucket), under(files)]).collect(),
            delete_files: files.iter().filter(|files| files.are_deleted).map(under).collect(),
            user_pools: pools.collect(),
            secrets: secrets.map(|secret| secret.0.clone()).collect(),
        }
    }
}

struct Files<'a> {
    bucket: &'a str,
    prefix: String,
    are_deleted: bool,
}

fn changes(dataset: &Dataset) -> bool {
    [&dataset.on_delete, &dataset.on_restore, &dataset.on_erase].into_iter().any(|action| *action != Action::Keep)
}

/// Returns the policy's file locations in S3 itself. A compatible store has its own credentials, so it needs no grant.
fn files(policy: &Policy) -> Vec<Files<'_>> {
    let of_datasets = policy.datasets.iter().filter_map(|dataset| match &dataset.source {
        Source::Files { bucket } => Some((bucket, &dataset.selector, changes(dataset))),
        Source::Rows { .. } => None,
    });
    let of_rules = policy.rules.iter().flat_map(|rule| &rule.files).map(|file| (&file.bucket, &file.selector, true));
    (of_datasets.chain(of_rules))
        .filter(|(bucket, ..)| !policy.stores.iter().any(|store| store.buckets.contains(bucket)))
        .map(|(bucket, selector, are_deleted)| Files { bucket, prefix: fixed_start(selector), are_deleted })
        .collect()
}

/// Returns the prefix that all of the selector's object keys share. It stops at the first character that IAM or a
/// comma-separated list could misread.
fn fixed_start(selector: &Selector) -> String {
    let template = selector.find.first().and_then(|condition| condition.test.template());
    let text = template.map(|(template, _)| template.to_string()).unwrap_or_default();
    text.chars().take_while(|letter| letter.is_ascii_alphanumeric() || "/_.=-".contains(*letter)).collect()
}

//! Checks the policy against the catalogs of its PostgreSQL databases, for `doctor` and `check --live`.

mod columns;
mod edits;
mod foreign_keys;
mod role;
mod tables;

use indicatif::ProgressBar;
use offramp::Result;
use offramp::unstable::model::{Policy, Service};
use offramp::unstable::sql::{self, Access, Databases, Listed, Relation, SqlName, Transaction, Usage};

use self::role::Role;
pub use self::role::Urls;
use super::finding::{Checks, Finding, Verdict};
use crate::terminal;

const SERVER: &str = "SELECT (pg_is_in_recovery() OR current_setting('default_transaction_read_only')::bool)::text, \
    current_setting('server_version_num')";
/// The first PostgreSQL version that has `pg_xact_status`.
const OLDEST_VERSION: u32 = 13;
const ONLY_READS: &str = "this role can change none of the policy's tables, so only its rights to read were checked; \
    connect as Offramp's own role to check the others";

/// Makes every check of the catalogs. It only reads, and needs no deployment.
pub async fn check(policy: &Policy, databases: &Databases, urls: Urls, progress: &ProgressBar, checks: &mut Checks) {
    // An error here is ignored, because the checks below report its cause for the database or table concerned.
    let usages = sql::usages(policy, databases).await.unwrap_or_else(|_| Usage::all(policy, &[]));
    progress.inc_length(usages.len() as u64);
    for name in databases.names() {
        let about = &format!("database {name}");
        let transaction = match databases.begin(name, Access::Read).await {
            Ok(transaction) => transaction,
            Err(error) => {
                checks.add(about, "connection", Ok([(Verdict::Problem, error.to_string())]));
                continue;
            }
        };
        checks.add(about, "connection", server(&transaction, urls).await.map(Some));
        let own = Vec::from_iter(usages.iter().filter(|usage| usage.name.database == name));
        let role = role::of(&transaction, urls, &own).await;
        for usage in &own {
            progress.set_message(terminal::harmless(&usage.name.to_string()));
            table(&transaction, policy, usage, role, checks).await;
            progress.inc(1);
        }
        match role {
            Role::Writer => checks.add(about, "sign-in", sign_in(&transaction, policy).await),
            Role::Reader => checks.add(about, "rights", Ok([(Verdict::NotChecked, ONLY_READS.to_owned())])),
        }
        let found = foreign_keys::check(&transaction, policy, &own, role).await;
        checks.add(about, "foreign keys", transaction.finish(found.map_err(Into::into)).await.map_err(Into::into));
    }
    match sql::undeclared_tables(policy, databases).await {
        Ok(tables) => {
            for Listed { name, .. } in tables.iter().filter(|it| !it.is_readable) {
                let relation = databases.relation(name).await.map_err(Into::into);
                checks.add(&format!("table {name}"), "rights", relation.map(|it| [unsearched(&it)]));
            }
        }
        Err(error) => checks.add("other tables", "rights", Err::<Option<Finding>, _>(error)),
    }
}

async fn server(transaction: &Transaction<'_>, urls: Urls) -> Result<Finding> {
    let answer = Vec::from_iter(
        transaction.query("asking about the server", SERVER, &[]).await?.into_iter().flatten().flatten(),
    );
    let version = answer.last().and_then(|number| number.parse::<u32>().ok()).unwrap_or_default() / 10_000;
    Ok(match answer.first().is_some_and(|it| it == "true") {
        true if urls == Urls::OfDeployment => {
            (Verdict::Problem, "it is a read replica, or read-only; give the primary's URL".to_owned())
        }
        _ if version < OLDEST_VERSION => {
            (Verdict::Problem, format!("it is PostgreSQL {version}, and {OLDEST_VERSION} or later is needed"))
        }
        true => (Verdict::Warning, "it is a read replica, or read-only; deploy with the primary's URL".to_owned()),
        false => (Verdict::Fine, format!("PostgreSQL {version}, and it takes writes")),
    })
}

/// Says what keeps `verify` from reading a table that the policy leaves out.
fn unsearched(relation: &Relation) -> Finding {
    let Relation { name, rights, .. } = relation;
    let schema = (!rights.may_use_schema).then(|| format!("GRANT USAGE ON SCHEMA {}", sql::quoted(&name.schema)));
    let table = (!rights.may_select).then(|| format!("GRANT SELECT ON {}", name.quoted()));
    let remedies = Vec::from_iter(schema.into_iter().chain(table).chain(tables::row_security(relation)));
    (Verdict::Warning, format!("this role cannot read it, so `verify` does not search it; {}", remedies.join("; ")))
}

/// Tries the read of `auth.users` that an erasure makes before it asks Supabase to delete a user. That read comes after
/// the rows have gone, and the policy need not declare the table.
async fn sign_in(transaction: &Transaction<'_>, policy: &Policy) -> Result<Option<Finding>> {
    let name = SqlName::new(&transaction.database.name, "auth.users");
    let has_supabase = policy.processors.iter().any(|it| matches!(it.service, Service::Supabase { .. }));
    if !has_supabase || transaction.find_relation(&name).await?.is_none() {
        return Ok(None);
    }
    let detail = "an erasure reads auth.users before it asks Supabase to delete the user";
    Ok(Some(match transaction.may_read(&name, "id").await? {
        true => (Verdict::Fine, format!("{detail}, and this role may do so")),
        false => (Verdict::Problem, format!("{detail}, and this role may not; {}", tables::SUPABASE_ROLE)),
    }))
}

async fn table(transaction: &Transaction<'_>, policy: &Policy, usage: &Usage, role: Role, checks: &mut Checks) {
    let about = &format!("table {}", usage.name);
    match transaction.find_relation(&usage.name).await {
        Ok(Some(relation)) => {
            checks.add(about, "columns", Ok(tables::columns(usage, &relation)));
            checks.add(about, "rights", Ok(tables::rights(usage, &relation, role)));
            checks.add(
                about,
                "indexes",
                Ok(usage.searches.iter().filter_map(|columns| tables::missing_index(&relation, columns))),
            );
            checks.add(about, "triggers", Ok(tables::triggers(usage, &relation)));
            checks.add(about, "time zone", Ok(tables::time_zone(policy, transaction.database, &relation)));
            checks.add(about, "personal data", columns::check(transaction, policy, usage, &relation).await);
            checks.add(about, "edits", edits::check(transaction, usage, &relation).await);
        }
        Ok(None) => checks.add(
            about,
            "columns",
            Ok([(Verdict::Problem, "there is no such table; names are case-sensitive".to_owned())]),
        ),
        Err(error) => checks.add(about, "columns", Err::<Option<Finding>, _>(error.into())),
    }
}

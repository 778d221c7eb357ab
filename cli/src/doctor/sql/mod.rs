//! Checks the policy against the catalogs of its PostgreSQL databases.

mod edits;
mod foreign_keys;
mod tables;

use offramp::unstable::sql::{self, Access, Transaction, Usage};
use offramp::{Offramp, Result};

use super::finding::{Checks, Finding, Verdict};
use offramp::unstable::HasModel;

const SERVER: &str = "SELECT (pg_is_in_recovery() OR current_setting('default_transaction_read_only')::bool)::text, \
    current_setting('server_version_num')";
/// The first PostgreSQL version that has `pg_xact_status`.
const OLDEST_VERSION: u32 = 13;

pub async fn check(app: &Offramp, checks: &mut Checks) {
    let databases = sql::databases_of(app);
    // An error here is ignored, because the checks below report its cause for the database or table concerned.
    let usages = sql::usages(app).await.unwrap_or_else(|_| Usage::all(app.model(), &[]));
    for name in databases.names() {
        let about = &format!("database {name}");
        let transaction = match databases.begin(name, Access::Read).await {
            Ok(transaction) => transaction,
            Err(error) => {
                checks.add(about, "connection", Ok([(Verdict::Problem, error.to_string())]));
                continue;
            }
        };
        checks.add(about, "connection", server(&transaction).await.map(Some));
        let own = Vec::from_iter(usages.iter().filter(|usage| usage.name.database == name));
        for usage in &own {
            table(&transaction, usage, checks).await;
        }
        let found = foreign_keys::check(&transaction, app.model(), &own).await;
        checks.add(about, "foreign keys", transaction.finish(found.map_err(Into::into)).await.map_err(Into::into));
    }
    match sql::tables_left_out(app).await {
        Ok(tables) => tables.iter().filter(|it| !it.is_readable).for_each(|it| {
            let detail = format!(
                "this role cannot read it, so `verify` does not search it; GRANT SELECT ON {}",
                it.name.quoted()
            );
            checks.add(&format!("table {}", it.name), "rights", Ok([(Verdict::Warning, detail)]));
        }),
        Err(error) => checks.add("other tables", "rights", Err::<Option<Finding>, _>(error)),
    }
}

async fn server(transaction: &Transaction<'_>) -> Result<Finding> {
    let answer = Vec::from_iter(
        transaction.query("asking about the server", SERVER, &[]).await?.into_iter().flatten().flatten(),
    );
    let version = answer.last().and_then(|number| number.parse::<u32>().ok()).unwrap_or_default() / 10_000;
    Ok(match answer.first().is_some_and(|it| it == "true") {
        true => (Verdict::Problem, "it is a read replica, or read-only; give the primary's URL".to_owned()),
        false if version < OLDEST_VERSION => {
            (Verdict::Problem, format!("it is PostgreSQL {version}, and {OLDEST_VERSION} or later is needed"))
        }
        false => (Verdict::Fine, format!("PostgreSQL {version}, and it takes writes")),
    })
}

async fn table(transaction: &Transaction<'_>, usage: &Usage, checks: &mut Checks) {
    let about = &format!("table {}", usage.name);
    match transaction.find_relation(&usage.name).await {
        Ok(Some(relation)) => {
            checks.add(about, "columns", Ok(tables::columns(usage, &relation)));
            checks.add(about, "rights", Ok(tables::rights(usage, &relation)));
            checks.add(
                about,
                "indexes",
                Ok(usage.searches.iter().filter_map(|columns| tables::missing_index(&relation, columns))),
            );
            checks.add(about, "triggers", Ok(tables::triggers(usage, &relation)));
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

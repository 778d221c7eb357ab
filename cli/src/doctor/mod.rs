//! `offramp doctor` checks the policy against the live databases and AWS account. It changes nothing.

mod addresses;
mod backups;
mod columns;
mod expiry;
pub mod finding;
mod journals;
mod mail;
mod obstacles;
pub mod sql;
mod tables;

use anyhow::Result;
use finding::Checks;
use offramp::Offramp;
use offramp::unstable::model::Source;
use serde_json::json;

use self::finding::{Finding, Verdict};
use self::sql::Urls;
use crate::context::{Context, Exit};
use crate::terminal;
use offramp::unstable::sql::databases_of;
use offramp::unstable::{HasModel, catalog_of};

#[derive(clap::Args)]
pub struct Arguments {
    /// Also exit 1 on a warning, or on what could not be checked
    #[arg(long)]
    strict: bool,
}

pub async fn run(context: &Context, Arguments { strict }: Arguments) -> Result<Exit> {
    let app = &context.connect().await?;
    let mut checks = Checks::default();
    let state = std::sync::Arc::new(offramp::unstable::state_table(&app.settings.table));
    let progress = terminal::bar();
    Box::pin(sql::check(app.model(), databases_of(app), Urls::OfDeployment, &progress, &mut checks)).await;
    progress.finish_and_clear();
    for table in app.model().tables.values().filter(|table| !table.is_sql()).chain([&state]) {
        let about = &format!("table {}", table.name);
        let keys = tables::keys(app, table).await;
        if keys.is_err() && catalog_of(app).is_missing(&Source::of(table.clone())).await {
            checks.add(about, "keys", Ok([(Verdict::Problem, "there is no such table in this region".to_owned())]));
            continue;
        }
        checks.add(about, "keys", keys);
        checks.add(about, "personal data", columns::check(app, table).await);
        checks.add(about, "support", obstacles::of_table(app, table).await);
        checks.add(about, "ttl", expiry::check(app, table).await);
        checks.add(about, "recovery", backups::continuous(app, table).await.map(Some));
        checks.add(about, "backups", backups::on_demand(app, table).await.map(Some));
    }
    checks.add("open deletions", "journals", Box::pin(journals::check(app)).await);
    let unseen = "Offramp does not list its recovery points; check that none is kept longer than backup_window";
    checks.add("AWS Backup", "backups", Ok([(Verdict::NotChecked, unseen.to_owned())]));
    for name in app.model().buckets().into_iter().chain([app.settings.bucket.as_str()]) {
        let about = &format!("bucket {name}");
        let listing = bucket(app, name).await;
        let exists = matches!(listing, Ok((Verdict::Fine, _)));
        checks.add(about, "listing", listing.map(Some));
        if exists {
            checks.add(about, "replication", obstacles::of_bucket(app, name).await);
        }
    }
    mail::check(app, &mut checks).await;

    let worst = checks.0.iter().map(|check| check.verdict).max().unwrap_or(Verdict::CouldNotCheck);
    context.show(&json!({"verdict": worst, "checks": checks.0}), || checks.in_words())?;
    Ok(Exit::fine_if(if strict { worst == Verdict::Fine } else { worst < Verdict::Problem }))
}

async fn bucket(app: &Offramp, name: &str) -> offramp::Result<Finding> {
    let source = &Source::Files { bucket: name.to_owned() };
    match catalog_of(app).describe(source).await {
        Ok(_) => Ok((Verdict::Fine, "it exists, and can be listed".to_owned())),
        Err(_) if catalog_of(app).is_missing(source).await => {
            Ok((Verdict::Problem, "there is no such bucket".to_owned()))
        }
        Err(error) => Err(error),
    }
}

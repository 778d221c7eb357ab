//! Checks that no DynamoDB backup is kept longer than `backup_window`, on which the promised `gone_by` date depends.

use offramp::catalog::Backup;
use offramp::text::counted;
use offramp::unstable::model::Table;
use offramp::{Offramp, Result};

use super::finding::{Finding, Verdict};
use offramp::unstable::{HasModel, catalog_of};

pub async fn continuous(app: &Offramp, table: &Table) -> Result<Finding> {
    let Some(days) = catalog_of(app).recovery_days(table).await? else {
        return Ok((Verdict::Fine, "point-in-time recovery is off".to_owned()));
    };
    let window = app.model().deletion.backup_window;
    let kept = format!("point-in-time recovery keeps {}", counted(days.into(), "day"));
    Ok(match i64::from(days) > window.whole_days() {
        true => (Verdict::Problem, format!("{kept}, and backup_window promises {window}")),
        false => (Verdict::Fine, kept),
    })
}

pub async fn on_demand(app: &Offramp, table: &Table) -> Result<Finding> {
    let backups = catalog_of(app).backups(table).await?;
    let window = app.model().deletion.backup_window;
    let outlasts = |backup: &&Backup| {
        backup.made_at.is_none_or(|made_at| window.after(made_at) < backup.expires_at.unwrap_or(app.clock.now()))
    };
    let names: Vec<&str> = backups.iter().filter(outlasts).map(|it| it.name.as_deref().unwrap_or("unnamed")).collect();
    Ok(match names.first() {
        Some(first) => {
            let count = counted(names.len() as u64, "backup");
            (Verdict::Problem, format!("{count} kept for more than {window}, such as {first}"))
        }
        None => (Verdict::Fine, format!("DynamoDB lists no backup that is kept for more than {window}")),
    })
}

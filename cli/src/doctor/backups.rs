//! Whether any backup outlasts `backup_window`, from which `gone_by` is promised.

use aws_sdk_dynamodb::types::{BackupStatus, BackupSummary, BackupTypeFilter, PointInTimeRecoveryStatus};
use offramp::aws::{failed, retrying};
use offramp::policy::Table;
use offramp::text::counted;
use offramp::time::Time;
use offramp::{Error, Offramp, Result};

use super::{Finding, Verdict};

/// What DynamoDB keeps unless it is told otherwise.
const DEFAULT_RECOVERY_DAYS: i32 = 35;

pub async fn continuous(app: &Offramp, table: &Table) -> Result<Finding> {
    const CALL: &str = "DescribeContinuousBackups";
    let request = app.aws.dynamodb.describe_continuous_backups().table_name(&table.name);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
    let description = reply.continuous_backups_description;
    let description = description.ok_or_else(|| Error::Unreadable(format!("{CALL} gave an empty answer")))?;
    let recovery = description.point_in_time_recovery_description;
    let Some(recovery) =
        recovery.filter(|it| it.point_in_time_recovery_status == Some(PointInTimeRecoveryStatus::Enabled))
    else {
        return Ok((Verdict::Fine, "point-in-time recovery is off".to_owned()));
    };
    let (days, window) =
        (recovery.recovery_period_in_days.unwrap_or(DEFAULT_RECOVERY_DAYS), app.policy.deletion.backup_window);
    let kept = format!("point-in-time recovery keeps {}", counted(days.unsigned_abs().into(), "day"));
    Ok(match i64::from(days) > window.whole_days() {
        true => (Verdict::Problem, format!("{kept}, and backup_window promises {window}")),
        false => (Verdict::Fine, kept),
    })
}

pub async fn on_demand(app: &Offramp, table: &Table) -> Result<Finding> {
    let mut request = app.aws.dynamodb.list_backups().table_name(&table.name).backup_type(BackupTypeFilter::All);
    let mut backups = Vec::new();
    loop {
        let reply = retrying(|| async { request.clone().send().await.map_err(|it| failed("ListBackups", it)) }).await?;
        backups.extend(reply.backup_summaries.into_iter().flatten());
        match reply.last_evaluated_backup_arn {
            Some(last) => request = request.exclusive_start_backup_arn(last),
            None => break,
        }
    }
    let window = app.policy.deletion.backup_window;
    let outlasts = |backup: &&BackupSummary| {
        let end = backup.backup_expiry_date_time.map_or(app.clock.now().timestamp(), |expiry| expiry.secs());
        let made = backup.backup_creation_date_time.and_then(|made| Time::from_timestamp(made.secs(), 0));
        backup.backup_status != Some(BackupStatus::Deleted)
            && made.is_none_or(|made| window.after(made).timestamp() < end)
    };
    let names: Vec<&str> = backups.iter().filter(outlasts).map(|it| it.backup_name().unwrap_or("unnamed")).collect();
    Ok(match names.first() {
        Some(first) => {
            let count = counted(names.len() as u64, "backup");
            (Verdict::Problem, format!("{count} kept for more than {window}, such as {first}"))
        }
        None => (Verdict::Fine, format!("DynamoDB lists no backup that is kept for more than {window}")),
    })
}

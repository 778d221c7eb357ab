//! Hands out and erases the finished exports in the export bucket.

use crate::app::Offramp;
use crate::base::value::Item;
use crate::base::{Result, Subject};
use crate::features::work::Run;
use crate::rules::Counts;
use crate::runner::{Step, Stop};

/// The name under which an erasure counts deleted exports. No dataset can have this name.
pub const EARLIER_EXPORTS: &str = "earlier exports";

/// Returns a URL from which a finished export can be fetched for the next few minutes.
pub async fn download_url(app: &Offramp, subject: &Subject, file: &str) -> Result<String> {
    let extension = file.rsplit('.').next().unwrap_or_default();
    app.exports().open(&object_key(app, subject, file), &format!("export.{extension}")).await
}

pub fn object_key(app: &Offramp, subject: &Subject, file: &str) -> String {
    format!("exports/{}/{file}", app.reference(subject))
}

/// Returns the subject's finished exports.
pub async fn stored(app: &Offramp, subject: &Subject) -> Result<Vec<Item>> {
    app.exports().list(&object_key(app, subject, "")).await
}

/// Deletes the subject's finished exports, as one step of an erasure.
pub async fn remove_all(run: &mut Run<'_>, subject: &Subject) -> Step {
    let exports = stored(run.app, subject).await?;
    if exports.is_empty() {
        return Ok(());
    }
    if run.hold_check(subject).covers_subject().await? {
        return Err(Stop::Held);
    }
    run.pause_if_late()?;
    run.confirm_lease().await?;
    run.app.exports().delete(&exports).await?;
    run.count(EARLIER_EXPORTS, Counts { deleted: exports.len() as u64, ..Counts::default() });
    Ok(())
}

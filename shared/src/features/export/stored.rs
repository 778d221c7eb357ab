//! Hands out and erases the finished exports in the export bucket.

use std::time::Duration;

use aws_sdk_s3::presigning::PresigningConfig;

use crate::app::Offramp;
use crate::aws::failed;
use crate::base::value::{Item, Path};
use crate::base::{Error, Fault, Result, Subject};
use crate::engine::{Journal, Target, Writer};
use crate::features::work::Run;
use crate::model::{Condition, FILE_KEY, Lookup, Source, Term, Test};
use crate::rules::{RowAction, Search};
use crate::runner::{Step, Stop};

/// The name under which an erasure counts deleted exports. No dataset can have this name.
pub const EARLIER_EXPORTS: &str = "earlier exports";
/// The lifetime of a presigned URL. Such a URL expires with the credentials that signed it, so it is not mailed. It is
/// signed when the user presses the download button.
const DOWNLOAD_LASTS: Duration = Duration::from_secs(300);

/// Returns a URL from which a finished export can be fetched for the next few minutes.
pub async fn download_url(app: &Offramp, subject: &Subject, file: &str) -> Result<String> {
    let lasts = PresigningConfig::expires_in(DOWNLOAD_LASTS)
        .map_err(|error| Error::service("presigning", error.to_string(), Fault::Invalid))?;
    let extension = file.rsplit('.').next().unwrap_or_default();
    let request = (app.aws.s3(None).get_object().bucket(&app.settings.bucket).key(object_key(app, subject, file)))
        .response_content_disposition(format!("attachment; filename=\"export.{extension}\""));
    Ok(request.presigned(lasts).await.map_err(|error| failed("presigning", error))?.uri().to_owned())
}

pub fn object_key(app: &Offramp, subject: &Subject, file: &str) -> String {
    format!("exports/{}/{file}", app.reference(subject))
}

/// Lists the subject's files in the export bucket.
pub async fn stored(app: &Offramp, subject: &Subject) -> Result<(Source, Vec<Item>)> {
    let prefix = Condition {
        path: Path::attribute(FILE_KEY),
        test: Test::BeginsWith(Term::Text(object_key(app, subject, ""))),
        names_owner: true,
    };
    let source = Source::Files { bucket: app.settings.bucket.clone() };
    let mut files = Vec::new();
    for search in Search::group([Lookup { find: vec![prefix], filter: Vec::new() }]) {
        files.extend(app.stores().read_all(&search, &source).await?.into_iter().map(|found| found.row));
    }
    Ok((source, files))
}

/// Deletes the subject's finished exports, as one step of an erasure.
pub async fn remove_all(run: &mut Run<'_>, subject: &Subject) -> Step {
    let (source, files) = stored(run.app, subject).await?;
    let deletion = RowAction::deletion();
    let targets = files
        .into_iter()
        .map(|row| Target { row, decide: Box::new(|file| deletion.change(None, file, &Lookup::default())) })
        .collect();
    let writer = Writer {
        engine: run.app.engine(),
        name: EARLIER_EXPORTS,
        source: &source,
        journal: Journal::None,
        tally: None,
    };
    let mut hold_check = run.hold_check(subject);
    if writer.write(run, &mut hold_check, targets).await? > 0 { Err(Stop::Held) } else { Ok(()) }
}

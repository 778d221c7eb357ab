//! Local servers that the AWS SDK takes for the real ones.

pub mod mailbox;
pub mod queue;

use anyhow::{Context, Result, anyhow};
use axum::Router;
use axum::error_handling::HandleError;
use axum::http::StatusCode;
use dynoxide::Database;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;

use crate::config::{ACCESS_KEY_ID, SECRET_ACCESS_KEY};
use crate::directory::Directory;
use crate::functions;

pub fn dynamodb(directory: &Directory) -> Result<Database> {
    let path = directory.path("tables.sqlite");
    let opened = if directory.is_kept() {
        Database::new(path.to_str().context("the stack's folder needs a name in UTF-8")?)
    } else {
        Database::memory()
    };
    opened.with_context(|| format!("cannot open {}", path.display()))
}

/// Signatures are checked, so a presigned link is as good here as it is on AWS, and no better.
pub fn s3(directory: &Directory) -> Result<Router> {
    let root = directory.path("buckets");
    std::fs::create_dir_all(&root).with_context(|| format!("cannot make {}", root.display()))?;
    let files = s3s_fs::FileSystem::new(&root).map_err(|error| anyhow!("cannot open {}: {error:?}", root.display()))?;
    let mut service = S3ServiceBuilder::new(files);
    let mut keys = SimpleAuth::new();
    for key in functions::NAMES.into_iter().chain([ACCESS_KEY_ID]) {
        keys.register(key.to_owned(), SECRET_ACCESS_KEY.into());
    }
    service.set_auth(keys);
    let failed = |error: s3s::HttpError| async move { (StatusCode::INTERNAL_SERVER_ERROR, format!("{error:?}")) };
    Ok(Router::new().fallback_service(HandleError::new(service.build(), failed)))
}

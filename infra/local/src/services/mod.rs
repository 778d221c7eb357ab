//! Local servers that the AWS SDK takes for the real ones.

pub mod mailbox;
pub mod postgres;
pub mod queue;

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use axum::Router;
use axum::error_handling::HandleError;
use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use dynoxide::Database;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;
use s3s::validation::NameValidation;
use tokio::sync::RwLock;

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
    service.set_validation(AnyStoresNames);
    let failed = |error: s3s::HttpError| async move { (StatusCode::INTERNAL_SERVER_ERROR, format!("{error:?}")) };
    let router = Router::new().fallback_service(HandleError::new(service.build(), failed));
    Ok(router
        .layer(from_fn_with_state(Arc::default(), apart_from_deletions))
        .layer(axum::middleware::from_fn(unreplicated)))
}

/// Allows the bucket names of any store, because the local S3 also stands in for the policy's `[stores]` sections.
struct AnyStoresNames;

impl NameValidation for AnyStoresNames {
    /// A bucket is a folder here, so its name must not be a path.
    fn validate_bucket_name(&self, name: &str) -> bool {
        !matches!(name, "" | "." | "..") && !name.contains(['/', '\\'])
    }
}

/// The engine does not know this call, and replicates nothing.
async fn unreplicated(request: Request, next: Next) -> Response {
    if request.uri().query().is_some_and(|query| query.starts_with("replication")) {
        let error = "<Error><Code>ReplicationConfigurationNotFoundError</Code></Error>";
        return axum::response::IntoResponse::into_response((StatusCode::NOT_FOUND, error));
    }
    next.run(request).await
}

/// A listing walks the bucket's folder, and fails if a file goes meanwhile. On S3 it does not.
async fn apart_from_deletions(State(lock): State<Arc<RwLock<()>>>, request: Request, next: Next) -> Response {
    let deletes =
        request.method() == Method::DELETE || request.uri().query().is_some_and(|it| it.starts_with("delete"));
    let _exclusive = if deletes { Some(lock.write().await) } else { None };
    let _shared = if request.method() == Method::GET && !deletes { Some(lock.read().await) } else { None };
    next.run(request).await
}

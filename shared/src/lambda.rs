//! Starts a function under the Lambda runtime.

use std::process::ExitCode;
use std::time::SystemTime;

use axum::Router;
use lambda_http::request::RequestContext;
use lambda_http::tower::ServiceExt;
use lambda_http::{Request, RequestExt, service_fn};
use lambda_runtime::{Context, LambdaEvent};
use serde_json::Value;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::app::Offramp;
use crate::base::time::Clock;
use crate::base::{Deadline, Environment, Result};
use crate::web::{self, Caller};

/// For a function behind the HTTP API.
pub fn serve(routes: Router<Offramp>) -> ExitCode {
    start(|app| async {
        let service = web::service(routes, app);
        lambda_http::run(service_fn(|request| service.clone().oneshot(with_caller(request)))).await
    })
}

/// For a function that a schedule, a queue or a topic invokes.
pub fn handle<F: Future<Output = Result<Value>>>(handler: fn(Offramp, Value, Deadline) -> F) -> ExitCode {
    start(|app| async move {
        lambda_runtime::run(service_fn(|event: LambdaEvent<Value>| {
            let handled = handler(app.clone(), event.payload, deadline(&event.context));
            async {
                handled.await.map_err(|error| {
                    tracing::error!(%error, "the invocation failed");
                    error.to_string()
                })
            }
        }))
        .await
    })
}

fn start<F: Future<Output = Result<(), lambda_runtime::Error>>>(run: impl FnOnce(Offramp) -> F) -> ExitCode {
    // Only our own lines: those of the SDK and the runtime can quote keys, addresses and tokens.
    let only_ours = Targets::new().with_target("offramp", LevelFilter::INFO);
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().json().flatten_event(true))
        .with(only_ours)
        .init();
    let serve = async { run(Offramp::connect(&Environment::from_process(), Clock::system()).await?).await };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(lambda_runtime::Error::from).and_then(|runtime| runtime.block_on(serve)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(%error, "the function cannot run");
            ExitCode::FAILURE
        }
    }
}

fn deadline(context: &Context) -> Deadline {
    Deadline::after(context.deadline().duration_since(SystemTime::now()).unwrap_or_default())
}

fn with_caller(mut request: Request) -> Request {
    let mut caller =
        Caller { deadline: request.lambda_context_ref().map(deadline).unwrap_or_default(), ..Caller::default() };
    if let Some(RequestContext::ApiGatewayV2(context)) = request.request_context_ref() {
        caller.ip.clone_from(&context.http.source_ip);
        caller.iam_arn = context.authorizer.as_ref().and_then(|authorizer| authorizer.iam.as_ref()?.user_arn.clone());
        // A named stage is part of the path.
        let unstaged = context.stage.as_ref().zip(request.uri().path_and_query()).and_then(|(stage, path)| {
            path.as_str()
                .strip_prefix('/')?
                .strip_prefix(stage.as_str())
                .filter(|rest| rest.starts_with('/'))?
                .parse()
                .ok()
        });
        if let Some(uri) = unstaged {
            *request.uri_mut() = uri;
        }
    }
    request.extensions_mut().insert(caller);
    request
}

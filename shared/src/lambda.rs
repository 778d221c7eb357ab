//! Starts a function under the Lambda runtime.

use std::process::ExitCode;
use std::time::SystemTime;

use axum::Router;
use lambda_http::aws_lambda_events::apigw::ApiGatewayV2httpRequestContext;
use lambda_http::request::RequestContext;
use lambda_http::tower::ServiceExt;
use lambda_http::{Request, RequestExt, service_fn};
use lambda_runtime::{Context, LambdaEvent};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::app::Offramp;
use crate::base::time::Clock;
use crate::base::{Deadline, Environment, Result, waits};
use crate::web::{self, Caller};

const NOT_IN_ROUTES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// Runs a function that serves routes behind the HTTP API.
pub fn serve(routes: Router<Offramp>) -> ExitCode {
    start(|app| async {
        let service = web::service(routes, app);
        lambda_http::run(service_fn(|request| service.clone().oneshot(with_caller(request)))).await
    })
}

/// Runs a function that a schedule, a queue or a topic invokes.
pub fn handle<F: Future<Output = Result<Value>>>(handler: fn(Offramp, Value, Deadline) -> F) -> ExitCode {
    start(|app| async move {
        lambda_runtime::run(service_fn(|event: LambdaEvent<Value>| {
            let deadline = deadline(&event.context);
            let handled = waits::limit(deadline, handler(app.clone(), event.payload, deadline));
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
    // Log only Offramp's own lines. The SDK's and the runtime's lines can quote keys, addresses and tokens.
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
        let path = routed_path(&request, context);
        let query = request.query_string_parameters().to_query_string();
        *request.uri_mut() = format!("{path}?{query}").parse().unwrap_or_default();
    }
    request.extensions_mut().insert(caller);
    request
}

/// Rebuilds the request's path from the route that the gateway authorised and the parameters that it matched.
///
/// The request's own path cannot be trusted. The gateway decodes it and the runtime then parses it as a URL, which can
/// turn one id into another.
fn routed_path(request: &Request, context: &ApiGatewayV2httpRequestContext) -> String {
    let parameters = request.path_parameters();
    let filled = |segment| match str::strip_prefix(segment, '{') {
        Some(name) => parameters.first(name.trim_end_matches('}')),
        None => Some(segment),
    };
    let route = context.route_key.as_deref().and_then(|key| key.split_once(" /"));
    let segments = route.and_then(|(_, route)| route.split('/').map(filled).collect()).unwrap_or_else(|| {
        // A catch-all route has no template to fill, so use the raw path without the name of the stage.
        let mut segments = request.raw_http_path().split('/').skip(1).peekable();
        segments.next_if(|first| Some(*first) == context.stage.as_deref());
        Vec::from_iter(segments)
    });
    segments.iter().map(|segment| format!("/{}", utf8_percent_encode(segment, NOT_IN_ROUTES))).collect()
}

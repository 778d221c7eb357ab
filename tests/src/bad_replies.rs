//! The ways in which a service over HTTP answers badly.

use axum::Router;
use axum::response::{Html, Redirect};
use axum::routing::any;

use crate::serve;

/// Base URLs, each with what an error must say of any call below it.
pub async fn bad_replies() -> [(String, &'static str); 4] {
    let elsewhere = Router::new().route("/elsewhere", any(async || r#"{"user": {"id": "ana"}, "banned": false}"#));
    [
        (
            serve(Router::new().fallback(async || Html("\u{feff}<!doctype html><title>Sign in</title>"))).await,
            "an HTML page",
        ),
        (serve(elsewhere.fallback(async || Redirect::temporary("/elsewhere"))).await, "a redirect"),
        (serve(Router::new().fallback(async || format!("{{}}{}", " ".repeat(9 << 20)))).await, "larger than"),
        (serve(Router::new().fallback(std::future::pending::<()>)).await, "timed out"),
    ]
}

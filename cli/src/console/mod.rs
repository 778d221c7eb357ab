//! `offramp console` serves pages for support staff on the loopback address, for as long as the command runs.

mod actions;
mod chart;
mod guard;
mod pages;
mod state;
mod view;

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use anyhow::{Context as _, Result};
use axum::routing::{get, post};
use axum::{Router, middleware};
use guard::Guard;
use offramp::Refusal;
use serde_json::json;
use tokio::net::TcpListener;
use view::Problem;

use self::state::Console;
use crate::context::{Context, Exit};

#[derive(clap::Args)]
pub struct Arguments {
    /// The port on 127.0.0.1 [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
}

pub async fn run(context: &Context, Arguments { port }: Arguments) -> Result<Exit> {
    let app = context.connect().await?;
    let port = port.unwrap_or(0);
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.with_context(|| format!("cannot listen on 127.0.0.1:{port}"))?;
    let guard = Arc::new(Guard::new(listener.local_addr()?.port())?);
    let url = guard.entrance();
    let operator = context.operator.clone();
    let csrf = guard.csrf.clone();
    let console = Arc::new(Console { app, operator, csrf, templates: view::templates()?, notice: Mutex::default() });

    let router = Router::new()
        .route("/", get(pages::overview))
        .route("/subject", get(pages::subject))
        .route("/review", get(pages::review))
        .route("/restore", post(actions::restore))
        .route("/erase", post(actions::erase))
        .route("/hold", post(actions::hold))
        .route("/lift", post(actions::lift))
        .route("/decide", post(actions::decide))
        .route("/mark", post(actions::mark))
        .fallback(async || Problem::from(Refusal::NotFound.because("There is no such page.")))
        .layer(middleware::from_fn_with_state(console.clone(), view::show_problems))
        .layer(middleware::from_fn_with_state(guard, guard::admit))
        .with_state(console);

    // The JSON is printed on one line, so that a script can read it while the console runs.
    crate::terminal::say(match context.json {
        true => json!({"url": url}).to_string(),
        false => format!("Open {url}\nWhoever has this link acts as {}. Ctrl-C stops the console.", context.operator),
    })?;
    tokio::select! {
        served = axum::serve(listener, router).into_future() => served?,
        signal = tokio::signal::ctrl_c() => signal?,
    }
    Ok(Exit::Fine)
}

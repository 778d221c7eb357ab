//! The stack's listeners and background tasks, which all end together.

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};
use axum::Router;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

/// A port on loopback, and its base URL.
pub async fn listen(port: u16) -> Result<(TcpListener, String)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .with_context(|| format!("cannot listen on port {port}; choose another with --port"))?;
    let url = format!("http://{}", listener.local_addr()?);
    Ok((listener, url))
}

/// Dropping it ends every task, and closes each connection once it is idle.
#[derive(Default)]
pub struct Servers {
    tasks: JoinSet<()>,
    alive: watch::Sender<()>,
}

impl Servers {
    pub fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    pub fn serve(&mut self, listener: TcpListener, router: Router) {
        // Otherwise an answer written in two parts waits 40 ms for an acknowledgement.
        let listener = listener.tap_io(|stream| {
            if let Err(error) = stream.set_nodelay(true) {
                tracing::debug!(%error, "cannot turn off Nagle's algorithm");
            }
        });
        let server = axum::serve(listener, router.into_make_service_with_connect_info::<SocketAddr>())
            .with_graceful_shutdown(self.dropped());
        self.spawn(async {
            if let Err(error) = server.await {
                tracing::error!(%error, "a local server stopped");
            }
        });
    }

    pub fn serve_dynamodb(&mut self, listener: TcpListener, database: dynoxide::Database) {
        let server = dynoxide::server::serve_with_shutdown(listener, database, self.dropped());
        self.spawn(async {
            if let Err(error) = server.await {
                tracing::error!(%error, "the local DynamoDB stopped");
            }
        });
    }

    /// Returns once every port is free.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
    }

    fn dropped(&self) -> impl Future<Output = ()> + Send + use<> {
        let mut alive = self.alive.subscribe();
        async move { while alive.changed().await.is_ok() {} }
    }
}

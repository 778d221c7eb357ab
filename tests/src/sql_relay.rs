//! A relay in front of PostgreSQL, which shows the traffic to a test or a benchmark.

use std::io;
use std::sync::Arc;

use futures::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use url::Url;

pub trait Watcher: Send + Sync + 'static {
    /// Is awaited whenever the client speaks after the server has, before the server hears it.
    fn round_trip(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }

    /// Is told the number of bytes in each piece of an answer.
    fn answered(&self, bytes: usize);
}

/// Starts a relay to the database at `url`, and returns the URL that leads through it.
pub async fn start(url: &str, watcher: Arc<dyn Watcher>) -> io::Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let mut url = Url::parse(url).map_err(io::Error::other)?;
    let no_port = || io::Error::other("the database's URL has no port");
    let port = url.port().ok_or_else(no_port)?;
    url.set_port(Some(listener.local_addr()?.port())).map_err(|()| no_port())?;
    tokio::spawn(async move {
        // A connection that fails shows as a failed statement.
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(watcher.clone(), client, port));
        }
    });
    Ok(url.into())
}

async fn relay(watcher: Arc<dyn Watcher>, mut client: TcpStream, port: u16) -> io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let mut request = vec![0; 1 << 16];
    let mut answer = vec![0; 1 << 16];
    let mut is_answered = true;
    loop {
        tokio::select! {
            length = client.read(&mut request) => {
                let length @ 1.. = length? else { return Ok(()) };
                if std::mem::take(&mut is_answered) {
                    watcher.round_trip().await;
                }
                server.write_all(&request[..length]).await?;
            }
            length = server.read(&mut answer) => {
                let length @ 1.. = length? else { return Ok(()) };
                watcher.answered(length);
                is_answered = true;
                client.write_all(&answer[..length]).await?;
            }
        }
    }
}

//! What stands in front of PostgreSQL: a delay, and counters.

use std::sync::Arc;

use anyhow::{Context, Result};
use reqwest::Url;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::front::Front;

/// Gives the URL that leads through it. It has the settings of `front`.
pub async fn start(front: Arc<Front>, url: &str) -> Result<String> {
    let (listener, mut url) = (TcpListener::bind("127.0.0.1:0").await?, Url::parse(url)?);
    let port = url.port().context("the database's port")?;
    url.set_port(Some(listener.local_addr()?.port())).ok().context("a URL with a port")?;
    tokio::spawn(async move {
        // A connection that fails shows as a failed statement.
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(front.clone(), client, port));
        }
    });
    Ok(url.into())
}

/// A round trip begins when the client speaks after the server has.
async fn relay(front: Arc<Front>, mut client: TcpStream, port: u16) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut answer, mut is_answered) = (vec![0; 1 << 16], vec![0; 1 << 16], true);
    loop {
        tokio::select! {
            length = client.read(&mut request) => {
                let length @ 1.. = length? else { return Ok(()) };
                if std::mem::take(&mut is_answered) {
                    front.settings().counters.statements += 1;
                    front.delay().await;
                }
                server.write_all(&request[..length]).await?;
            }
            length = server.read(&mut answer) => {
                let length @ 1.. = length? else { return Ok(()) };
                front.settings().counters.sql_bytes += length;
                is_answered = true;
                client.write_all(&answer[..length]).await?;
            }
        }
    }
}

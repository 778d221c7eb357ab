//! Stands between the functions and PostgreSQL, and hands each statement to the saboteur.

use std::io::Result;

use offramp_tests::Verdict;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::saboteur::Saboteur;

/// No client tries again after this code, so a crash takes no time.
const DEAD: &[u8] = b"SFATAL\0C42000\0MThe caller is dead\0\0";

/// Gives the URL that leads through it.
pub async fn start(saboteur: &Saboteur, url: &str) -> String {
    let (listener, mut url) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), url::Url::parse(url).unwrap());
    let (saboteur, server) = (saboteur.clone(), url.port().unwrap());
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            // It ends with an error when either side hangs up.
            tokio::spawn(relay(saboteur.clone(), client, server));
        }
    });
    url.to_string()
}

/// A cut closes both connections, as the death of a process would.
async fn relay(saboteur: Saboteur, mut client: TcpStream, port: u16) -> Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let mut request = body(&mut client).await?;
    let mut verdict = Verdict::Pass;
    while !matches!(verdict, Verdict::Refuse(_)) {
        server.write_all(&request).await?;
        let answer = messages_until(&mut server, b"Z").await?;
        if !matches!(verdict, Verdict::Pass) {
            break;
        }
        client.write_all(&answer).await?;
        request = messages_until(&mut client, b"QS").await?;
        verdict = saboteur.clone().decide(has_effect(&request)).await;
    }
    drop(server);
    client.write_all(&[b"E", &(DEAD.len() as u32 + 4).to_be_bytes()[..], DEAD].concat()).await
}

fn has_effect(request: &[u8]) -> bool {
    let statement = String::from_utf8_lossy(&request[5..]);
    ["UPDATE", "DELETE", "COMMIT"].iter().any(|verb| statement.trim_start_matches('\0').starts_with(verb))
}

async fn messages_until(stream: &mut TcpStream, last_kinds: &[u8]) -> Result<Vec<u8>> {
    let mut messages = Vec::new();
    loop {
        let kind = stream.read_u8().await?;
        messages.push(kind);
        messages.extend(body(stream).await?);
        if last_kinds.contains(&kind) {
            return Ok(messages);
        }
    }
}

/// With the four bytes of its length, which counts them too.
async fn body(stream: &mut TcpStream) -> Result<Vec<u8>> {
    let length = stream.read_u32().await?;
    let mut body = vec![0; length as usize];
    body[..4].copy_from_slice(&length.to_be_bytes());
    stream.read_exact(&mut body[4..]).await?;
    Ok(body)
}

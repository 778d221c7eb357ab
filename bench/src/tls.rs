//! TLS in front of a plain server.

use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;

/// Gives the URL, and the certificate that a client must trust.
pub async fn start(upstream: &str) -> Result<(String, String)> {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
    let key = PrivatePkcs8KeyDer::from(own.signing_key.serialize_der());
    let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
        .with_safe_default_protocol_versions()?
        .with_no_client_auth();
    let acceptor = TlsAcceptor::from(Arc::new(config.with_single_cert(vec![own.cert.der().clone()], key.into())?));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("https://{}", listener.local_addr()?);
    let upstream = upstream.strip_prefix("http://").context("a plain server's URL")?.to_owned();
    tokio::spawn(async move {
        // A connection that fails shows as a failed call. Most end with their process being killed.
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(acceptor.clone(), client, upstream.clone()));
        }
    });
    Ok((url, own.cert.pem()))
}

async fn relay(acceptor: TlsAcceptor, client: TcpStream, upstream: String) -> std::io::Result<(u64, u64)> {
    let mut server = TcpStream::connect(upstream).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    tokio::io::copy_bidirectional(&mut acceptor.accept(client).await?, &mut server).await
}

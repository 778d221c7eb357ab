//! Verifies a PostgreSQL server's certificate, against the policy's `ca` or else the system's roots.

use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::base::{Error, Result};
use crate::model::Database;

pub fn connector(database: &Database) -> Result<MakeRustlsConnect> {
    let mut roots = RootCertStore::empty();
    let mut named = Vec::new();
    if let Some(path) = &database.ca {
        named = CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .map_err(|error| Error::Config(format!("cannot read the certificates in {}: {error}", path.display())))?;
        roots.add_parsable_certificates(named.iter().cloned());
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    // With no revocation lists, this fails only if there are no roots.
    let by_roots =
        WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone()).build().map_err(|_| {
            let name = &database.name;
            Error::Config(format!("there is no root certificate by which to verify `{name}`; name a PEM file as `ca`"))
        })?;
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| Error::Config(error.to_string()))?;
    let verifier = Arc::new(Verifier { by_roots, named });
    Ok(MakeRustlsConnect::new(builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth()))
}

/// Accepts a certificate that a root has signed for the host, or one that is itself in the `ca` file.
///
/// A self-signed certificate usually calls itself an authority and has the host only as its common name, so the usual
/// rules refuse it. Naming that very certificate identifies the server better than a host name does. The certificate
/// must still be in date, and the server must still prove that it has the private key.
#[derive(Debug)]
struct Verifier {
    by_roots: Arc<WebPkiServerVerifier>,
    named: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.by_roots.verify_server_cert(certificate, intermediates, host, ocsp, now) {
            // The dates are checked before any of these, and have errors of their own.
            Err(rustls::Error::InvalidCertificate(
                CertificateError::Other(_)
                | CertificateError::UnknownIssuer
                | CertificateError::NotValidForName
                | CertificateError::NotValidForNameContext { .. },
            )) if self.named.iter().any(|named| named.as_ref() == certificate.as_ref()) => {
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.by_roots.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.by_roots.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.by_roots.supported_verify_schemes()
    }
}

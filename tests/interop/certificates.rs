//! For servers that speak TLS.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

/// A root's certificate, and one for `localhost` with its key.
pub fn certificates() -> [String; 3] {
    let mut root = CertificateParams::new([]).unwrap();
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    root.distinguished_name.push(rcgen::DnType::CommonName, "A private root");
    let (root, key) =
        (CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap(), KeyPair::generate().unwrap());
    let server = CertificateParams::new(["localhost".to_owned()]).unwrap().signed_by(&key, &root).unwrap();
    [root.pem(), server.pem(), key.serialize_pem()]
}

/// A certificate with its key, as `openssl req -x509` makes it: an authority, with the host only as its common name.
pub fn self_signed(last_year: i32) -> [String; 2] {
    let mut server = CertificateParams::new([]).unwrap();
    server.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    server.distinguished_name.push(rcgen::DnType::CommonName, "localhost");
    server.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    let key = KeyPair::generate().unwrap();
    [server.self_signed(&key).unwrap().pem(), key.serialize_pem()]
}

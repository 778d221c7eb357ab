//! Parses the URL of an SMTP service. The URL holds a password, so no message quotes it.

use percent_encoding::percent_decode_str;

use super::secret::Secret;
use crate::base::host::is_loopback;

/// The ports on which a connection uses TLS from the start, whatever the URL's scheme is.
const TLS_PORTS: [u16; 2] = [465, 2465];
const SUBMISSION_PORT: u16 = 587;
const FORM: &str = "write it like smtps://USER:PASSWORD@HOST:465, with any / ? # or % in the password percent-encoded";

pub struct SmtpServer {
    pub host: String,
    pub port: u16,
    pub encryption: Encryption,
    pub login: Option<(String, Secret)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encryption {
    Tls,
    StartTls,
    /// No encryption, which is allowed only on loopback.
    None,
}

impl SmtpServer {
    /// Parses the URL. The error explains how to write a valid one.
    pub fn parse(url: &Secret) -> Result<Self, String> {
        let is_whole = |url: &url::Url| matches!(url.path(), "" | "/") && url.fragment().is_none();
        let url = url::Url::parse(&url.0).ok().filter(is_whole).ok_or(FORM)?;
        let host = url.host_str().filter(|host| !host.is_empty()).ok_or(FORM)?.trim_matches(['[', ']']).to_owned();
        let insists = match url.query() {
            None => false,
            Some("tls=required") => true,
            Some(_) => return Err("the only option is ?tls=required; remove any other option".to_owned()),
        };
        let (encryption, port) = match (url.scheme(), url.port()) {
            ("smtps", port) => (Encryption::Tls, port.unwrap_or(TLS_PORTS[0])),
            ("smtp", Some(port)) if TLS_PORTS.contains(&port) => (Encryption::Tls, port),
            ("smtp", port) if is_loopback(&host) && !insists => (Encryption::None, port.unwrap_or(25)),
            ("smtp", port) => (Encryption::StartTls, port.unwrap_or(SUBMISSION_PORT)),
            _ => return Err(FORM.to_owned()),
        };
        let decoded = |text| percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| FORM);
        let login = match (url.username(), url.password()) {
            ("", None) => None,
            (user, Some(password)) => Some((decoded(user)?, Secret(decoded(password)?))),
            (_, None) => return Err(FORM.to_owned()),
        };
        Ok(Self { host, port, encryption, login })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<SmtpServer, String> {
        SmtpServer::parse(&Secret(url.to_owned()))
    }

    #[test]
    fn only_loopback_goes_without_tls() {
        for (url, encryption, port) in [
            ("smtp://mail.example.com", Encryption::StartTls, 587),
            ("smtp://localhost.example.com:25", Encryption::StartTls, 25),
            ("smtp://mail.example.com:465", Encryption::Tls, 465),
            ("smtps://mail.example.com/", Encryption::Tls, 465),
            ("smtp://127.0.0.1:1025", Encryption::None, 1025),
            ("smtp://[::1]:1025?tls=required", Encryption::StartTls, 1025),
        ] {
            let server = parse(url).unwrap();
            assert_eq!((server.encryption, server.port), (encryption, port), "{url}");
        }
    }

    #[test]
    fn a_password_is_read_whole_or_not_at_all() {
        let (user, password) = parse("smtp://me@example.com:p%2Fw@mail.example.com").unwrap().login.unwrap();
        assert_eq!((user.as_str(), password.0.as_str()), ("me@example.com", "p/w"));
        for url in ["smtp://me:12/34@mail.example.com", "smtp://me:12#4@mail.example.com", "smtp://a?tls=none", "a:587"]
        {
            assert!(parse(url).is_err(), "{url}");
        }
    }
}

//! Parses a database URL in the forms that hosting dashboards print.

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslMode};

pub struct ParsedUrl {
    pub config: Config,
    pub is_loopback: bool,
}

/// Parses the URL. It ignores parameters that are meant for other clients, such as `pgbouncer` and `schema`.
///
/// An error never quotes the URL, which may contain a password.
pub fn parse(text: &str, has_ca: bool) -> Result<ParsedUrl, &'static str> {
    const FORM: &str = "write it like postgresql://USER:PASSWORD@HOST:5432/DATABASE";
    let text = text.trim().trim_start_matches("psql").trim().trim_matches(['\'', '"']);
    let rest = ["postgres://", "postgresql://"].iter().find_map(|scheme| text.strip_prefix(scheme)).ok_or(FORM)?;
    // People paste passwords with an unescaped `@`, `/` or `#`, so the login ends at the last `@`.
    let (login, place) = rest.rsplit_once('@').ok_or(FORM)?;
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    if password == "[YOUR-PASSWORD]" {
        return Err("put the password in place of [YOUR-PASSWORD]");
    }
    let place = url::Url::parse(&format!("postgres://{place}")).map_err(|_| FORM)?;
    let host = place.host_str().filter(|host| !host.is_empty()).ok_or(FORM)?.trim_matches(['[', ']']);
    let is_loopback = crate::base::host::is_loopback(host);
    let parameter = |name: &str| place.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value);
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();

    let mut config = Config::new();
    config
        .host(host)
        .port(place.port().unwrap_or(5432))
        .user(decoded(user))
        .password(decoded(password))
        .application_name("offramp");
    config.dbname(
        Some(decoded(place.path().trim_start_matches('/'))).filter(|name| !name.is_empty()).unwrap_or(decoded(user)),
    );
    config.ssl_mode(match parameter("sslmode").as_deref() {
        Some("disable") if !is_loopback => {
            return Err("TLS may be turned off only for a loopback host; take out sslmode=disable");
        }
        Some("disable") => SslMode::Disable,
        None | Some("allow" | "prefer") if is_loopback && !has_ca => SslMode::Disable,
        _ => SslMode::Require,
    });
    if parameter("channel_binding").as_deref() == Some("require") {
        config.channel_binding(ChannelBinding::Require);
    }
    Ok(ParsedUrl { config, is_loopback })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_dashboards_print_is_read_and_gets_tls() {
        for (url, password) in [
            (
                "postgresql://postgres.abc:p%40ss@aws-0.pooler.example.com:6543/postgres?pgbouncer=true&connection_limit=1&supa=base",
                "p@ss",
            ),
            (
                "psql 'postgresql://owner:a/b#c@d@ep-1.example.com/app?sslmode=require&channel_binding=require'",
                "a/b#c@d",
            ),
            (
                "postgres://admin:x@db.example.com/app?sslmode=verify-full&sslrootcert=/certs/bundle.pem&schema=public",
                "x",
            ),
            ("postgres://admin:x@[2001:db8::1]/app?sslmode=prefer", "x"),
        ] {
            let config = parse(url, false).unwrap().config;
            assert_eq!(
                (config.get_password(), config.get_ssl_mode()),
                (Some(password.as_bytes()), SslMode::Require),
                "{url}"
            );
        }
    }

    #[test]
    fn only_loopback_goes_without_tls() {
        assert_eq!(parse("postgres://me@127.0.0.1:5433/app", false).unwrap().config.get_ssl_mode(), SslMode::Disable);
        assert_eq!(parse("postgres://me@localhost/app", true).unwrap().config.get_ssl_mode(), SslMode::Require);
        for url in [
            "postgres://me@db.example.com/app?sslmode=disable",
            "postgres://me:[YOUR-PASSWORD]@localhost/app",
            "mysql://me@localhost/app",
            "postgres://me@/app",
        ] {
            assert!(parse(url, false).is_err(), "{url}");
        }
    }
}

//! The released form of `[auth]`.

use crate::model::{self, Claims, Secret, SessionCheck, TokenRules};

/// How session tokens are checked. With `session_url`, the issuer, the audience and the URL of the keys are empty.
#[derive(Debug, Clone)]
pub struct Auth {
    pub issuer: String,
    pub audience: String,
    pub keys: SessionKeys,
    pub cookie: Option<String>,
}

/// What a session token's signature is checked against.
#[derive(Debug, Clone)]
pub enum SessionKeys {
    Secret(Secret),
    Jwks(String),
}

impl From<&model::Auth> for Auth {
    fn from(auth: &model::Auth) -> Self {
        let rules = auth.token_rules().cloned().unwrap_or_default();
        let keys = match (rules.secret, rules.jwks_url) {
            (Some(secret), None) => SessionKeys::Secret(secret),
            (_, url) => SessionKeys::Jwks(url.unwrap_or_default()),
        };
        Self { issuer: rules.issuer, audience: rules.audience, keys, cookie: auth.cookie.clone() }
    }
}

impl From<&Auth> for model::Auth {
    fn from(auth: &Auth) -> Self {
        let Auth { issuer, audience, keys, cookie } = auth.clone();
        let mut rules = TokenRules { issuer, audience, ..TokenRules::default() };
        match keys {
            SessionKeys::Secret(secret) => rules.secret = Some(secret),
            SessionKeys::Jwks(url) => rules.jwks_url = Some(url),
        }
        Self { check: SessionCheck::Token(rules), claims: Claims::default(), cookie }
    }
}

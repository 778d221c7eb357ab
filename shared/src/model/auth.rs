//! Models `[auth]`, which says how Offramp learns who is signed in.

use super::secret::Secret;

#[derive(Debug, Clone)]
pub struct Auth {
    pub check: SessionCheck,
    pub claims: Claims,
    /// The name of the cookie that may carry the session, in place of a bearer token.
    pub cookie: Option<String>,
}

#[derive(Debug, Clone)]
pub enum SessionCheck {
    /// The session is a signed token, which Offramp checks itself.
    Token(TokenRules),
    /// Offramp passes the session to this route of the app, which says who is signed in.
    AskApp { url: String },
}

/// What makes a token valid. At least one of `secret` and `jwks_url` is set.
#[derive(Debug, Clone, Default)]
pub struct TokenRules {
    pub issuer: String,
    /// The audience may be empty if `parties` lists any.
    pub audience: String,
    /// The key for tokens that are signed with HS256.
    pub secret: Option<Secret>,
    /// Where to fetch the public keys for all other tokens.
    pub jwks_url: Option<String>,
    /// The values that the `azp` claim may have.
    pub parties: Vec<String>,
    /// Third parties that may act for a user.
    pub clients: Vec<String>,
}

impl Auth {
    pub fn token_rules(&self) -> Option<&TokenRules> {
        if let SessionCheck::Token(rules) = &self.check { Some(rules) } else { None }
    }
}

/// The paths to a session's values, in a token or in the reply from `session_url`.
#[derive(Debug, Clone)]
pub struct Claims {
    pub id: String,
    pub email: String,
    pub email_verified: String,
    /// The path to the time of sign-in. If it is `None`, Offramp looks in the claims that known issuers use.
    pub signed_in_at: Option<String>,
}

impl Claims {
    /// Returns the paths in a reply from Better Auth. Auth.js has the id and the address at the same paths.
    pub fn of_reply() -> Self {
        Self {
            id: "user.id".to_owned(),
            email: "user.email".to_owned(),
            email_verified: "user.emailVerified".to_owned(),
            signed_in_at: Some("session.createdAt".to_owned()),
        }
    }
}

impl Default for Claims {
    fn default() -> Self {
        let [id, email, email_verified] = ["sub", "email", "email_verified"].map(str::to_owned);
        Self { id, email, email_verified, signed_in_at: None }
    }
}

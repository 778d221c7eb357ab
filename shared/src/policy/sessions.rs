//! What `[auth]` says beyond the released [`Auth`](super::Auth).

use super::secret::Secret;

#[derive(Debug, Clone, Default)]
pub struct SessionRules {
    /// The app's route that says who is signed in. With it, `Auth` has no issuer, audience or keys.
    pub url: Option<String>,
    pub claims: Claims,
    /// The values that `azp` may have. With any, the audience may be empty.
    pub parties: Vec<String>,
    /// Third parties that may act for a user.
    pub clients: Vec<String>,
    /// For HS256, beside the public keys.
    pub second_secret: Option<Secret>,
}

/// Paths into a token, or into the app's reply.
#[derive(Debug, Clone)]
pub struct Claims {
    pub id: String,
    pub email: String,
    pub email_verified: String,
    /// `None` looks wherever the known issuers put it.
    pub signed_in_at: Option<String>,
}

impl Claims {
    /// As Better Auth answers. Auth.js has the first two in the same places.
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

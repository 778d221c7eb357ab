//! Holds the settings in `[auth]` that the released [`Auth`](super::Auth) type has no field for.

use super::secret::Secret;

#[derive(Debug, Clone, Default)]
pub struct SessionRules {
    /// The app's route that says who is signed in. If it is set, the issuer, audience and keys in `Auth` are empty.
    pub url: Option<String>,
    pub claims: Claims,
    /// The values that the `azp` claim may have. If any are listed, the audience may be empty.
    pub parties: Vec<String>,
    /// Third parties that may act for a user.
    pub clients: Vec<String>,
    /// The HS256 secret, if the policy has both `secret` and `jwks_url`.
    pub second_secret: Option<Secret>,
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

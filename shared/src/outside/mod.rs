//! Other systems: processors, mail and the issuer of sessions.

mod clients;
mod jwks;
mod mail;
pub mod processors;
mod templates;

pub use clients::{Clients, HttpClient};
pub use jwks::KeyCache;
pub use mail::{Mail, Mailer};
pub use templates::Templates;

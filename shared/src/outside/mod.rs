//! Talks to other systems: processors, mail services and the issuer of sessions.

mod clients;
pub mod exports;
mod jwks;
mod mail;
mod message;
pub mod processors;
mod reply;
mod smtp;
mod templates;

pub use clients::{Clients, HttpClient};
pub use jwks::KeyCache;
pub use mail::Mailer;
pub use message::{Mail, MailResult};
pub use reply::Reply;
pub use templates::Templates;

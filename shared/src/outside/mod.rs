//! Other systems: processors, mail and the issuer of sessions.

mod jwks;
pub mod processors;
mod templates;

pub use jwks::KeyCache;
pub use templates::Templates;

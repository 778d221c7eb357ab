//! A mail that is ready to go, and what became of it.

use crate::base::Error;

pub struct Mail<'a> {
    pub to: &'a str,
    pub subject: String,
    pub text: String,
    pub html: String,
}

pub enum Delivery {
    Taken,
    /// For good.
    Refused(Error),
}

//! Defines a rendered mail and the result of sending it.

use crate::base::Error;

pub struct Mail<'a> {
    pub to: &'a str,
    pub subject: String,
    pub text: String,
    pub html: String,
}

pub enum Delivery {
    /// The mail service accepted the mail.
    Taken,
    /// The mail was refused permanently, so a retry cannot help.
    Refused(Error),
}

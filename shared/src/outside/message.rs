//! Defines a rendered mail and the result of sending it.

use crate::base::Error;

pub struct Mail<'a> {
    pub to: &'a str,
    pub subject: String,
    pub text: String,
    pub html: String,
}

pub enum MailResult {
    /// The mail service accepted the mail.
    Accepted,
    /// The mail was refused permanently, so a retry cannot help.
    Refused(Error),
}

//! Sends mail over SMTP. A server's replies can quote addresses, so errors give only the reply's code.

use std::time::Duration;

use lettre::address::Envelope;
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MultiPart};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

use super::message::{Mail, MailResult};
use crate::base::keys::random_id;
use crate::base::{Error, Fault, Result, address, waits};
use crate::model::smtp::{Encryption, SmtpServer};
use crate::model::{App, Secret};

const CALL: &str = "SMTP";
/// The reply codes that refuse the login and not the mail. The mail can still be sent once the login is fixed.
const LOGIN_REFUSED: [u16; 4] = [530, 534, 535, 538];

type SmtpError = lettre::transport::smtp::Error;

pub struct Smtp<'a> {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    sender: &'a App,
    timeout: Duration,
}

impl<'a> Smtp<'a> {
    pub fn new(url: &Secret, sender: &'a App, timeout: Duration) -> Result<Self> {
        let SmtpServer { host, port, encryption, login } =
            SmtpServer::parse(url).map_err(|help| Error::Config(format!("`mail.smtp_url` cannot be read: {help}")))?;
        let parameters = || TlsParameters::new(host.clone()).map_err(|error| failed(&error));
        let tls = match encryption {
            Encryption::Tls => Tls::Wrapper(parameters()?),
            Encryption::StartTls => Tls::Required(parameters()?),
            Encryption::None => Tls::None,
        };
        let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host).port(port).tls(tls);
        if let Some((user, password)) = login {
            builder = builder.credentials(Credentials::new(user, password.0));
        }
        Ok(Self {
            transport: builder.hello_name(ClientId::Domain(domain_of(sender).to_owned())).build(),
            sender,
            timeout,
        })
    }

    pub async fn send(&self, mail: Mail<'_>) -> Result<MailResult> {
        let Some(message) = self.message(mail, random_id()?) else {
            return Ok(MailResult::Refused(Error::service(CALL, "an address is not valid", Fault::Invalid)));
        };
        let is_final = |error: &SmtpError| error.status().is_some_and(|code| !LOGIN_REFUSED.contains(&code.into()));
        match self.in_time(self.transport.send(message)).await? {
            Ok(reply) if u16::from(reply.code()) < 300 => Ok(MailResult::Accepted),
            Ok(reply) => Err(Error::service(CALL, format!("the server answered {}", reply.code()), Fault::Unavailable)),
            // Some servers refuse a login with other codes. Logging in without a mail shows whether the login or the
            // mail was refused.
            Err(error) if error.is_permanent() && is_final(&error) => {
                self.log_in().await.map(|()| MailResult::Refused(failed(&error)))
            }
            Err(error) => Err(failed(&error)),
        }
    }

    pub async fn log_in(&self) -> Result<()> {
        match self.in_time(self.transport.test_connection()).await?.map_err(|error| failed(&error))? {
            true => Ok(()),
            false => Err(Error::service(CALL, "the server hung up", Fault::Unavailable)),
        }
    }

    fn message(&self, mail: Mail, id: String) -> Option<Message> {
        let App { mail_from, support_email, .. } = self.sender;
        let [from, to, reply_to] =
            [address::bare(mail_from), mail.to, support_email].map(|it| it.parse::<Address>().ok());
        let from = from?;
        let to = to?;
        // `mail_from` already has the sender's name in encoded form.
        let sender = HeaderValue::dangerous_new_pre_encoded(
            HeaderName::new_from_ascii_str("From"),
            from.to_string(),
            mail_from.clone(),
        );
        let builder = Message::builder()
            .raw_header(sender)
            .envelope(Envelope::new(Some(from), vec![to.clone()]).ok()?)
            .to(Mailbox::new(None, to))
            .reply_to(Mailbox::new(None, reply_to?))
            .message_id(Some(format!("<{id}@{}>", domain_of(self.sender))));
        builder.subject(mail.subject).multipart(MultiPart::alternative_plain_html(mail.text, mail.html)).ok()
    }

    async fn in_time<T>(&self, exchange: impl Future<Output = T>) -> Result<T> {
        let timed_out = |_| Error::service(CALL, "it timed out", Fault::Unavailable);
        waits::in_time(CALL, tokio::time::timeout(self.timeout, Box::pin(exchange))).await?.map_err(timed_out)
    }
}

fn domain_of(sender: &App) -> &str {
    address::bare(&sender.mail_from).rsplit('@').next().unwrap_or_default()
}

fn failed(error: &SmtpError) -> Error {
    let (cause, fault) = match error.status().map(u16::from) {
        Some(code) if LOGIN_REFUSED.contains(&code) => {
            (format!("the server refused the login with {code}"), Fault::Rejected)
        }
        Some(code) => {
            (format!("the server answered {code}"), if code < 500 { Fault::Unavailable } else { Fault::Rejected })
        }
        None if error.is_response() => {
            ("the reply is not SMTP, is cut off or is too long".to_owned(), Fault::Unavailable)
        }
        None => (error.to_string(), Fault::Unavailable),
    };
    Error::service(CALL, cause, fault)
}

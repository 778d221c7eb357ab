//! Tells the `offramp` command and the local stack about processors, sessions and mail.

use crate::app::Offramp;
use crate::base::Result;
pub use crate::base::json_path;
pub use crate::model::api_call::{Api, ApiCall};
use crate::model::smtp::SmtpServer;
use crate::model::{Policy, Secret};
use crate::outside::processors::{self, Event};
pub use crate::stores::Obstacle;

/// A description of a processor of any kind, with what it does on day 0 and at erasure.
pub struct Described<'a> {
    pub name: &'a str,
    pub kind: &'static str,
    pub basis: Option<&'a str>,
    pub day_zero: Vec<&'static str>,
    pub erasure: Vec<&'static str>,
}

pub fn described_processors(policy: &Policy) -> Vec<Described<'_>> {
    let described = processors::all(policy).map(|it| {
        let day_zero = it.adapter.intents_on_day_zero();
        let erasure = Vec::from_iter(it.adapter.intent(Event::Erased));
        Described { name: it.endpoint.name, kind: it.endpoint.kind, basis: it.basis, day_zero, erasure }
    });
    described.collect()
}

pub fn is_loopback_host(host: &str) -> bool {
    crate::base::host::is_loopback(host)
}

pub fn is_loopback_smtp(url: &Secret) -> bool {
    SmtpServer::parse(url).is_ok_and(|server| is_loopback_host(&server.host))
}

/// Connects to the SMTP server and logs in, without sending mail. Returns `None` if the policy uses SES.
pub async fn try_smtp(app: &Offramp) -> Option<Result<()>> {
    app.mailer().try_smtp().await
}

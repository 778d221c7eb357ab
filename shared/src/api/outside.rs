//! Tells the `offramp` command and the local stack about processors, sessions and mail.

use crate::app::Offramp;
use crate::base::Result;
use crate::model::auth::SessionRules;
use crate::model::processor::AddedProcessor;
use crate::model::smtp::SmtpServer;
use crate::model::{Place, PolicyFile, Secret};
use crate::outside::processors::{self, Event};
use crate::stores::{Catalog, Obstacle};

/// A description of a processor of any kind, with what it does on day 0 and at erasure.
pub struct Described<'a> {
    pub name: &'a str,
    pub kind: &'static str,
    pub basis: Option<&'a str>,
    pub day_zero: Vec<&'static str>,
    pub erasure: Vec<&'static str>,
}

pub fn described_processors(policy: &PolicyFile) -> Vec<Described<'_>> {
    let described = processors::all(policy).map(|it| {
        let day_zero = it.adapter.intents_on_day_zero();
        let erasure = Vec::from_iter(it.adapter.intent(Event::Erased));
        Described { name: it.endpoint.name, kind: it.endpoint.kind, basis: it.basis, day_zero, erasure }
    });
    described.collect()
}

pub fn added_processors(policy: &PolicyFile) -> &[AddedProcessor] {
    &policy.additions.processors
}

pub fn session_rules(policy: &PolicyFile) -> &SessionRules {
    &policy.additions.sessions
}

pub fn smtp_url(policy: &PolicyFile) -> Option<&Secret> {
    policy.additions.smtp_url.as_ref()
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

pub async fn obstacles(catalog: Catalog<'_>, place: &Place) -> Result<Vec<Obstacle>> {
    let (Place::Table(name) | Place::Bucket(name)) = place;
    catalog.0.at(place).obstacles(name).await
}

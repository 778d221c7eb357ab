//! Extracts an order from a request. An order comes from a session, from an operator or through a mailed link.

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use serde::Deserialize;

use super::Caller;
use super::body::field;
use super::session::authenticate;
use crate::app::Offramp;
use crate::base::{Actor, Error, Refusal, Result, Subject};
use crate::features::subjects::{Directory, is_still_a_contact, members};
use crate::rules::{Link, Order, Purpose, Token};

/// An order from a signed-in user. It is about the user's own account or, under `/api/subjects/{kind}/{id}`, about a
/// shared subject that the user owns.
pub struct Asked(pub Order);

/// An order from a caller who signed the request with IAM. It is about the subject in the path.
pub struct Operator(pub Order);

/// The token of a mailed link.
pub struct Visit(String);

#[derive(Deserialize)]
struct PathNames {
    kind: Option<String>,
    id: Option<String>,
}

async fn named(parts: &mut Parts) -> Result<PathNames> {
    let path = Path::<PathNames>::from_request_parts(parts, &()).await;
    path.map(|Path(named)| named).map_err(|_| Refusal::BadRequest.because("The id in the path is not UTF-8."))
}

impl FromRequestParts<Offramp> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &Offramp) -> Result<Self> {
        Ok(parts.extensions.get::<Self>().cloned().unwrap_or_default())
    }
}

impl FromRequestParts<Offramp> for Asked {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &Offramp) -> Result<Self> {
        let own = authenticate(app, parts).await?;
        let PathNames { kind: Some(kind), id: Some(id) } = named(parts).await? else {
            return Ok(Self(own));
        };
        if app.policy.subjects.get(&kind).is_none_or(|kind| kind.members.is_none()) {
            return Err(Refusal::NotFound
                .because("The policy does not declare this kind of subject, or gives it no `members`."));
        }
        let subject = Subject::new(&kind, &id)?;
        members::require_owner(app, &subject, &own.subject).await?;
        Ok(Self(Order::new(subject, Actor::Session)))
    }
}

impl FromRequestParts<Offramp> for Operator {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &Offramp) -> Result<Self> {
        let arn = Caller::from_request_parts(parts, app).await?.iam_arn.filter(|arn| !arn.is_empty());
        let arn =
            arn.ok_or_else(|| Refusal::Forbidden.because("This route takes only requests that are signed with IAM."))?;
        let subject = Box::pin(Directory::new(app).find(&named(parts).await?.id.unwrap_or_default())).await?;
        Ok(Self(Order::new(subject, Actor::Operator(arn))))
    }
}

impl FromRequestParts<Offramp> for Visit {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &Offramp) -> Result<Self> {
        Ok(Self(field(parts.uri.query().unwrap_or_default().as_bytes(), "token").unwrap_or_default()))
    }
}

impl Visit {
    pub fn link(&self, app: &Offramp, purpose: Purpose) -> Result<Link> {
        Ok(Token::open(&app.keys, app.clock.now(), purpose, &self.0)?.link)
    }

    /// Opens the link as [`Self::link`] does, and refuses it if it was mailed to an address that the account has lost.
    pub(super) async fn current_link(&self, app: &Offramp, purpose: Purpose) -> Result<Link> {
        let Token { link, recipient } = Token::open(&app.keys, app.clock.now(), purpose, &self.0)?;
        match recipient {
            Some(address) if !is_still_a_contact(app, &link.subject, &address).await? => Err(Refusal::LinkExpired
                .because("This link has been used, or the account or its address has changed since it was sent.")),
            _ => Ok(link),
        }
    }
}

//! Reads `[processors.NAME]`.

use super::node::Node;
use super::sections::at;
use super::selectors::{self, Allowed};
use super::{api_calls, keys};
use crate::base::USER;
use crate::model::literal::Literal;
use crate::model::placeholder::Placeholder;
use crate::model::processor::{Cancel, DayZero, Processor, Service, WebhookEvent};
use crate::model::secret::signing_key;
use crate::model::template::Template;
use crate::model::{DeletionSettings, RestoreWay, Secret};

pub fn read(name: &str, node: &Node) -> Option<Processor> {
    node.entries()?;
    let kinds = [
        ("cognito", keys::COGNITO),
        ("supabase", keys::SUPABASE),
        ("clerk", keys::CLERK),
        ("stripe", keys::BILLING),
        ("polar", keys::BILLING),
        ("loops", keys::LOOPS),
        ("webhook", keys::WEBHOOK),
        ("http", keys::HTTP),
    ];
    let (kind, known) = node.need("kind", "\"webhook\"")?.choice(&kinds.map(|kind| (kind.0, kind)))?;
    node.section(known)?;
    let url = match kind {
        "supabase" | "webhook" => node.need("url", "\"https://…\"").and_then(|node| node.url()).map(Some),
        _ => node.optional("url", Node::url),
    };
    let secret = match kind {
        "cognito" => Some(None),
        "http" => node.optional("secret", Node::secret),
        _ => node.need("secret", "\"${NAME_OF_A_VARIABLE}\"").and_then(|node| node.secret()).map(Some),
    };
    let basis = node.optional("basis", Node::text);
    let url = url.map(|url| url.map(String::from));
    let service = service(kind, node, secret.as_ref().and_then(Option::as_ref))?;
    let kind = (!matches!(service, Service::Webhook { .. })).then(|| USER.to_owned());
    Some(Processor { name: name.to_owned(), service, kind, url: url?, secret: secret?, basis: basis? })
}

fn service(kind: &str, node: &Node, secret: Option<&Secret>) -> Option<Service> {
    match kind {
        "cognito" => {
            let user_pool = node.need("user_pool", "\"${USER_POOL_ID}\"").and_then(|node| node.text());
            day_zero(node).zip(user_pool).map(|(on_delete, user_pool)| Service::Cognito { user_pool, on_delete })
        }
        "supabase" => match day_zero(node)? {
            DayZero::SignOut => at(node, &["on_delete"]).error(
                "Supabase has no admin route that signs a user out",
                "write \"suspend\", \"delete\" or \"keep\"",
            ),
            on_delete => Some(Service::Supabase { on_delete }),
        },
        "stripe" => billing(node).map(|(customer, cancel)| Service::Stripe { customer, cancel }),
        "polar" => billing(node).map(|(customer, cancel)| Service::Polar { customer, cancel }),
        "clerk" => day_zero(node).map(|on_delete| Service::Clerk { on_delete }),
        "http" => api_calls::read(node).map(|api| Service::Http(Box::new(api))),
        "loops" => Some(Service::Loops),
        _ => {
            if let Some(secret) = secret.filter(|secret| !secret.is_arn()) {
                at(node, &["secret"]).check(signing_key(secret));
            }
            events(node).map(|events| Service::Webhook { events })
        }
    }
}

fn day_zero(node: &Node) -> Option<DayZero> {
    let choices = [
        ("suspend", DayZero::Suspend),
        ("sign_out", DayZero::SignOut),
        ("delete", DayZero::Delete),
        ("keep", DayZero::Keep),
    ];
    Some(node.optional("on_delete", |node| node.choice(&choices))?.unwrap_or(DayZero::Suspend))
}

fn billing(node: &Node) -> Option<(Template, Cancel)> {
    const OWN: Allowed = Allowed(
        |placeholder| matches!(placeholder, Placeholder::Id(_) | Placeholder::Reference { .. }),
        "use an attribute of the profile, such as \"{profile.stripe_customer_id}\"",
    );
    let cancel =
        node.optional("cancel", |node| node.choice(&[("now", Cancel::Now), ("period_end", Cancel::PeriodEnd)]));
    let customer = node.need("customer", "\"{profile.customer_id}\"")?;
    match selectors::literal(&customer, OWN)? {
        Literal::Text(template) if template.placeholders().next().is_some() => {
            Some((template, cancel?.unwrap_or(Cancel::Now)))
        }
        _ => customer.error(
            "`customer` is a fixed value, so every deletion would cancel the same customer's subscriptions",
            OWN.1,
        ),
    }
}

fn events(node: &Node) -> Option<Vec<WebhookEvent>> {
    use WebhookEvent::*;
    let choices = [("deleted", Deleted), ("restored", Restored), ("erased", Erased), ("export", Export)];
    let events = node.optional("events", |node| node.list(|event| event.choice(&choices)))?;
    Some(events.unwrap_or(vec![Deleted, Restored, Erased]))
}

/// Checks that a restore does not depend on a sign-in identity that a processor suspends or deletes on day 0.
pub fn check_restore(root: &Node, deletion: Option<&DeletionSettings>, processors: &[Processor]) {
    let ways = deletion.map_or(&[][..], |deletion| &deletion.restore);
    let node = at(root, &["deletion", "restore"]);
    for Processor { name, service, .. } in processors {
        match service.sign_in() {
            Some(DayZero::Suspend | DayZero::Delete) if ways.contains(&RestoreWay::SignIn) => node.complain(
                format!("a user cannot restore by `sign_in` once [processors.{name}] has locked them out"),
                "restore by \"link\", or set that processor's on_delete to \"sign_out\" or \"keep\"",
            ),
            Some(DayZero::Delete) if !ways.is_empty() => node.warn(
                format!("a restore cannot bring back the identity that [processors.{name}] deletes on day 0"),
                "write restore = [], or suspend the identity instead",
            ),
            _ => {}
        }
    }
}

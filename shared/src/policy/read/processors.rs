//! `[processors.NAME]`.

use super::keys;
use super::node::Node;
use super::sections::at;
use super::selectors::{self, Allowed};
use crate::base::USER;
use crate::policy::literal::Literal;
use crate::policy::placeholder::Placeholder;
use crate::policy::processor::{Cancel, DayZero, Processor, Service, WebhookEvent};
use crate::policy::secret::signing_key;
use crate::policy::template::Template;
use crate::policy::{Deletion, RestoreWay};

pub fn read(name: &str, node: &Node) -> Option<Processor> {
    node.entries()?;
    let kinds = [
        ("cognito", keys::COGNITO),
        ("supabase", keys::SUPABASE),
        ("stripe", keys::BILLING),
        ("polar", keys::BILLING),
        ("loops", keys::LOOPS),
        ("webhook", keys::WEBHOOK),
    ];
    let (kind, known) = node.need("kind", "\"webhook\"")?.choice(&kinds.map(|kind| (kind.0, kind)))?;
    node.section(known)?;
    let url = match kind {
        "supabase" | "webhook" => node.need("url", "\"https://…\"").and_then(|node| node.url()).map(Some),
        _ => node.optional("url", Node::url),
    };
    let secret = match kind {
        "cognito" => Some(None),
        _ => node.need("secret", "\"${NAME_OF_A_VARIABLE}\"").and_then(|node| node.secret()).map(Some),
    };
    let basis = node.optional("basis", Node::text);
    let service = match kind {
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
        "loops" => Some(Service::Loops),
        _ => {
            if let Some(secret) = secret.iter().flatten().find(|secret| !secret.is_arn()) {
                at(node, &["secret"]).check(signing_key(secret));
            }
            events(node).map(|events| Service::Webhook { events })
        }
    };
    Some(Processor {
        name: name.to_owned(),
        service: service?,
        kind: (kind != "webhook").then(|| USER.to_owned()),
        url: url?.map(String::from),
        secret: secret?,
        basis: basis?,
    })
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
        _ => customer.error("every subject would cancel this one customer's subscriptions", OWN.1),
    }
}

fn events(node: &Node) -> Option<Vec<WebhookEvent>> {
    use WebhookEvent::*;
    let choices = [("deleted", Deleted), ("restored", Restored), ("erased", Erased), ("export", Export)];
    let events = node.optional("events", |node| node.list(|event| event.choice(&choices)))?;
    Some(events.unwrap_or(vec![Deleted, Restored, Erased]))
}

/// A way back must not depend on what day 0 takes away.
pub fn check_restore(root: &Node, deletion: Option<&Deletion>, processors: &[Processor]) {
    let ways = deletion.map_or(&[][..], |deletion| &deletion.restore);
    let node = at(root, &["deletion", "restore"]);
    for Processor { name, service, .. } in processors {
        match service.sign_in() {
            Some(DayZero::Suspend | DayZero::Delete) if ways.contains(&RestoreWay::SignIn) => node.complain(
                format!("nobody can restore by `sign_in` once [processors.{name}] has locked them out"),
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

//! Reads the calls of a processor whose `kind` is `http`.

use reqwest::Method;
use reqwest::header::HeaderName;
use serde_json::Value as Json;
use toml::de::DeValue;

use super::node::{Node, all};
use super::sections::at;
use super::{keys, selectors};
use crate::base::value::Path;
use crate::model::api_call::{Api, ApiCall, EventCalls, Expected, IdSearch, Wanted};
use crate::model::borrowing::Borrowing;
use crate::model::call_text::{Body, CallText, Piece};
use crate::model::{Condition, Literal, Placeholder, Selector, Test};

const USUAL_MOST_IDS: usize = 10;
const SET_BY_THE_CLIENT: [&str; 4] = ["host", "content-length", "transfer-encoding", "connection"];

pub fn read(node: &Node) -> Option<Api> {
    let headers = node.optional("headers", |node| all(node.entries()?.iter().map(|(name, node)| header(name, node))));
    let basic_auth = node.optional("basic_auth", |node| {
        node.section(keys::BASIC_AUTH)?;
        let [user, password] = ["user", "password"].map(|key| credential(&node.need(key, "\"{secret}\"")?));
        user.zip(password)
    });
    let borrowing = selectors::borrowing(node).unwrap_or_default();
    let [on_delete, on_erase] = ["on_delete", "on_erase"].map(|key| node.optional(key, |it| operation(it, &borrowing)));
    let api = Api {
        headers: headers?.unwrap_or_default(),
        basic_auth: basic_auth?,
        on_delete: on_delete?,
        on_erase: on_erase?,
    };
    if api.on_delete.is_none() {
        node.need("on_erase", "{ method = \"DELETE\", url = \"https://…/{user.id}\" }")?;
    }
    check_secret(node, &api);
    Some(api)
}

fn check_secret(node: &Node, api: &Api) {
    let credentials =
        api.headers.iter().map(|(_, text)| text).chain(api.basic_auth.iter().flat_map(|it| [&it.0, &it.1]));
    let calls = api.operations().flat_map(|(_, it)| it.lookup.iter().map(|lookup| &lookup.call).chain([&it.call]));
    let is_used = credentials.flat_map(CallText::pieces).chain(calls.flat_map(pieces)).any(|it| *it == Piece::Secret);
    match node.get("secret") {
        None if is_used => node.complain("{secret} has no value", "add secret = \"${NAME_OF_A_VARIABLE}\""),
        Some(secret) if !is_used => {
            secret.complain("no call sends the secret", "add headers = { Authorization = \"Bearer {secret}\" }")
        }
        _ => {}
    }
}

fn header(name: &str, node: &Node) -> Option<(String, CallText)> {
    match HeaderName::try_from(name) {
        Ok(name) if !SET_BY_THE_CLIENT.contains(&name.as_str()) => Some((name.to_string(), credential(node)?)),
        _ => node.error(format!("`{name}` cannot be set as a header"), "write a name such as Authorization"),
    }
}

fn credential(node: &Node) -> Option<CallText> {
    let text = node.check(CallText::parse(&node.text()?, &node.file.kinds))?;
    if text.pieces().iter().any(|piece| matches!(piece, Piece::Found | Piece::Value(_))) {
        return node.error("only {secret} has a value here", "put the subject's values in `url` or `body`");
    }
    Some(text)
}

fn operation(node: &Node, borrowing: &Borrowing) -> Option<EventCalls> {
    node.section(keys::HTTP_CALL)?;
    let lookup = node.optional("lookup", lookup);
    let call = call(node);
    let lookup = lookup?;
    let call = call?;
    let first = lookup.as_ref().map_or(&call, |lookup| &lookup.call);
    if !pieces(first).iter().any(|piece| matches!(piece, Piece::Value(_))) {
        return at(node, &["lookup"])
            .error("this call is the same for every subject", "use {user.id} or {user.email} in it");
    } else if pieces(first).contains(&&Piece::Found) {
        return at(node, &["lookup"])
            .error("{found} has no value here", "use {found} only in the call that follows a `lookup`");
    } else if lookup.is_some() && !pieces(&call).contains(&&Piece::Found) {
        return node.error("the call does not use what `lookup` finds", "write {found} for the id in `url` or `body`");
    }
    let mut used = [pieces(first), pieces(&call)].concat();
    used.extend(lookup.iter().flat_map(|lookup| &lookup.matching).flat_map(|(_, text)| text.pieces()));
    let mut values = Selector { find: Vec::new(), filter: used.into_iter().filter_map(condition).collect() };
    values.set_borrowing(borrowing);
    let is_of_subject =
        |it: &Placeholder| matches!(it, Placeholder::Id(_) | Placeholder::Email | Placeholder::Reference { .. });
    if let Some(stray) = values.placeholders().into_iter().find(|it| !is_of_subject(it)) {
        return node
            .error(format!("{stray} has no value here"), "use {user.id}, {user.email} or an attribute of the profile");
    }
    Some(EventCalls { lookup, call, values })
}

/// Turns a placeholder in a call into a condition for the ownership check.
///
/// No such condition names the owner. The service may find records by any one value, so an address needs the check even
/// if the call also has the subject's id.
fn condition(piece: &Piece) -> Option<Condition> {
    let Piece::Value(template) = piece else {
        return None;
    };
    let test = Test::AnyOf(vec![Literal::Text(template.clone())]);
    Some(Condition { path: Path::attribute("value"), test, names_owner: false })
}

fn pieces(call: &ApiCall) -> Vec<&Piece> {
    call.url.pieces().iter().chain(call.body.iter().flat_map(Body::pieces)).collect()
}

fn lookup(node: &Node) -> Option<IdSearch> {
    node.section(keys::HTTP_LOOKUP)?;
    let call = call(node);
    let ids = node.need("ids", "\"data[].id\"").and_then(|node| node.text());
    let matching =
        node.optional("matching", |node| all(leaves(node)?.into_iter().map(|(path, node)| Some((path, text(&node)?)))));
    let most = node.optional("most", |node| {
        let most = usize::try_from(node.integer()?).ok().filter(|most| (1..=1000).contains(most));
        most.or_else(|| node.expected("a number from 1 to 1000"))
    });
    let ids = ids?;
    let (records, id) = ids.split_at(ids.rfind("[]").map_or(0, |at| at + 2));
    let records = records.to_owned();
    let id = id.trim_start_matches('.').to_owned();
    Some(IdSearch {
        call: call?,
        records,
        id,
        matching: matching?.unwrap_or_default(),
        most: most?.unwrap_or(USUAL_MOST_IDS),
    })
}

fn call(node: &Node) -> Option<ApiCall> {
    let methods = [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE];
    let methods = Vec::from_iter(methods.iter().map(|method| (method.as_str(), method.clone())));
    let method = node.need("method", "\"DELETE\"").and_then(|node| node.choice(&methods));
    let url = node.need("url", "\"https://…/{user.id}\"");
    let url = url.and_then(|node| node.check(CallText::parse_url(&node.text()?, &node.file.kinds)));
    let body = node.optional("body", body);
    let ok = node.optional("ok", ok);
    let gone = node.optional("gone", gone);
    Some(ApiCall { method: method?, url: url?, body: body?, ok: ok?.unwrap_or_default(), gone: gone? })
}

fn text(node: &Node) -> Option<CallText> {
    node.check(CallText::parse(&node.expanded()?, &node.file.kinds))
}

fn body(node: &Node) -> Option<Body> {
    match node.value {
        DeValue::String(_) => text(node).map(Body::Text),
        DeValue::Array(_) => node.list(body).map(Body::List),
        DeValue::Table(_) => {
            all(node.entries()?.iter().map(|(name, it)| Some((name.to_string(), body(it)?)))).map(Body::Map)
        }
        _ => scalar(node).map(Body::Plain),
    }
}

fn scalar(node: &Node) -> Option<Json> {
    match node.value {
        DeValue::String(_) => node.expanded().map(Json::String),
        DeValue::Boolean(flag) => Some(Json::Bool(*flag)),
        DeValue::Integer(_) => node.integer().map(Json::from),
        DeValue::Float(float) => float.as_str().parse().ok().or_else(|| node.expected("a plain number")),
        _ => node.expected("text in quotes, a number, true or false"),
    }
}

fn ok(node: &Node) -> Option<Expected> {
    let ok = expected(node)?;
    if ok.status.is_some_and(|status| !(200..300).contains(&status)) {
        return node
            .error("`ok` must have a 2xx status", "describe a reply that means \"no such record\" under `gone`");
    }
    Some(ok)
}

fn gone(node: &Node) -> Option<Expected> {
    let gone = expected(node)?;
    let is_telling = gone.body.iter().any(|(_, wanted)| *wanted != Wanted::Empty(true));
    match gone.status {
        None => node.need("status", "404").and(None),
        Some(300..=399 | 401 | 429 | 500..) => node.error(
            "this status does not show that a record is gone",
            "write the status that the service returns for an unknown record",
        ),
        Some(status) if status != 410 && !is_telling => node.error(
            format!("a bare {status} may come from a wrong URL, so it does not show that the record is gone"),
            "add a field from the service's reply, such as body = { name = \"not_found\" }",
        ),
        Some(_) => Some(gone),
    }
}

fn expected(node: &Node) -> Option<Expected> {
    node.section(keys::HTTP_REPLY)?;
    let status = node.optional("status", |node| {
        let status = u16::try_from(node.integer()?).ok().filter(|status| (200..600).contains(status));
        status.or_else(|| node.expected("an HTTP status"))
    });
    let wanted = |node: &Node| match node.get("empty") {
        Some(empty) => empty.flag().map(Wanted::Empty),
        None => scalar(node).map(Wanted::Equal),
    };
    let body =
        node.optional("body", |node| all(leaves(node)?.into_iter().map(|(path, it)| Some((path, wanted(&it)?)))));
    Some(Expected { status: status?, body: body?.unwrap_or_default() })
}

/// Flattens a table into its values and their paths, so that `a.b = 1`, `"a.b" = 1` and `a = { b = 1 }` are the same.
fn leaves<'a>(node: &Node<'a>) -> Option<Vec<(String, Node<'a>)>> {
    let under = |(name, node): (&str, Node<'a>)| match node.value.as_table() {
        Some(table) if !table.is_empty() && (table.len() > 1 || node.get("empty").is_none()) => {
            Some(leaves(&node)?.into_iter().map(|(path, leaf)| (format!("{name}.{path}"), leaf)).collect())
        }
        _ => Some(vec![(name.to_owned(), node)]),
    };
    Some(all(node.entries()?.into_iter().map(under))?.concat())
}

//! Reads `[auth]`.

use super::keys;
use super::node::Node;
use crate::base::host::is_loopback;
use crate::model::auth::{Claims, SessionCheck, TokenRules};
use crate::model::{Auth, Secret};

const FOR_TOKENS: [&str; 6] = ["issuer", "audience", "secret", "jwks_url", "parties", "clients"];

pub fn read(node: &Node) -> Option<Auth> {
    node.section(keys::AUTH)?;
    let cookie = node.optional("cookie", Node::text);
    let (check, claims) = match node.get("session_url") {
        Some(url) => by_asking(node, &url),
        None => by_token(node),
    }?;
    Some(Auth { check, claims, cookie: cookie? })
}

fn by_asking(node: &Node, url: &Node) -> Option<(SessionCheck, Claims)> {
    for unused in FOR_TOKENS.iter().filter_map(|key| node.get(key)) {
        unused.complain(
            format!("`{}` applies only to tokens, so it cannot be used with `session_url`", unused.key),
            "remove either this key or `session_url`",
        );
    }
    let url = secure_url(url);
    let claims = claims(node, Claims::of_reply());
    Some((SessionCheck::AskApp { url: url? }, claims?))
}

fn by_token(node: &Node) -> Option<(SessionCheck, Claims)> {
    let issuer = node.need("issuer", "\"https://auth.example.com\"").and_then(|node| node.text());
    let parties = node.optional("parties", |node| {
        let parties = node.list(Node::text)?;
        if parties.is_empty() { node.expected("at least one party, or use `audience` instead") } else { Some(parties) }
    });
    let audience = match node.get("parties") {
        Some(_) => node.optional("audience", Node::text).map(Option::unwrap_or_default),
        None => node.need("audience", "\"authenticated\"").and_then(|node| node.text()),
    };
    let clients = node.optional("clients", |node| node.list(Node::text));
    let claims = claims(node, Claims::default());
    let secret = node.optional("secret", secret);
    let url = node.optional("jwks_url", secure_url);
    let secret = secret?;
    let jwks_url = url?;
    if secret.is_none() && jwks_url.is_none() {
        return node.error(
            "[auth] has no way to verify a session",
            "add `secret` for HS256, `jwks_url` for public keys, or `session_url`",
        );
    }
    let parties = parties?.unwrap_or_default();
    let clients = clients?.unwrap_or_default();
    let rules = TokenRules { issuer: issuer?, audience: audience?, secret, jwks_url, parties, clients };
    Some((SessionCheck::Token(rules), claims?))
}

fn secret(node: &Node) -> Option<Secret> {
    let secret = node.secret()?;
    if secret.0.len() < 32 {
        node.warn("a secret this short can be guessed from one token", "use 32 random bytes or more");
    }
    Some(secret)
}

fn claims(auth: &Node, usual: Claims) -> Option<Claims> {
    let Some(node) = auth.get("claims") else {
        return Some(usual);
    };
    node.section(keys::CLAIMS)?;
    let path = |node: &Node| match node.text()? {
        path if path.contains("[]") => {
            node.error("a claim has one value, and `[]` may give many", "write `.0` for the first element")
        }
        path => Some(path),
    };
    let [id, email, email_verified, signed_in_at] =
        ["id", "email", "email_verified", "signed_in_at"].map(|key| node.optional(key, path));
    Some(Claims {
        id: id?.unwrap_or(usual.id),
        email: email?.unwrap_or(usual.email),
        email_verified: email_verified?.unwrap_or(usual.email_verified),
        signed_in_at: signed_in_at?.or(usual.signed_in_at),
    })
}

fn secure_url(node: &Node) -> Option<String> {
    let url = node.url()?;
    if url.scheme() == "http" && !url.host_str().is_some_and(is_loopback) {
        return node.error("a reply over plain HTTP can be tampered with", "use https://");
    }
    Some(url.into())
}

//! The values of a policy that would lead off this machine, and what takes their place.

use offramp::policy::PolicyFile;
use offramp::unstable::model::{Auth, FileStore, Processor, Secret, Service, SessionCheck};
use offramp::unstable::outside::{Api, is_loopback_host, is_loopback_smtp};
use offramp::unstable::sql::{self, Database};
use toml::de::DeValue;
use url::{Host, Url};

use super::document::at;
use super::made_up::{self, NOWHERE};
use crate::config::{ACCESS_KEY_ID, SECRET_ACCESS_KEY, Urls};
use crate::stand_ins;
use offramp::unstable::HasModel;

#[derive(Default)]
pub struct Redirects {
    /// Dotted keys, and their new values.
    changes: Vec<(String, String)>,
    /// The copy lies in another folder, so a relative path must not stay relative.
    paths: Vec<(String, String)>,
    allow_outside: bool,
    pub upstream_sessions: Option<String>,
    pub notes: Vec<String>,
}

pub fn needed(policy: &PolicyFile, document: &DeValue, urls: &Urls, allow_outside: bool) -> Redirects {
    let policy = policy.model();
    let paths = Vec::from_iter(
        policy.app.templates.as_ref().map(|folder| ("app.templates".to_owned(), folder.display().to_string())),
    );
    let mut redirects = Redirects { paths, allow_outside, ..Redirects::default() };
    redirects.auth(&policy.auth, urls);
    if let Some(url) = policy.smtp_url.as_ref().filter(|url| !is_loopback_smtp(url)) {
        let note = "mail.smtp_url is not on this machine, so the local mailbox takes its place";
        redirects.notes.extend((!url.0.ends_with(NOWHERE)).then(|| note.to_owned()));
        redirects.changes.push(("mail.smtp_url".to_owned(), String::new()));
    }

    for processor in &policy.processors {
        redirects.processor(processor, urls);
        if let Service::Http(api) = &processor.service {
            redirects.calls(&processor.name, api, document, urls);
        }
    }
    for database in &policy.databases {
        redirects.database(database, urls);
    }
    let names = at(document, "stores").and_then(|stores| stores.get_ref().as_table());
    for (name, store) in names.into_iter().flat_map(|stores| stores.keys()).zip(&policy.stores) {
        redirects.store(name.get_ref(), store, urls);
    }
    redirects
}

impl Redirects {
    /// The policy's text with the changes made, if there are any.
    pub fn applied_to(&self, source: &str, document: &DeValue) -> Option<String> {
        if self.changes.is_empty() {
            return None;
        }

        let mut places: Vec<_> = self
            .changes
            .iter()
            .chain(&self.paths)
            .filter_map(|(key, value)| Some((at(document, key)?.span(), value)))
            .collect();
        places.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
        let mut text = source.to_owned();
        for (span, value) in places {
            text.replace_range(span, &toml::Value::from(value.as_str()).to_string());
        }
        Some(text)
    }

    fn auth(&mut self, auth: &Auth, urls: &Urls) {
        let (key, url, route) = match &auth.check {
            SessionCheck::AskApp { url } => ("auth.session_url", url, "session"),
            SessionCheck::Token(rules) => {
                if let Some(secret) = &rules.secret {
                    self.secret("auth.secret".to_owned(), secret, false);
                }
                let Some(url) = &rules.jwks_url else { return };
                ("auth.jwks_url", url, "jwks.json")
            }
        };
        self.upstream_sessions = self.may_call(key, url).then(|| url.clone());
        self.changes.push((key.to_owned(), format!("{}/_dev/{route}", urls.gateway)));
    }

    fn calls(&mut self, name: &str, api: &Api, document: &DeValue, urls: &Urls) {
        for (place, call) in stand_ins::described::calls_of(api) {
            let key = format!("processors.{name}.{place}.url");
            let written = at(document, &key).and_then(|url| url.get_ref().as_str()).unwrap_or_default();
            if !self.may_call(&key, call.url.start()) {
                // The old URL stays at the end, so that the call still goes by the same values.
                self.changes.push((key, format!("{}/http/{name}/{place}?{}", urls.stand_ins, written.trim())));
            }
        }
    }

    fn processor(&mut self, Processor { name, service, url, secret, .. }: &Processor, urls: &Urls) {
        let key = format!("processors.{name}.url");
        if let Some(url) = url.as_ref().filter(|url| !self.may_call(&key, url)) {
            let path = Some("/auth/v1").filter(|path| url.trim_end_matches('/').ends_with(path));
            self.changes.push((key, made_up::stand_in_url(urls, service.name(), name) + path.unwrap_or("")));
        }
        if let Some(secret) = secret {
            self.secret(format!("processors.{name}.secret"), secret, matches!(service, Service::Webhook { .. }));
        }
    }

    /// Even `--allow-outside` does not lead a stack with a made-up clock to real rows.
    fn database(&mut self, database: &Database, urls: &Urls) {
        let key = |key: &str| format!("databases.{}.{key}", database.name);
        let is_private = database.url.0 == urls.postgres;
        if !is_private && sql::is_loopback(database) == Ok(true) {
            self.paths.extend(database.ca.as_ref().map(|ca| (key("ca"), ca.display().to_string())));
        } else if !is_private || database.ca.is_some() {
            self.notes.extend(
                (!is_private)
                    .then(|| format!("{} is not on this machine, so a private server takes its place", key("url"))),
            );
            self.changes.push((key("url"), format!("{}?sslmode=disable", urls.postgres)));
        }
    }

    fn store(&mut self, name: &str, store: &FileStore, urls: &Urls) {
        let key = |key: &str| format!("stores.{name}.{key}");
        let is_ours = store.url.starts_with(&urls.s3);
        let fits = store.url == urls.s3 && store.access_key_id == ACCESS_KEY_ID && store.secret.0 == SECRET_ACCESS_KEY;
        if !fits && (is_ours || !self.may_call(&key("url"), &store.url)) {
            // The app's own links to its files still have the old endpoint. A fragment is never sent.
            let url = if is_ours { urls.s3.clone() } else { format!("{}#{}", urls.s3, store.url) };
            let local = [("url", url.as_str()), ("access_key_id", ACCESS_KEY_ID), ("secret", SECRET_ACCESS_KEY)];
            self.changes.extend(local.map(|(name, value)| (key(name), value.to_owned())));
        }
    }

    fn secret(&mut self, key: String, secret: &Secret, for_webhook: bool) {
        if secret.is_arn() {
            self.notes.push(format!("{key} is in Secrets Manager, so a made-up secret takes its place"));
            let value = made_up::secret(&key, for_webhook);
            self.changes.push((key, value));
        }
    }

    fn may_call(&mut self, key: &str, url: &str) -> bool {
        let host = Url::parse(url).ok().and_then(|url| Some(url.host()?.to_owned()));
        match host {
            Some(host) if is_loopback_host(&host.to_string()) => true,
            Some(Host::Domain(name)) if name.ends_with(NOWHERE) => false,
            Some(host) if !self.allow_outside => {
                self.notes.push(format!("{key} leads to {host}, so a stand-in answers; --allow-outside would call it"));
                false
            }
            _ => self.allow_outside,
        }
    }
}

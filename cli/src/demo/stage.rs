//! Makes the demo users' requests to the local stack, and prints each step.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use anyhow::{Context, Result, ensure};
use offramp::text::counted;
use offramp::time::{Time, parse_text, readable};
use offramp::value::Item;
use offramp_local::{Mail, Options, Stack};
use reqwest::{Client, Method};
use serde_json::{Value, json};

use crate::terminal;

pub struct Stage {
    stack: Stack,
    http: Client,
    /// Maps the partition key of each note's drafts to the note's author. Once a note is erased, nothing else shows
    /// whose drafts they were.
    drafts: BTreeMap<String, String>,
}

/// All that the database and the bucket hold about one person.
#[derive(PartialEq, Eq)]
pub struct Holdings {
    rows: BTreeSet<Item>,
    files: BTreeMap<String, Vec<u8>>,
}

impl Stage {
    pub async fn start(now: &str) -> Result<Self> {
        let stack = Box::pin(Stack::start(Options { now: parse_text(now), ..Options::default() })).await?;
        let mut stage = Self { stack, http: Client::builder().no_proxy().build()?, drafts: BTreeMap::new() };
        let notes = stage.rows("app").await?.into_iter().filter(|row| text(row, "sk").starts_with("NOTE#"));
        stage.drafts =
            notes.map(|note| (format!("NOTE#{}", text(&note, "id")), text(&note, "pk").to_owned())).collect();
        Ok(stage)
    }

    pub async fn stop(self) -> Result<()> {
        self.stack.stop().await
    }

    pub fn app_name(&self) -> String {
        self.stack.policy().app.name.clone()
    }

    pub fn scene(&self, title: &str) -> Result<()> {
        Ok(terminal::say(format!("\n{}  {title}", readable(self.stack.now())))?)
    }

    pub async fn travel(&self, to: &str, title: &str) -> Result<()> {
        self.dev("clock", json!({ "now": to })).await?;
        self.scene(title)?;
        Ok(())
    }

    pub async fn call(&self, user: &str, method: Method, path: &str, body: Option<Value>) -> Result<Value> {
        let session = self.dev("token", json!({ "sub": user })).await?;
        let request = self.http.request(method.clone(), format!("{}{path}", self.stack.url()));
        let request = request.bearer_auth(session["token"].as_str().context("no session was issued")?);
        let response = body.iter().fold(request, |request, body| request.json(body)).send().await?;
        say("request", format!("{method} {path} → {}", response.status()))?;
        Ok(response.error_for_status()?.json().await?)
    }

    /// Shows the newest mail to this user.
    pub async fn read_mail(&self, user: &str) -> Result<Mail> {
        let all: Vec<Mail> = self.http.get(format!("{}/_dev/mail", self.stack.url())).send().await?.json().await?;
        let mail = all.into_iter().rfind(|mail| mail.to.starts_with(&format!("{user}@"))).context("no mail came")?;
        say("mail", format!("to {}: \"{}\"", mail.to, mail.subject))?;
        Ok(mail)
    }

    /// Opens the newest mail's link, and presses the button on its page.
    pub async fn press_link(&self, user: &str, purpose: &str) -> Result<()> {
        let mail = self.read_mail(user).await?;
        let link = mail.link(purpose).with_context(|| format!("the mail has no {purpose} link"))?;
        self.http.get(link).send().await?.error_for_status()?;
        let response = self.http.post(link).send().await?.error_for_status()?;
        say("request", format!("POST /links/{purpose}?token=… → {}", response.status()))?;
        self.stack.queue().drained().await;
        Ok(())
    }

    /// Fetches and verifies the user's receipt by running this same program, as an operator would.
    pub async fn verify_receipt(&self, user: &str) -> Result<()> {
        let folder = tempfile::tempdir()?;
        let offramp = async |arguments: &[&str]| {
            say("command", format!("offramp {}", arguments.join(" ")))?;
            let mut command = std::process::Command::new(std::env::current_exe()?);
            command.args(arguments).env_clear().envs(self.stack.env()).current_dir(folder.path());
            let output = tokio::task::spawn_blocking(move || command.output()).await??;
            ensure!(output.status.success(), "it failed: {}", String::from_utf8_lossy(&output.stderr));
            Ok(String::from_utf8(output.stdout)?)
        };
        std::fs::write(folder.path().join("receipt.json"), offramp(&["receipt", "show", user, "--json"]).await?)?;
        offramp(&["receipt", "verify", "receipt.json"]).await?.lines().try_for_each(|line| say("", line))
    }

    pub async fn rows(&self, table: &str) -> Result<Vec<Item>> {
        self.stack.storage().rows(table, usize::MAX).await
    }

    /// Finds the user's data by reading every row and file. The search does not use the policy's datasets, because
    /// they are what the demo is checking.
    pub async fn holdings(&self, user: &str) -> Result<Holdings> {
        let policy = self.stack.policy();
        let storage = self.stack.storage();
        let own_key = format!("USER#{user}");
        let is_own = |row: &Item| {
            self.drafts.get(text(row, "pk")) == Some(&own_key)
                || row.values().any(|value| value.as_text().is_some_and(|text| text == user || text == own_key))
        };
        let mut holdings = Holdings { rows: BTreeSet::new(), files: BTreeMap::new() };
        for table in policy.tables.values() {
            holdings.rows.extend(self.rows(&table.name).await?.into_iter().filter(is_own));
        }
        for bucket in policy.buckets() {
            for key in storage.listing(bucket).await?.into_keys().filter(|key| key.split('/').any(|part| part == user))
            {
                holdings.files.insert(key.clone(), storage.file(bucket, &key).await?);
            }
        }
        Ok(holdings)
    }

    async fn dev(&self, route: &str, body: Value) -> Result<Value> {
        let response = self.http.post(format!("{}/_dev/{route}", self.stack.url())).json(&body).send().await?;
        Ok(response.error_for_status()?.json().await?)
    }
}

impl Holdings {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.files.is_empty()
    }

    pub fn without_sessions(mut self) -> Self {
        self.rows.retain(|row| !text(row, "sk").starts_with("SESSION#"));
        self
    }

    pub fn since(&self, before: &Self) -> String {
        let edited = self.rows.difference(&before.rows).count() as u64;
        let removed = before.rows.len().saturating_sub(self.rows.len());
        format!("{} marked or masked, {removed} removed; {self} wait out the grace period", counted(edited, "row"))
    }
}

impl Display for Holdings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} and {}", counted(self.rows.len() as u64, "row"), counted(self.files.len() as u64, "file"))
    }
}

pub fn say(label: &str, text: impl Display) -> Result<()> {
    Ok(terminal::say(format!("  {label:<9} {text}"))?)
}

pub fn time(value: &Value) -> Result<Time> {
    value.as_str().and_then(parse_text).context("the answer lacks a time")
}

fn text<'a>(row: &'a Item, attribute: &str) -> &'a str {
    row.get(attribute).and_then(|value| value.as_text()).unwrap_or("")
}

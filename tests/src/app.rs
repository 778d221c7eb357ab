//! Starts a stack, and drives its clock and its mailbox.

use std::path::{Path, PathBuf};

use offramp::time::{parse_text, rfc3339};
use offramp_local::{DEMO_DATA, DEMO_POLICY, Mail, Options, Stack};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::sql::RowNames;
use crate::template::PermissionCheck;

/// Where the clock stands, unless a test says otherwise.
pub const START: &str = "2026-06-01T14:22:00Z";

pub struct TestApp {
    pub stack: Stack,
    pub(crate) permissions: PermissionCheck,
    pub(crate) database: tokio::sync::OnceCell<tokio_postgres::Client>,
    pub(crate) row_names: RowNames,
    folder: TempDir,
}

pub struct Builder {
    options: Options,
    permissions: PermissionCheck,
    variables: Vec<(String, String)>,
    sql: Vec<PathBuf>,
    row_names: RowNames,
    folder: TempDir,
}

impl Builder {
    pub fn policy(mut self, text: &str) -> Self {
        self.options.policy = Some(write(self.folder.path(), "policy.toml", text.as_bytes()));
        self
    }

    /// As in a `--data` file: text, or a `json!` value.
    pub fn data(mut self, data: impl ToString) -> Self {
        self.options.data = Some(write(self.folder.path(), "data.json", data.to_string().as_bytes()));
        self
    }

    /// As in a `--sql` file.
    pub fn sql(mut self, statements: &str) -> Self {
        self.sql.push(write(self.folder.path(), &format!("{}.sql", self.sql.len()), statements.as_bytes()));
        self
    }

    pub(crate) fn row_names(self, row_names: RowNames) -> Self {
        Self { row_names, ..self }
    }

    /// A file beside the policy.
    pub fn file(self, name: &str, content: &str) -> Self {
        write(self.folder.path(), name, content.as_bytes());
        self
    }

    pub fn variable(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    /// A server in place of a built-in one. For a proxy in front of one, see [`Stack::redeploy`].
    pub fn endpoint(mut self, variable: &str, url: &str) -> Self {
        self.options.endpoints.insert(variable.to_owned(), url.to_owned());
        self
    }

    pub fn now(mut self, time: &str) -> Self {
        self.options.now = Some(parse_text(time).expect("a time"));
        self
    }

    pub fn options(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    pub async fn start(self) -> TestApp {
        self.try_start().await.unwrap_or_else(|error| panic!("the stack did not start: {error}"))
    }

    pub async fn try_start(self) -> Result<TestApp, String> {
        let options = Options { variables: self.variables.into_iter().collect(), ..self.options };
        let stack = Box::pin(Stack::start_with_sql(options, &self.sql)).await.map_err(|error| format!("{error:#}"))?;
        Ok(TestApp {
            stack,
            permissions: self.permissions,
            database: Default::default(),
            row_names: self.row_names,
            folder: self.folder,
        })
    }
}

impl TestApp {
    /// With no policy given, it is the demo app's.
    pub fn builder() -> Builder {
        let folder = TempDir::new().expect("a temporary folder");
        let permissions = PermissionCheck::default();
        let options = Options { observer: Some(permissions.0.clone()), ..Options::default() };
        Builder { options, permissions, variables: Vec::new(), sql: Vec::new(), row_names: Vec::new(), folder }
            .now(START)
    }

    pub async fn start(policy: &str, data: impl ToString) -> Self {
        Self::builder().policy(policy).data(data).start().await
    }

    /// Acme Notes, with the users `ana`, `ben`, `cho` and `dee`, each at example.com.
    pub async fn demo() -> Self {
        Self::builder().start().await
    }

    /// The demo app with one passage of its policy replaced.
    pub async fn demo_with(passage: &str, replacement: &str) -> Self {
        Self::start(&crate::with(DEMO_POLICY, passage, replacement), DEMO_DATA).await
    }

    /// Writes a file that lasts as long as the test.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        write(self.folder.path(), name, content.as_ref()).display().to_string()
    }

    /// One of the stack's variables.
    pub fn var(&self, name: &str) -> &str {
        self.stack.env().get(name).unwrap_or_else(|| panic!("the stack has no variable {name}"))
    }

    /// Starts the functions again under another policy.
    pub async fn change_policy(&self, text: &str) {
        let path = self.write("changed.toml", text);
        self.stack.redeploy([("OFFRAMP_POLICY", path.as_str())]).await.expect("the new policy is deployed");
    }

    /// Moves the clock, and gives the schedules that fired. None of them may fail.
    pub async fn travel(&self, to: &str) -> Vec<Value> {
        let answer = self.post("/_dev/clock", json!({ "now": to })).await.expect(200).json();
        let fired = answer["fired"].as_array().expect("a list of what fired").clone();
        assert!(fired.iter().all(|firing| firing.get("error").is_none()), "a schedule failed: {answer:#}");
        fired
    }

    /// Moves the clock by a period such as `5m` or `90d`.
    pub async fn wait(&self, period: &str) -> Vec<Value> {
        let period: offramp::time::Period = period.parse().expect("a period");
        self.travel(&rfc3339(period.after(self.stack.now()))).await
    }

    /// Returns when the queue is empty and no worker runs.
    pub async fn settle(&self) {
        self.stack.queue().drained().await;
    }

    /// Oldest first.
    pub fn mail(&self) -> Vec<Mail> {
        self.stack.mailbox().all()
    }

    pub fn mail_to(&self, address: &str) -> Vec<Mail> {
        self.mail().into_iter().filter(|mail| mail.to == address).collect()
    }

    #[track_caller]
    pub fn last_mail(&self, address: &str) -> Mail {
        self.mail_to(address).pop().unwrap_or_else(|| panic!("no mail to {address} among {:#?}", self.mail()))
    }

    /// The newest link mailed to the address for `delete`, `restore`, `erase` or `export`.
    #[track_caller]
    pub fn link(&self, address: &str, purpose: &str) -> String {
        let mail = self.mail_to(address);
        let link = mail.iter().rev().find_map(|mail| mail.link(purpose));
        link.unwrap_or_else(|| panic!("no {purpose} link was mailed to {address}: {mail:#?}")).to_owned()
    }
}

fn write(folder: &Path, name: &str, content: &[u8]) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().expect("a folder")).expect("a folder for the file");
    std::fs::write(&path, content).expect("a writable file");
    path
}

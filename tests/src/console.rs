//! `offramp console`, as a process.

use std::process::Stdio;

use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;

use crate::{Reply, TestApp, client, send};

pub struct Console {
    /// The link that it printed.
    pub entrance: String,
    pub origin: String,
    _process: Child,
}

impl Console {
    pub async fn start(app: &TestApp) -> Self {
        let mut command = app.command("offramp");
        let mut process =
            command.args(["console", "--json", "--operator", "support"]).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next_line().await.unwrap();
        let printed: Value = serde_json::from_str(&line.expect("the console's link")).unwrap();
        let entrance = printed["url"].as_str().unwrap().to_owned();
        Self { origin: entrance.split_once("/?").unwrap().0.to_owned(), entrance, _process: process }
    }

    /// With the cookie that the link gives.
    pub async fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let entered = send(client().get(&self.entrance)).await.expect(200);
        let cookie = entered.header("set-cookie").split(';').next().unwrap();
        client().request(method, format!("{}{path}", self.origin)).header("cookie", cookie)
    }

    pub async fn page(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path).await).await
    }

    /// A form as a page of this run would send it.
    pub async fn form(&self, path: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        let page = self.page("/").await.text;
        let csrf = page.split_once(r#"name="csrf" value=""#).unwrap().1.split('"').next().unwrap();
        self.request(Method::POST, path).await.form(&[fields, &[("csrf", csrf)]].concat())
    }

    pub async fn submit(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        send(self.form(path, fields).await).await
    }
}

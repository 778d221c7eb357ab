//! Headless Chromium, over WebDriver.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use offramp_tests::*;

use crate::servers::{Server, tool};

const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";
/// The pipe makes the browser end with its driver. The rest keeps it on this machine.
const FLAGS: [&str; 10] = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

pub struct Browser {
    session: String,
    _driver: Server,
}

impl Browser {
    pub async fn start(width: u32, height: u32) -> Self {
        let (driver, mut flags) = (Server::chromedriver().await, FLAGS.to_vec());
        let is_root = run(tokio::process::Command::new("id").arg("-u")).await.stdout.trim() == "0";
        flags.extend(is_root.then_some("--no-sandbox"));
        let screen = json!({"deviceMetrics": {"width": width, "height": height, "pixelRatio": 1, "touch": false}});
        let options = json!({"goog:chromeOptions": {"args": flags, "mobileEmulation": screen}});
        let request = client().post(format!("{}/session", driver.url));
        let opened = send(request.json(&json!({"capabilities": {"alwaysMatch": options}}))).await.expect(200).json();
        let session = format!("{}/session/{}", driver.url, opened["value"]["sessionId"].as_str().unwrap());
        Self { session, _driver: driver }
    }

    pub async fn open(&self, url: &str) {
        self.command("url", json!({ "url": url })).await;
    }

    /// Presses the link or button with this text, and waits for the page that follows.
    pub async fn press(&self, text: &str) {
        self.script("window.isLeft = true").await;
        self.click(text).await;
        let is_new = "return !window.isLeft && document.readyState == 'complete'";
        eventually("the next page came", async || self.script(is_new).await == true).await;
    }

    pub async fn click(&self, text: &str) {
        let element = self.find(&format!("(//a|//button|//summary)[contains(., '{text}')]")).await;
        self.command(&format!("{element}/click"), json!({})).await;
    }

    pub async fn fill(&self, label: &str, text: &str) {
        let element = self.find(&format!("//input[@id = //label[contains(., '{label}')]/@for]")).await;
        self.command(&format!("{element}/value"), json!({ "text": text })).await;
    }

    /// The page says this, fits the screen's width, and has no serious finding by axe-core.
    ///
    /// With `SCREENSHOTS` set to a folder, a picture of it goes there under `name`.
    pub async fn expect(&self, name: &str, text: &str) {
        if let Ok(folder) = std::env::var("SCREENSHOTS") {
            let picture = send(client().get(format!("{}/screenshot", self.session))).await.expect(200).json();
            let picture = BASE64_STANDARD.decode(picture["value"].as_str().unwrap()).unwrap();
            std::fs::write(format!("{folder}/{name}.png"), picture).unwrap();
        }
        assert_has(self.script("return document.body.innerText").await.as_str().unwrap(), text);
        assert_eq!(self.script("return document.documentElement.scrollWidth <= screen.width").await, true, "{name}");
        assert_eq!(self.serious_findings().await, json!([]), "{name}");
    }

    pub async fn serious_findings(&self) -> Value {
        self.script(&std::fs::read_to_string(tool("axe-core/axe.min.js")).unwrap()).await;
        let findings = self.script("return axe.run().then(results => results.violations)").await;
        let serious =
            findings.as_array().unwrap().iter().filter(|it| it["impact"] == "serious" || it["impact"] == "critical");
        serious.map(|it| json!([it["id"], column(it["nodes"].as_array().unwrap(), "html")])).collect()
    }

    async fn script(&self, script: &str) -> Value {
        self.command("execute/sync", json!({"script": script, "args": []})).await
    }

    async fn find(&self, xpath: &str) -> String {
        let found = self.command("element", json!({"using": "xpath", "value": xpath})).await;
        format!("element/{}", found[ELEMENT].as_str().unwrap())
    }

    async fn command(&self, path: &str, body: Value) -> Value {
        send(client().post(format!("{}/{path}", self.session)).json(&body)).await.expect(200).json()["value"].take()
    }
}

//! Users who draw their addresses, handles, slugs and files from small pools, and a record of whose each row is.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use offramp::Offramp;
use offramp::holds::{self, Scope};
use offramp::jobs::{self, RunOptions};
use offramp::state::{State, Tombstone};
use offramp::time::{Clock, Time};
use offramp_tests::*;

use super::super::rig::user;
use super::super::simulation::History;
use super::boards::Element;
use super::policy::{self, Generated};

/// How many users are live at once, and how many values each pool has.
const USERS: usize = 4;
const POOL: usize = 7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Step {
    SignUp,
    Write(usize),
    Delete(usize),
    Restore(usize),
    Erase(usize),
    Export(usize),
    Hold(usize),
    Lift(usize),
    Wait(&'static str),
    Rename,
}

pub struct User {
    pub id: String,
    pub state: State,
    pub is_held: bool,
}

/// A row as the app wrote it.
pub struct Owned {
    pub row: Value,
    pub owner: usize,
    /// The recipient of a message, whose hold covers it too.
    pub also_held_by: Option<usize>,
    /// Whether its owner's erasure has run while the recipient was not held.
    pub was_unprotected: bool,
    /// Whether its owner's erasure has run, unheld, and left it to the slug's other holders.
    pub was_left_to_others: bool,
}

impl Owned {
    pub fn is_under_shared_slug(&self, slugs: &BTreeMap<String, BTreeSet<usize>>) -> bool {
        slugs.get(&self.row["site"].to_string()).is_some_and(|holders| holders.len() > 1)
    }
}

/// The tables and the bucket, with each user's state and hold at that time.
#[derive(Clone, Default)]
pub struct Seen {
    pub data: Snapshot,
    pub users: Vec<(State, bool)>,
}

pub struct World {
    pub app: TestApp,
    pub operator: Offramp,
    pub policy: Generated,
    pub users: Vec<User>,
    /// By the row's key in a snapshot.
    pub truth: BTreeMap<String, Owned>,
    pub elements: Vec<Element>,
    /// Everyone who has ever had a site with this slug.
    pub slugs: BTreeMap<String, BTreeSet<usize>>,
    pub seen: Seen,
    pub history: History,
    store: Store,
    rng: Rng,
    now: Arc<Mutex<Time>>,
    rows_written: usize,
}

impl World {
    pub async fn start(store: Store, mut rng: Rng) -> Self {
        let policy = policy::generate(&mut rng);
        // The check of each call against the template would take most of the time.
        let app = store
            .app(&policy.text, include_str!("schema.sql"))
            .options(|options| options.observer = None)
            .start()
            .await;
        let (now, history) = (Arc::new(Mutex::new(app.stack.now())), History(vec![policy.text.clone()]));
        let operator = connect(&app, &store.policy(&policy.text), &now).await;
        let (users, truth, elements, slugs, seen) = Default::default();
        Self { app, store, operator, policy, users, truth, elements, slugs, seen, history, rng, now, rows_written: 0 }
    }

    /// Only steps that can be taken count. About two in three are the app's own writes.
    pub fn choose(&mut self) -> Step {
        let present = Vec::from_iter((0..self.users.len()).filter(|who| self.users[*who].state != State::Erased));
        if present.len() < USERS {
            return Step::SignUp;
        }
        loop {
            let who = *self.rng.choice(&present).unwrap();
            let User { state, is_held, .. } = self.users[who];
            return match (self.rng.u16(..320), state) {
                (100.., State::Active) => Step::Write(who),
                (40..53, State::Active) => Step::Delete(who),
                (53..60, State::Active) => Step::Export(who),
                (..14, State::Deleted | State::Erasing) => Step::Restore(who),
                (60..63, _) => Step::Erase(who),
                (63..67, _) if !is_held => Step::Hold(who),
                (63..80, _) if is_held => Step::Lift(who),
                (80..83, _) if present.len() < USERS + 2 => Step::SignUp,
                (83..85, _) => Step::Rename,
                (85..96, _) => Step::Wait(self.rng.choice(["1h", "2d", "2d", "11d"]).unwrap()),
                _ => continue,
            };
        }
    }

    pub async fn take(&mut self, step: Step) {
        self.history.0.push(format!("{step:?}"));
        match step {
            Step::SignUp => self.sign_up().await,
            Step::Write(who) => self.write(who).await,
            Step::Delete(who) => self.ask(who, "delete", &[200, 202]).await,
            Step::Restore(who) => {
                self.ask(who, "restore", if self.users[who].state == State::Deleted { &[200] } else { &[200, 410] })
                    .await
            }
            Step::Erase(who) => self.ask(who, "erase", &[200, 202]).await,
            Step::Export(_) => return,
            Step::Hold(who) | Step::Lift(who) => self.hold(who, step == Step::Hold(who)).await,
            Step::Wait(period) => {
                self.app.wait(period).await;
                *self.now.lock().unwrap() = self.app.stack.now();
            }
            Step::Rename => {
                self.policy.text = policy::renamed(&self.policy.text);
                let text = &self.store.policy(&self.policy.text);
                self.app.change_policy(text).await;
                self.operator = connect(&self.app, text, &self.now).await;
            }
        }
        if matches!(step, Step::SignUp | Step::Write(_)) {
            // Offramp has not run, and what was written is in `seen` already.
            return self.seen.users = self.standings();
        }
        self.app.settle().await;
        for present in self.users.iter_mut().filter(|it| it.state != State::Erased) {
            present.state = Tombstone::of(&self.operator, &user(&present.id)).await.unwrap().state;
        }
        self.seen = Seen { data: self.app.snapshot_of_rows_and_names().await, users: self.standings() };
    }

    fn standings(&self) -> Vec<(State, bool)> {
        self.users.iter().map(|it| (it.state, it.is_held)).collect()
    }

    async fn ask(&self, who: usize, action: &str, statuses: &[u16]) {
        let reply = self.app.admin(&self.users[who].id, action).await;
        assert!(statuses.contains(&reply.status), "{}", reply.text);
    }

    async fn sign_up(&mut self) {
        let (who, name) = (self.users.len(), self.rng.choice(["kit", "Kit", "KIT"]).unwrap());
        let id = format!("user-{who:05}");
        self.users.push(User { id: id.clone(), state: State::Active, is_held: false });
        let [email, handle, face] = [(); 3].map(|()| self.rng.usize(..POOL));
        let row = json!({"id": id, "email": format!("{name}{email}@example.org"), "handle": format!("{}{handle}", &name[..1]), "face": format!("faces/{face}")});
        self.put(("users", &["id"]), row, who, None).await;
    }

    async fn write(&mut self, who: usize) {
        let (id, n, owner) = (format!("r{}", self.rows_written), self.rng.usize(..POOL), self.users[who].id.clone());
        let profile = self.truth[&format!("users {owner}")].row.clone();
        let sites = self.truth.iter().filter(|(key, it)| key.starts_with("sites ") && it.owner == who);
        let slug = self.rng.choice(Vec::from_iter(sites.map(|(_, site)| site.row["slug"].clone())));
        let recipient = self
            .rng
            .choice(Vec::from_iter((0..self.users.len()).filter(|it| self.users[*it].state == State::Active)))
            .unwrap();
        match (self.rng.u8(..11), slug, profile["email"].as_str().filter(|it| it.contains('@'))) {
            (..3, Some(slug), _) => {
                let blob = format!(
                    "{}blobs/{n}",
                    self.rng.choice(["", "", "/", "s3://media/", "https://cdn.example.org/"]).unwrap()
                );
                let page = json!({"site": slug, "id": id, "blob": blob, "draft": self.rng.bool()});
                self.put(("pages", &["site", "id"]), page, who, None).await;
            }
            (3, _, Some(address)) => {
                let contact =
                    self.rng.choice([address.to_owned(), address.to_lowercase(), address.to_uppercase()]).unwrap();
                self.put(("orders", &["contact", "id"]), json!({"contact": contact, "id": id}), who, None).await;
            }
            (4, ..) if profile["handle"].is_string() => {
                self.put(
                    ("inbox", &["handle", "id"]),
                    json!({"handle": profile["handle"].as_str().map(str::to_lowercase), "id": id}),
                    who,
                    None,
                )
                .await;
            }
            (5, ..) => {
                let message = json!({"id": id, "sender": owner, "recipient": self.users[recipient].id});
                self.put(("messages", &["id"]), message, who, Some(recipient)).await;
            }
            (6, ..) => {
                let by = json!({"user": owner});
                let by = if self.rng.bool() { json!(by.to_string()) } else { by };
                self.put(("logs", &["id"]), json!({"id": id, "by": by}), who, None).await;
            }
            (8.., ..) => self.add_element(who).await,
            _ => {
                let site = json!({"id": id, "owner": owner, "slug": format!("s{}", self.rng.usize(..2 * POOL))});
                self.slugs.entry(site["slug"].to_string()).or_default().insert(who);
                self.put(("sites", &["id"]), site, who, None).await;
            }
        }
    }

    async fn add_element(&mut self, who: usize) {
        let element = Element::new(&mut self.rng, who, &self.users[who].id, self.rows_written);
        let key = format!("boards {}", element.board);
        let row = element.add_to(self.seen.data.rows.get(&key), &mut self.rng);
        self.app.put_items("boards", std::slice::from_ref(&row)).await;
        self.rows_written += 1;
        self.history.0.push(format!("  {element:?}"));
        self.seen.data.rows.insert(key, row);
        self.elements.push(element);
    }

    /// Each row gets a text of its own, by which to know it in an export.
    async fn put(&mut self, (table, key): (&str, &[&str]), mut row: Value, owner: usize, also_held_by: Option<usize>) {
        row["text"] = json!(format!("<{}>", self.rows_written));
        self.rows_written += 1;
        self.history.0.push(format!("  {table} {row}"));
        self.app.put(table, &row).await;
        if let Some(file) = file_of(&row)
            && self.seen.data.files.insert(format!("media {file}"), Vec::new()).is_none()
        {
            self.app.put_file("media", file, "bytes").await;
        }
        let key = Vec::from_iter(key.iter().map(|name| row[name].as_str().unwrap())).join(" ");
        self.seen.data.rows.insert(format!("{table} {key}"), offramp_local::data::row(&row.to_string()).unwrap());
        self.truth.insert(
            format!("{table} {key}"),
            Owned { row, owner, also_held_by, was_unprotected: false, was_left_to_others: false },
        );
    }

    /// Every other user is held by the flag, if the policy has one.
    async fn hold(&mut self, who: usize, is_held: bool) {
        let (key, scope) = (format!("users {}", self.users[who].id), Scope::Subject(user(&self.users[who].id)));
        match is_held {
            _ if self.policy.has_flag && who.is_multiple_of(2) => {
                self.app.update(&key, json!({"held": is_held})).await;
                self.truth.get_mut(&key).unwrap().row["held"] = json!(is_held);
            }
            true => drop(holds::place(&self.operator, scope, "A dispute", "model", false).await.unwrap()),
            false => drop(holds::lift(&self.operator, scope, "model").await.unwrap()),
        }
        self.users[who].is_held = is_held;
        assert_eq!(jobs::wake_held(&self.operator, &RunOptions::operator(None)).await.unwrap().failed, 0);
    }
}

pub fn file_of(row: &Value) -> Option<&str> {
    row["face"].as_str().or(row["blob"].as_str().and_then(|blob| Some(&blob[blob.find("blobs/")?..])))
}

async fn connect(app: &TestApp, policy: &str, now: &Arc<Mutex<Time>>) -> Offramp {
    let (mut variables, now) = (app.stack.env().clone(), now.clone());
    variables.insert("OFFRAMP_POLICY".to_owned(), app.write("operator.toml", policy));
    Offramp::connect(&variables.into_iter().collect(), Clock::from_fn(move || *now.lock().unwrap())).await.unwrap()
}

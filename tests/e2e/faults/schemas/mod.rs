//! Seeded random steps on generated PostgreSQL schemas, judged only by who truly owns each row.
//!
//! A seed gives a schema, the rows of four users, a policy, and the steps. The true owners stay in the test, where no
//! policy can see them. `MODEL_SCHEMAS` says how many seeds to run, and `MODEL_SEED` gives the first. `MODEL_KINDS`
//! limits the [kinds](kinds::Kind) that a seed may draw, as in `MODEL_KINDS=pointed-at,shared`.

mod cascade;
mod judge;
mod kinds;
mod migration;
mod policy;
mod rows;
mod schema;
mod shapes;
mod site;
mod steps;
mod truth;
mod world;

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::FutureExt;
use kinds::Kind;
use site::Site;
use steps::Step;
use world::World;

const QUICK_SCHEMAS: u64 = 16;
const STEPS_PER_SCHEMA: usize = 7;
/// Each worker starts a server of its own, which is not worth the time for fewer schemas than this.
const SCHEMAS_PER_WORKER: u64 = 20;

#[test]
fn generated_schemas_keep_every_promise_on_postgres() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect("a number"));
    let first = setting("MODEL_SEED", 1);
    let count = setting("MODEL_SCHEMAS", QUICK_SCHEMAS);
    let allowed = kinds::allowed(std::env::var("MODEL_KINDS").ok().as_deref());
    let seeds = AtomicU64::new(first);
    let failed = Mutex::new(Vec::new());
    let tally = Mutex::new(BTreeMap::<String, u64>::new());
    let take_seeds = async || {
        let site = Box::pin(Site::start()).await;
        let next = || Some(seeds.fetch_add(1, Ordering::Relaxed)).filter(|seed| *seed < first + count);
        while let Some(seed) = next() {
            match AssertUnwindSafe(Box::pin(run(&site, seed, &allowed))).catch_unwind().await {
                Ok(outcomes) => outcomes.into_iter().for_each(|it| *tally.lock().unwrap().entry(it).or_default() += 1),
                Err(_) => failed.lock().unwrap().push(seed),
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for _ in (0..count.div_ceil(SCHEMAS_PER_WORKER)).take(cores) {
            scope.spawn(|| {
                tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(take_seeds());
            });
        }
    });
    println!("The steps of the schemas that passed: {:#?}", tally.into_inner().unwrap());
    assert_eq!(failed.into_inner().unwrap(), [0; 0], "these seeds failed");
}

/// Runs one seed, and returns how each of its steps ended.
async fn run(site: &Site, seed: u64, allowed: &[Kind]) -> Vec<String> {
    let mut world = World::start(site, seed, allowed).await;
    let mut outcomes = Vec::new();
    for _ in 0..STEPS_PER_SCHEMA {
        let Some(step) = Step::choose(&mut world) else { break };
        outcomes.push(world.take(step).await);
    }
    while let Some(step) = Step::closing(&world) {
        outcomes.push(world.take(step).await);
    }
    println!("schema {seed}: {} steps, with {}", outcomes.len(), kinds::names(&world.kinds));
    outcomes
}

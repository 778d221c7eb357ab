//! Seeded random steps on generated PostgreSQL schemas, judged only by who truly owns each row.
//!
//! A seed gives a schema, the rows of four users, a policy, and the steps. The true owners stay in the test, where no
//! policy can see them. `MODEL_SCHEMAS` says how many seeds to run, and `MODEL_SEED` gives the first. `MODEL_KINDS`
//! limits the [kinds](kinds::Kind) that a seed may draw, as in `MODEL_KINDS=pointed-at,shared`.

mod cascade;
mod judge;
pub mod kinds;
mod migration;
mod policy;
pub mod rows;
pub mod schema;
pub mod seeds;
pub mod shapes;
pub mod site;
mod steps;
mod truth;
mod world;

use kinds::Kind;
use seeds::each_schema;
use site::Site;
use steps::Step;
use world::World;

const QUICK_SCHEMAS: u64 = 16;
const STEPS_PER_SCHEMA: usize = 7;

#[test]
fn generated_schemas_keep_every_promise_on_postgres() {
    let allowed = kinds::allowed(std::env::var("MODEL_KINDS").ok().as_deref());
    each_schema(QUICK_SCHEMAS, async |site, seed| run(site, seed, &allowed).await);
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

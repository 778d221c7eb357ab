//! Seeded random steps under generated policies, judged only by who truly owns each row, which no policy can see.
//!
//! `MODEL_STEPS` and `MODEL_SEED` say how many steps to take, and from which seed.

mod boards;
mod judge;
mod policy;
mod world;

use fastrand::Rng;
use offramp_tests::Store;
use world::World;

use super::simulation::each_seed;

const STEPS_PER_POLICY: u64 = 200;
const QUICK_STEPS: u64 = 2000;

#[test]
fn generated_policies_on_shared_and_reused_data_keep_every_promise() {
    run(Store::DynamoDb, QUICK_STEPS);
}

#[test]
fn generated_policies_keep_every_promise_on_postgres() {
    run(Store::Postgres, QUICK_STEPS / 2);
}

fn run(store: Store, usual_steps: u64) {
    each_seed(usual_steps, STEPS_PER_POLICY, async |seed| {
        let mut world = World::start(store, Rng::with_seed(seed)).await;
        world.history.0.insert(0, format!("MODEL_SEED={seed}"));
        for _ in 0..STEPS_PER_POLICY {
            let (before, step) = (world.seen.clone(), world.choose());
            world.take(step).await;
            judge::judge(&mut world, &before, step).await;
        }
        println!("policy {seed}: {STEPS_PER_POLICY} steps, {} users", world.users.len());
    });
}

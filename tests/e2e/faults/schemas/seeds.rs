//! Runs a test on each seed, with one site for each worker.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::FutureExt;

use super::site::Site;

/// Each worker starts a server of its own, which is not worth the time for fewer schemas than this.
const SCHEMAS_PER_WORKER: u64 = 20;

/// Runs `MODEL_SCHEMAS` seeds from `MODEL_SEED` on, or `usual` seeds from 1 on. It fails after the last seed if any has
/// failed. Otherwise it returns how often `run` gave each outcome.
pub fn each_schema(usual: u64, run: impl AsyncFn(&Site, u64) -> Vec<String> + Sync) -> BTreeMap<String, u64> {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect("a number"));
    let first = setting("MODEL_SEED", 1);
    let count = setting("MODEL_SCHEMAS", usual);
    let seeds = AtomicU64::new(first);
    let failed = Mutex::new(Vec::new());
    let tally = Mutex::new(BTreeMap::<String, u64>::new());
    let take_seeds = async || {
        let site = Box::pin(Site::start()).await;
        let next = || Some(seeds.fetch_add(1, Ordering::Relaxed)).filter(|seed| *seed < first + count);
        while let Some(seed) = next() {
            match AssertUnwindSafe(Box::pin(run(&site, seed))).catch_unwind().await {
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
    let tally = tally.into_inner().unwrap();
    println!("The outcomes of the schemas that passed: {tally:#?}");
    assert_eq!(failed.into_inner().unwrap(), [0; 0], "these seeds failed");
    tally
}

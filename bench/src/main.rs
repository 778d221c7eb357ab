//! `make bench`: each case beside its baseline, and a table at the end. Arguments name the cases to run.

mod cases;
mod front;
mod function;
mod partitions;
mod process;
mod report;
mod site;
mod tls;

use anyhow::{Result, ensure};
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use report::Table;

type Case = fn() -> LocalBoxFuture<'static, Result<Table>>;

const CASES: [(&str, Case); 8] = [
    ("start", || cases::start::run().boxed_local()),
    ("erase", || cases::jobs::erase().boxed_local()),
    ("day-zero", || cases::jobs::day_zero().boxed_local()),
    ("purge", || cases::purge::run().boxed_local()),
    ("sweep", || cases::sweep::run().boxed_local()),
    ("scale", || cases::scale::run().boxed_local()),
    ("throttled", || cases::throttled::run().boxed_local()),
    ("cost", || cases::cost::run().boxed_local()),
];

#[tokio::main]
async fn main() -> Result<()> {
    let (wanted, names) = (Vec::from_iter(std::env::args().skip(1)), CASES.map(|(name, _)| name));
    ensure!(wanted.iter().all(|name| names.contains(&name.as_str())), "the cases are: {}", names.join(" "));
    let mut tables = Vec::new();
    for (name, case) in CASES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            eprintln!("Measuring {name}");
            tables.push(case().await?);
        }
    }
    tables.iter().for_each(|table| println!("\n{table}"));
    Ok(())
}

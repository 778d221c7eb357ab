//! `make bench`: each case beside its baseline, as a table. Arguments name the cases to run.

mod cases;
mod front;
mod function;
mod partitions;
mod process;
mod report;
mod site;
mod sql_front;
mod tls;

use anyhow::{Result, ensure};
use cases::scale::Rows;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use report::Table;

type Case = fn() -> LocalBoxFuture<'static, Result<Table>>;

const CASES: [(&str, Case); 20] = [
    ("start", || cases::start::run().boxed_local()),
    ("size", || cases::start::beside_first_release().boxed_local()),
    ("erase", || cases::jobs::erase().boxed_local()),
    ("day-zero", || cases::jobs::day_zero().boxed_local()),
    ("purge", || cases::purge::run().boxed_local()),
    ("sweep", || cases::sweep::run().boxed_local()),
    ("holds", || cases::counts::holds().boxed_local()),
    ("requests", || cases::counts::requests().boxed_local()),
    ("rules", || cases::counts::rules().boxed_local()),
    ("night", || cases::counts::night().boxed_local()),
    ("sql-erase", || cases::postgres::erase().boxed_local()),
    ("sql-day-zero", || cases::postgres::day_zero().boxed_local()),
    ("sql-purge", || cases::postgres::purge().boxed_local()),
    ("sql-sweep", || cases::postgres::sweep().boxed_local()),
    ("scale", || cases::scale::run(Rows::InDynamoDb).boxed_local()),
    ("sql-scale", || cases::scale::run(Rows::InPostgres).boxed_local()),
    ("wide-rows", || cases::bounds::wide_rows().boxed_local()),
    ("wide-schema", || cases::bounds::wide_schema().boxed_local()),
    ("throttled", || cases::throttled::run().boxed_local()),
    ("cost", || cases::cost::run().boxed_local()),
];

#[tokio::main]
async fn main() -> Result<()> {
    let (wanted, names) = (Vec::from_iter(std::env::args().skip(1)), CASES.map(|(name, _)| name));
    ensure!(wanted.iter().all(|name| names.contains(&name.as_str())), "the cases are: {}", names.join(" "));

    for (name, case) in CASES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            eprintln!("Measuring {name}");
            println!("{}", case().await?);
        }
    }

    Ok(())
}

//! `offramp report` writes the quarterly review. It changes nothing.

mod recheck;
mod review;
mod write_up;

use anyhow::Result;
use chrono::TimeDelta;
use offramp::Refusal;
use offramp::time::Time;
use review::Review;

use crate::arguments::parse_time;
use crate::context::{Context, Exit};
use crate::document::Format;

const QUARTER: TimeDelta = TimeDelta::days(90);

#[derive(clap::Args)]
pub struct Arguments {
    /// The start of the period [default: 90 days ago]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<Time>,
    /// How many requests to draw and check again
    #[arg(long, value_name = "N", default_value_t = 5)]
    sample: usize,
    /// Repeat the draw of an earlier report [default: a new draw]
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub async fn run(context: &Context, Arguments { since, sample, seed, format }: Arguments) -> Result<Exit> {
    let app = context.connect().await?;
    let from = since.unwrap_or(app.clock.now() - QUARTER);
    if from > app.clock.now() {
        return Err(Refusal::BadRequest.because("--since is in the future").into());
    }
    let review = Review::gather(&app, from, sample, seed.unwrap_or_else(|| fastrand::u32(..))).await?;
    let text = write_up::write_up(&review).render(format)?;
    context.show(&review, || text)?;
    Ok(Exit::fine_if(review.is_clean()))
}

//! Groups the coming purges into the bars of a chart.

use chrono::TimeDelta;
use offramp::state::Due;
use offramp::time::Time;
use serde::Serialize;

const BARS: u64 = 14;

#[derive(Serialize)]
pub struct Chart {
    days_per_bar: u64,
    /// The number of purges whose time has passed. No bar counts them.
    overdue: usize,
    bars: Vec<Bar>,
}

#[derive(Serialize)]
struct Bar {
    from: String,
    count: usize,
    /// The bar's height, as a percentage of the tallest bar.
    percent: usize,
}

impl Chart {
    /// Builds a chart that starts today. Each bar spans enough days for the chart to include the last purge.
    pub fn of(purges: &[Due], now: Time) -> Self {
        let coming = purges.iter().filter(|purge| purge.at >= now);
        let days: Vec<u64> =
            coming.map(|it| (it.at.date_naive() - now.date_naive()).num_days().unsigned_abs()).collect();
        let days_per_bar = (days.iter().max().unwrap_or(&0) + 1).div_ceil(BARS);
        let count = |bar| days.iter().filter(|day| *day / days_per_bar == bar).count();
        let tallest = (0..BARS).map(count).max().unwrap_or(0).max(1);
        let bar = |bar| Bar {
            from: (now + TimeDelta::days((bar * days_per_bar) as i64)).format("%-d %b").to_string(),
            count: count(bar),
            percent: count(bar) * 100 / tallest,
        };
        Self { days_per_bar, overdue: purges.len() - days.len(), bars: (0..BARS).map(bar).collect() }
    }
}

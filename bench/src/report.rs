//! Repeating a measurement, and writing the results down.

use std::fmt;

use anyhow::Result;

use crate::front::Counters;

const RUNS: usize = 3;
/// A run this long is thousands of round trips, and so varies little.
const ONCE_IS_ENOUGH_SECONDS: f64 = 20.0;

#[derive(Debug, Clone, Copy, Default)]
pub struct Sample {
    pub seconds: f64,
    pub counted: Counters,
    /// The most that any of its processes had resident.
    pub megabytes: f64,
    /// Seconds of processor time in the functions or in the `offramp` command. None is counted for a script.
    pub function_cpu: f64,
    /// Likewise in this process: the engine, the delay in front of it, and the rest of the local stack.
    pub engine_cpu: f64,
}

/// The middle one of three runs, by time.
pub async fn median_run(measure: impl AsyncFn() -> Result<Sample>) -> Result<Sample> {
    let mut samples = vec![measure().await?];
    while samples.len() < RUNS && samples[0].seconds < ONCE_IS_ENOUGH_SECONDS {
        samples.push(measure().await?);
    }
    Ok(median(samples))
}

pub fn median(mut samples: Vec<Sample>) -> Sample {
    samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    samples[samples.len() / 2]
}

pub struct Table {
    title: String,
    rows: Vec<Vec<String>>,
    targets: Vec<String>,
}

impl Table {
    pub fn new(title: impl Into<String>, head: &[&str]) -> Self {
        Self { title: title.into(), rows: vec![head.iter().map(ToString::to_string).collect()], targets: Vec::new() }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    pub fn at_least(&mut self, what: &str, measured: f64, target: f64) {
        self.target(what, measured, "at least", target, measured >= target);
    }

    pub fn at_most(&mut self, what: &str, measured: f64, target: f64) {
        self.target(what, measured, "at most", target, measured <= target);
    }

    fn target(&mut self, what: &str, measured: f64, bound: &str, target: f64, is_met: bool) {
        let verdict = if is_met { "met" } else { "MISSED" };
        self.targets.push(format!("{what}: {measured:.2}, against {bound} {target}: {verdict}"));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.title)?;
        let width = |column: usize| self.rows.iter().filter_map(|row| row.get(column)).map(String::len).max();
        for row in &self.rows {
            for (column, cell) in row.iter().enumerate() {
                write!(f, "| {cell:width$} ", width = width(column).unwrap_or(0))?;
            }
            writeln!(f, "|")?;
        }
        self.targets.iter().try_for_each(|target| writeln!(f, "  {target}"))
    }
}

//! What is measured. `docs/performance.md` has the results.

pub mod bounds;
pub mod cost;
pub mod counts;
pub mod jobs;
pub mod postgres;
pub mod purge;
pub mod scale;
pub mod start;
pub mod sweep;
pub mod throttled;

use crate::report::{Sample, Table};

/// Each runner's time, speed, calls and processor time, for work on so many rows.
fn side_by_side(title: &str, rows: usize, runners: &[(&str, Sample)]) -> Table {
    let mut table =
        Table::new(title, &["", "seconds", "rows/s", "calls", "reads", "statements", "function CPU s", "engine CPU s"]);
    for (name, sample) in runners {
        table.row([
            name.to_string(),
            format!("{:.2}", sample.seconds),
            format!("{:.0}", rows as f64 / sample.seconds),
            sample.counted.calls.to_string(),
            sample.counted.reads.to_string(),
            if sample.counted.statements > 0 { sample.counted.statements.to_string() } else { String::new() },
            if sample.function_cpu > 0.0 { format!("{:.1}", sample.function_cpu) } else { String::new() },
            format!("{:.1}", sample.engine_cpu),
        ]);
    }
    table
}

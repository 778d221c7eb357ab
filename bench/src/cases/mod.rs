//! What is measured. `docs/performance.md` has the results.

pub mod cost;
pub mod jobs;
pub mod purge;
pub mod scale;
pub mod start;
pub mod throttled;

use crate::report::{Sample, Table};

/// Each runner's time, speed and calls, for work on so many rows.
fn side_by_side(title: &str, rows: usize, runners: &[(&str, Sample)]) -> Table {
    let mut table = Table::new(title, &["", "seconds", "rows/s", "calls", "reads"]);
    for (name, Sample { seconds, dynamodb, .. }) in runners {
        let (speed, calls, reads) = (rows as f64 / seconds, dynamodb.calls.to_string(), dynamodb.reads.to_string());
        table.row([name.to_string(), format!("{seconds:.2}"), format!("{speed:.0}"), calls, reads]);
    }
    table
}

//! What Linux says that a process has used.

use anyhow::{Context, Result};

const TICKS_PER_SECOND: f64 = 100.0;

/// The most that it has had resident.
pub fn megabytes(id: u32) -> Result<f64> {
    let status = read(id, "status")?;
    let kibibytes = status.split_whitespace().skip_while(|word| *word != "VmHWM:").nth(1).context("no VmHWM")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0 / 1e6)
}

/// In its own code and in the kernel's, on all threads.
pub fn cpu_seconds(id: u32) -> Result<f64> {
    let stat = read(id, "stat")?;
    let (_, after_name) = stat.rsplit_once(')').context("no name in stat")?;
    let user_and_system = after_name.split_whitespace().skip(11).take(2);
    user_and_system.map(|ticks| Ok(ticks.parse::<f64>()? / TICKS_PER_SECOND)).sum()
}

fn read(id: u32, file: &str) -> Result<String> {
    std::fs::read_to_string(format!("/proc/{id}/{file}")).context("processes are measured on Linux only")
}

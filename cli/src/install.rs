//! Prints the policy's JSON Schema for editors, and the completion scripts for shells.

use std::io::Write;

use anyhow::Result;
use clap_complete::Shell;

use crate::context::Exit;
use crate::terminal;

pub fn schema() -> Result<Exit> {
    terminal::say(include_str!("../policy.schema.json"))?;
    Ok(Exit::Fine)
}

pub fn completions(shell: Shell, mut command: clap::Command) -> Result<Exit> {
    // `generate` panics if it writes to a closed pipe, so it writes to a buffer first.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "offramp", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(Exit::Fine)
}

//! Defines the arguments that several commands share.

use anyhow::Result;
use offramp::time::{self, Time};
use offramp::unstable::Directory;
use offramp::{Offramp, Subject};

use crate::context::Context;

#[derive(clap::Args)]
pub struct Id {
    /// A user's id or address, or KIND:ID
    id: String,
}

impl Id {
    /// Connects to the deployment and finds the subject that the argument names.
    pub async fn open(&self, context: &Context) -> Result<(Offramp, Subject)> {
        let app = context.connect().await?;
        let subject = Directory::new(&app).find(&self.id).await?;
        Ok((app, subject))
    }
}

pub fn parse_time(text: &str) -> Result<Time, &'static str> {
    time::parse_text(text).ok_or("write a date like 2026-06-01, or a time like 2026-06-01T14:22:00Z")
}

//! What the stack's routes and tasks share.

use std::sync::Arc;

use crate::clock::DevClock;
use crate::directory::Directory;
use crate::functions::Functions;
use crate::sessions::Sessions;
use crate::{Mailbox, Queue, Storage};

pub struct Parts {
    pub directory: Arc<Directory>,
    pub clock: DevClock,
    pub functions: Functions,
    pub storage: Storage,
    pub mailbox: Arc<Mailbox>,
    pub queue: Arc<Queue>,
    pub sessions: Sessions,
    /// Held while schedules fire, so that each fires once.
    pub travelling: tokio::sync::Mutex<()>,
}

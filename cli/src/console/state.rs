//! Holds the state that all requests to the console share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use offramp::Offramp;
use serde::Serialize;

pub struct Console {
    pub app: Offramp,
    pub operator: String,
    /// The CSRF token that goes into every form.
    pub csrf: String,
    pub templates: minijinja::Environment<'static>,
    /// The result of the last action. The next page shows the notice and clears it.
    pub notice: Mutex<Option<Notice>>,
}

pub type Shared = axum::extract::State<Arc<Console>>;

#[derive(Serialize)]
pub struct Notice {
    pub is_good: bool,
    pub text: String,
}

impl Console {
    pub fn notice(&self) -> MutexGuard<'_, Option<Notice>> {
        self.notice.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

//! What all requests to the console share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use offramp::Offramp;
use serde::Serialize;

pub struct Console {
    pub app: Offramp,
    pub operator: String,
    /// Goes into every form.
    pub csrf: String,
    pub templates: minijinja::Environment<'static>,
    /// What came of the last action, until a page has shown it.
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

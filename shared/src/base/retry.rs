//! Retries failed calls, with exponential backoff and jitter.

use std::time::Duration;

use super::error::{Error, Fault, Result};
use super::waits;

const THROTTLED_TRIES: u32 = 10;
const UNAVAILABLE_TRIES: u32 = 3;

/// Retries `call` while its failure looks temporary, up to a limit. The call must be safe to repeat.
pub async fn retrying<T, F: Future<Output = Result<T>>>(call: impl Fn() -> F) -> Result<T> {
    let mut backoff = Backoff::default();
    loop {
        // The SDK's futures are large. Boxing keeps them from making every caller's future large too.
        match Box::pin(call()).await {
            Err(error) => backoff.wait(error).await?,
            done => return done,
        }
    }
}

#[derive(Default)]
pub struct Backoff {
    tries: u32,
    unanswered: u32,
}

impl Backoff {
    /// Waits before the next try. Returns the error instead if it is not temporary, or if tries or time have run out.
    pub async fn wait(&mut self, error: Error) -> Result<()> {
        self.tries += 1;
        self.unanswered += u32::from(error.fault() == Some(Fault::Unavailable));
        let is_passing = matches!(error.fault(), Some(Fault::Throttled | Fault::Contended | Fault::Unavailable));
        if !is_passing || self.tries >= THROTTLED_TRIES || self.unanswered >= UNAVAILABLE_TRIES {
            return Err(error);
        }
        let longest = (10 << self.tries).min(1000);
        let pause = Duration::from_millis(fastrand::u64(longest / 2..=longest));
        // The next try needs some time too. Without it, its error would hide the cause of this failure.
        if waits::left() < 2 * pause {
            return Err(error);
        }
        tokio::time::sleep(pause).await;
        Ok(())
    }
}

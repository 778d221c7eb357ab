//! Lets callers that ask at about the same time share one read.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use super::error::Result;

/// The longest that a caller waits for its turn. It then makes its own read, so that a slow read cannot block it.
const LONGEST_WAIT: Duration = Duration::from_millis(250);

type Question<K, V> = (K, Arc<OnceLock<V>>);

/// Combines concurrent reads. This is not a cache: each answer comes from a read that began after the caller asked.
///
/// Callers take turns. The caller whose turn it is reads the keys of all waiting callers, and hands them their answers.
pub struct Coalescer<K, V> {
    waiting: Mutex<Vec<Question<K, V>>>,
    turn: tokio::sync::Mutex<()>,
}

impl<K, V> Default for Coalescer<K, V> {
    fn default() -> Self {
        Self { waiting: Mutex::default(), turn: Default::default() }
    }
}

impl<K: Clone, V: Clone> Coalescer<K, V> {
    /// Returns the value for `key`.
    ///
    /// `read` receives the keys of all waiting callers, and returns a function from each key to its value. If `read`
    /// fails, only this caller gets the error. The other callers then make their own reads.
    pub async fn get<F, A>(&self, key: K, read: impl FnOnce(Vec<K>) -> F) -> Result<V>
    where
        F: Future<Output = Result<A>>,
        A: Fn(&K) -> V,
    {
        let answer = Arc::new(OnceLock::new());
        self.waiting().push((key.clone(), answer.clone()));
        let _turn = tokio::time::timeout(LONGEST_WAIT, self.turn.lock()).await;
        if let Some(value) = answer.get() {
            return Ok(value.clone());
        }
        // Yield once, so that tasks which were started together can add their keys to this read.
        tokio::task::yield_now().await;
        let others = Vec::from_iter(self.waiting().drain(..).filter(|(_, other)| !Arc::ptr_eq(other, &answer)));
        let value_of = read(others.iter().map(|(key, _)| key).chain([&key]).cloned().collect()).await?;
        for (key, answer) in others {
            answer.get_or_init(|| value_of(&key));
        }
        Ok(value_of(&key))
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<Question<K, V>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use futures::future::{join, join_all};
    use tokio::sync::Notify;

    use super::*;
    use crate::base::Error;

    #[tokio::test]
    async fn those_who_ask_together_share_one_read() {
        let coalescer = Coalescer::default();
        let reads = Cell::new(0);
        let read = async |_| {
            reads.set(reads.get() + 1);
            Ok(|key: &u32| key * 10)
        };
        let answers = join_all([1, 2, 2].map(|key| coalescer.get(key, read))).await;
        assert_eq!(Vec::from_iter(answers.into_iter().flatten()), [10, 20, 20]);
        assert_eq!(reads.get(), 1);
    }

    #[tokio::test]
    async fn nobody_gets_the_answer_of_a_read_that_had_begun() {
        let coalescer = Coalescer::default();
        let has_begun = Notify::new();
        let may_end = Notify::new();
        let early = coalescer.get((), async |_| {
            has_begun.notify_one();
            may_end.notified().await;
            Ok(|_: &()| "old")
        });
        let late = async {
            has_begun.notified().await;
            may_end.notify_one();
            coalescer.get((), async |_| Ok(|_: &()| "new")).await
        };
        let (early, late) = join(early, late).await;
        assert_eq!((early.unwrap(), late.unwrap()), ("old", "new"));
    }

    #[tokio::test]
    async fn a_failure_is_only_that_of_whoever_made_the_read() {
        let coalescer = Coalescer::default();
        let has_failed = Cell::new(false);
        let read = async |_| match has_failed.replace(true) {
            false => Err(Error::Config("down".to_owned())),
            true => Ok(|key: &u32| *key),
        };
        let answers = join_all([1, 2].map(|key| coalescer.get(key, read))).await;
        assert_eq!(Vec::from_iter(answers.into_iter().map(Result::ok)), [None, Some(2)]);
    }
}

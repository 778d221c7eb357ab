//! Runs futures concurrently, with a limit on how many run at once.

use futures::{StreamExt, stream};

use super::error::Result;

/// Runs `tasks`, at most `limit` at a time, and gives their outputs in order.
pub async fn each<F: Future>(limit: usize, tasks: Vec<F>) -> Vec<F::Output> {
    let mut numbered = Vec::new();
    for (place, task) in tasks.into_iter().map(Box::pin).enumerate() {
        numbered.push(async move { (place, task.await) });
    }
    let mut outputs: Vec<_> = stream::iter(numbered).buffer_unordered(limit).collect().await;
    outputs.sort_by_key(|(place, _)| *place);
    outputs.into_iter().map(|(_, output)| output).collect()
}

/// Like [`each`], but returns the first error if any task fails.
///
/// A failure cancels no other task, because a write that was dropped halfway could still land after we had moved on.
pub async fn all<T, F: Future<Output = Result<T>>>(limit: usize, tasks: Vec<F>) -> Result<Vec<T>> {
    each(limit, tasks).await.into_iter().collect()
}

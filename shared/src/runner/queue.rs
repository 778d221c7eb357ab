//! Wakes the worker through an SQS queue.

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;

use crate::aws::{Aws, failed};
use crate::base::{Error, Fault, Result, concurrent, retrying};

const MESSAGES_PER_CALL: usize = 10;

#[derive(Clone, Copy)]
pub struct Queue<'a> {
    pub aws: &'a Aws,
    pub url: &'a str,
}

impl Queue<'_> {
    /// Asks the worker to look at these partitions.
    /// A failure is only logged, because the worker's timer finds the due jobs anyway.
    pub async fn nudge(self, partitions: &[String]) {
        let sends = partitions.chunks(MESSAGES_PER_CALL).map(|partitions| self.send(partitions)).collect();
        if let Err(error) = concurrent::all(16, sends).await {
            tracing::warn!(%error, "a message could not be queued, so its jobs wait for the worker's timer");
        }
    }

    async fn send(self, partitions: &[String]) -> Result<()> {
        const CALL: &str = "SendMessageBatch";
        let mut request = self.aws.sqs().send_message_batch().queue_url(self.url);
        for (number, partition) in partitions.iter().enumerate() {
            request = request.entries(
                SendMessageBatchRequestEntry::builder().id(number.to_string()).message_body(partition).build()?,
            );
        }
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
        reply.failed().first().map_or(Ok(()), |entry| Err(Error::service(CALL, entry.code(), Fault::Unavailable)))
    }
}

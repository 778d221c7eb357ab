//! Wakes the worker through an SQS queue.

use async_trait::async_trait;
use aws_sdk_sqs::types::SendMessageBatchRequestEntry;

use super::queue::WorkQueue;
use crate::aws::{Aws, failed};
use crate::base::{Error, Fault, Result, concurrent, retrying};

const MESSAGES_PER_CALL: usize = 10;

pub struct Sqs<'a> {
    pub aws: &'a Aws,
    pub url: &'a str,
}

#[async_trait]
impl WorkQueue for Sqs<'_> {
    async fn send(&self, partitions: &[String]) -> Result<()> {
        let sends = partitions.chunks(MESSAGES_PER_CALL).map(|partitions| self.send_batch(partitions)).collect();
        concurrent::all(16, sends).await.map(drop)
    }
}

impl Sqs<'_> {
    async fn send_batch(&self, partitions: &[String]) -> Result<()> {
        const CALL: &str = "SendMessageBatch";
        let mut request = self.aws.sqs().send_message_batch().queue_url(self.url);
        for (number, partition) in partitions.iter().enumerate() {
            let entry = SendMessageBatchRequestEntry::builder().id(number.to_string()).message_body(partition);
            request = request.entries(entry.build()?);
        }
        let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(CALL, error)) }).await?;
        reply.failed().first().map_or(Ok(()), |entry| Err(Error::service(CALL, entry.code(), Fault::Unavailable)))
    }
}

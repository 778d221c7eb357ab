//! Limits how many AWS calls are in flight at once, and ends each call at the invocation's deadline.
//!
//! Each call needs a socket, and Lambda allows only 1,024 of those.

use std::sync::Arc;

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpClient, SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::HttpRequest;
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use tokio::sync::Semaphore;

use crate::base::waits;

const MOST: usize = 256;

#[derive(Debug, Clone)]
struct Capped<T>(T, Arc<Semaphore>);

pub fn capped(client: SharedHttpClient) -> SharedHttpClient {
    SharedHttpClient::new(Capped(client, Arc::new(Semaphore::new(MOST))))
}

impl HttpClient for Capped<SharedHttpClient> {
    fn http_connector(&self, settings: &HttpConnectorSettings, parts: &RuntimeComponents) -> SharedHttpConnector {
        SharedHttpConnector::new(Capped(self.0.http_connector(settings, parts), self.1.clone()))
    }
}

impl HttpConnector for Capped<SharedHttpConnector> {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let Self(connector, room) = self.clone();
        HttpConnectorFuture::new(async move {
            let answer = async {
                let _place = room.acquire().await;
                connector.call(request).await
            };
            waits::in_time("a call to AWS", answer).await.map_err(|late| ConnectorError::timeout(late.into()))?
        })
    }
}

//! Builds the AWS clients, which share their HTTP connections. All but DynamoDB's are built when they are first used.

pub(crate) mod attribute;
pub(crate) mod batch;
pub(crate) mod deployment;
mod error;
mod in_flight;
mod key_reads;
mod pace;
pub(crate) mod settings;

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

pub(crate) use attribute::SdkItem;
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_dynamodb::config::{Credentials, SharedCredentialsProvider};
use aws_sdk_s3::config::{RequestChecksumCalculation, ResponseChecksumValidation};
use aws_smithy_http_client::tls::Provider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
pub(crate) use batch::{delete_keys, get_keys};
pub(crate) use error::code_of;
pub use error::failed;
use in_flight::capped;
pub(crate) use pace::Pacer;

pub use crate::base::{Backoff, retrying};
use crate::base::{Environment, Error, Fault, Result, concurrent};
use crate::model::{FileStore, Secret};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const CALL_TIMEOUT: Duration = Duration::from_secs(8);
/// The timeout of an S3 call. It is long enough to upload one part of a file.
const S3_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Aws {
    pub dynamodb: aws_sdk_dynamodb::Client,
    pub(crate) key_reads: key_reads::KeyReads,
    shared: Shared,
    ses: OnceLock<aws_sdk_ses::Client>,
    sqs: OnceLock<aws_sdk_sqs::Client>,
    /// The S3 clients, by the URL of their store. The key `None` stands for S3 itself.
    s3: Mutex<HashMap<Option<String>, aws_sdk_s3::Client>>,
}

struct Shared {
    environment: Environment,
    region: Region,
    credentials: SharedCredentialsProvider,
    plain: OnceLock<aws_sdk_dynamodb::config::SharedHttpClient>,
    secure: OnceLock<aws_sdk_dynamodb::config::SharedHttpClient>,
}

impl Aws {
    /// Takes credentials from `profile` or else from the environment. It never looks for them on the network.
    pub fn new(environment: &Environment, profile: Option<&SdkConfig>) -> Result<Self> {
        let named = environment.get("AWS_REGION").or(environment.get("AWS_DEFAULT_REGION"));
        let region = named.map(|name| Region::new(name.to_owned())).or_else(|| profile?.region().cloned());
        let region = region.ok_or_else(|| Error::Config("AWS_REGION is not set".to_owned()))?;
        let credentials = match profile.and_then(SdkConfig::credentials_provider) {
            Some(provider) => provider,
            None => {
                let [id, secret] = environment.require(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])?;
                let token = environment.get("AWS_SESSION_TOKEN").map(str::to_owned);
                SharedCredentialsProvider::new(Credentials::new(id, secret, token, None, "environment"))
            }
        };
        let plain = OnceLock::new();
        let secure = OnceLock::new();
        let shared = Shared { environment: environment.clone(), region, credentials, plain, secure };
        let dynamodb = shared.dynamodb();
        let key_reads = key_reads::KeyReads::default();
        let ses = OnceLock::new();
        let sqs = OnceLock::new();
        let s3 = Mutex::default();
        Ok(Self { dynamodb, key_reads, shared, ses, sqs, s3 })
    }

    pub fn ses(&self) -> &aws_sdk_ses::Client {
        self.ses.get_or_init(|| aws_sdk_ses::Client::new(&self.shared.config(self.shared.endpoint("SES"))))
    }

    pub fn sqs(&self) -> &aws_sdk_sqs::Client {
        self.sqs.get_or_init(|| aws_sdk_sqs::Client::new(&self.shared.config(self.shared.endpoint("SQS"))))
    }

    pub fn cognito(&self, url: Option<&str>) -> aws_sdk_cognitoidentityprovider::Client {
        let endpoint = url.or(self.shared.endpoint("COGNITO_IDENTITY_PROVIDER"));
        aws_sdk_cognitoidentityprovider::Client::new(&self.shared.config(endpoint))
    }

    /// Returns the config for a client of any other service. `service` is the suffix in `AWS_ENDPOINT_URL_SERVICE`.
    pub fn config(&self, service: &str) -> SdkConfig {
        self.shared.config(self.shared.endpoint(service))
    }

    /// Returns the client for S3, or for a compatible store that the policy declares.
    pub fn s3(&self, store: Option<&FileStore>) -> aws_sdk_s3::Client {
        let mut clients = self.s3.lock().unwrap_or_else(PoisonError::into_inner);
        clients.entry(store.map(|store| store.url.clone())).or_insert_with(|| self.shared.s3(store)).clone()
    }

    /// Replaces each Secrets Manager ARN by the secret that it names.
    pub async fn reveal(&self, mut secrets: Vec<&mut Secret>) -> Result<()> {
        secrets.retain(|secret| secret.is_arn());
        if secrets.is_empty() {
            return Ok(());
        }
        let client = aws_sdk_secretsmanager::Client::new(&self.config("SECRETS_MANAGER"));
        concurrent::all(8, secrets.into_iter().map(|secret| reveal(&client, secret)).collect()).await?;
        Ok(())
    }
}

async fn reveal(client: &aws_sdk_secretsmanager::Client, secret: &mut Secret) -> Result<()> {
    let call = format!("GetSecretValue of {}", secret.0);
    let request = client.get_secret_value().secret_id(&secret.0);
    let reply = retrying(|| async { request.clone().send().await.map_err(|error| failed(&call, error)) }).await?;
    let value = reply.secret_string.ok_or_else(|| Error::service(call, "the secret is not text", Fault::Rejected))?;
    secret.0 = value.trim().to_owned();
    Ok(())
}

impl Shared {
    fn endpoint(&self, service: &str) -> Option<&str> {
        self.environment.get(&format!("AWS_ENDPOINT_URL_{service}")).or(self.environment.get("AWS_ENDPOINT_URL"))
    }

    /// Builds a client's config. The SDK's own retries are off, because the SDK cannot retry a transaction conflict and
    /// would hide throttling from the pacer.
    fn config(&self, endpoint: Option<&str>) -> SdkConfig {
        let http = aws_smithy_http_client::Builder::new();
        // Loading the root certificates is most of a cold start, and plain HTTP needs none.
        let http = match endpoint {
            Some(url) if url.starts_with("http://") => self.plain.get_or_init(|| capped(http.build_http())),
            _ => {
                self.secure.get_or_init(|| capped(http.tls_provider(Provider::Rustls(CryptoMode::AwsLc)).build_https()))
            }
        };
        let mut config = SdkConfig::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(self.region.clone())
            .credentials_provider(self.credentials.clone())
            .http_client(http.clone())
            .retry_config(RetryConfig::disabled())
            .timeout_config(timeouts(CALL_TIMEOUT));
        config.set_endpoint_url(endpoint.map(|url| url.trim_end_matches('/').to_owned()));
        config.build()
    }

    /// Builds the DynamoDB client. Unlike the others, it turns retries back on unless its own config disables them.
    fn dynamodb(&self) -> aws_sdk_dynamodb::Client {
        let config = aws_sdk_dynamodb::config::Builder::from(&self.config(self.endpoint("DYNAMODB")));
        aws_sdk_dynamodb::Client::from_conf(config.retry_config(RetryConfig::disabled()).build())
    }

    fn s3(&self, store: Option<&FileStore>) -> aws_sdk_s3::Client {
        let endpoint = store.map(|store| store.url.as_str()).or(self.endpoint("S3"));
        let mut config = aws_sdk_s3::config::Builder::from(&self.config(endpoint)).timeout_config(timeouts(S3_TIMEOUT));
        // Compatible stores often support neither bucket host names nor the newer checksums, and S3 requires neither.
        config = config
            .force_path_style(endpoint.is_some())
            .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
            .response_checksum_validation(ResponseChecksumValidation::WhenRequired);
        if let Some(store) = store {
            let credentials = Credentials::new(&store.access_key_id, &store.secret.0, None, None, "policy");
            config = config.region(Region::new(store.region.clone())).credentials_provider(credentials);
        }
        aws_sdk_s3::Client::from_conf(config.build())
    }
}

fn timeouts(call: Duration) -> TimeoutConfig {
    TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT).operation_timeout(call).build()
}

//! The variables that configure the functions and the CLI for this stack.

use std::collections::BTreeMap;

pub type Variables = BTreeMap<String, String>;

pub const ACCESS_KEY_ID: &str = "offramplocal";
pub const SECRET_ACCESS_KEY: &str = "offramp-local-secret";
pub const REGION: &str = "us-east-1";
pub const ACCOUNT: &str = "000000000000";
/// Who the gateway says has called an admin route.
pub const OPERATOR_ARN: &str = "arn:aws:iam::000000000000:user/local-operator";

pub const STATE_TABLE: &str = "offramp-state";
pub const EXPORT_BUCKET: &str = "offramp-exports";
pub const QUEUE: &str = "offramp-jobs";
const SECRET: &str = "offramp-local-secret-for-this-machine-only";

pub const DYNAMODB: &str = "AWS_ENDPOINT_URL_DYNAMODB";
pub const S3: &str = "AWS_ENDPOINT_URL_S3";

/// The base URL of each server.
#[derive(Debug, Clone)]
pub struct Urls {
    pub gateway: String,
    pub dynamodb: String,
    pub s3: String,
    pub ses: String,
    pub sqs: String,
    pub stand_ins: String,
    /// Of the private server, which starts only if a policy needs it.
    pub postgres: String,
}

impl Urls {
    /// Everything but the policy and its variables.
    pub fn variables(&self) -> Variables {
        let stand_in = |kind: &str| format!("{}/{kind}", self.stand_ins);
        [
            ("OFFRAMP_TABLE", STATE_TABLE.to_owned()),
            ("OFFRAMP_BUCKET", EXPORT_BUCKET.to_owned()),
            ("OFFRAMP_QUEUE_URL", format!("{}/{ACCOUNT}/{QUEUE}", self.sqs)),
            ("OFFRAMP_PUBLIC_URL", self.gateway.clone()),
            ("OFFRAMP_SECRET", SECRET.to_owned()),
            ("OFFRAMP_DEV_CLOCK_URL", format!("{}/_dev/clock", self.gateway)),
            ("OFFRAMP_ENDPOINT_STRIPE", stand_in("stripe")),
            ("OFFRAMP_ENDPOINT_POLAR", stand_in("polar")),
            ("OFFRAMP_ENDPOINT_CLERK", stand_in("clerk")),
            ("OFFRAMP_ENDPOINT_LOOPS", stand_in("loops")),
            ("AWS_REGION", REGION.to_owned()),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY_ID.to_owned()),
            ("AWS_SECRET_ACCESS_KEY", SECRET_ACCESS_KEY.to_owned()),
            ("AWS_EC2_METADATA_DISABLED", "true".to_owned()),
            // A call to any service that is not named below fails here, and never reaches AWS.
            ("AWS_ENDPOINT_URL", self.stand_ins.clone()),
            ("AWS_ENDPOINT_URL_SECRETS_MANAGER", self.stand_ins.clone()),
            ("AWS_ENDPOINT_URL_COGNITO_IDENTITY_PROVIDER", stand_in("cognito")),
            (DYNAMODB, self.dynamodb.clone()),
            (S3, self.s3.clone()),
            ("AWS_ENDPOINT_URL_SES", self.ses.clone()),
            ("AWS_ENDPOINT_URL_SQS", self.sqs.clone()),
        ]
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .collect()
    }
}

/// An `Authorization` header that this stack's gateway takes for the operator's.
pub fn operator_authorization() -> String {
    format!(
        "AWS4-HMAC-SHA256 Credential={ACCESS_KEY_ID}/20260101/{REGION}/execute-api/aws4_request, \
         SignedHeaders=host, Signature=0"
    )
}

pub fn env_file(variables: &Variables) -> String {
    let quote = |value: &str| if value.contains('#') { "'" } else { "" };
    variables.iter().map(|(name, value)| format!("{name}={0}{value}{0}\n", quote(value))).collect()
}

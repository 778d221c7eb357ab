//! The least that a Rust function can do: two SDK clients and one `GetItem`.

use aws_sdk_dynamodb::types::AttributeValue;
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde_json::{Value, json};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let config = aws_config::load_defaults(aws_config::BehaviorVersion::latest()).await;
    let (dynamodb, _ses) = (&aws_sdk_dynamodb::Client::new(&config), aws_sdk_ses::Client::new(&config));
    lambda_runtime::run(service_fn(async |_: LambdaEvent<Value>| {
        let request = (dynamodb.get_item().table_name("app"))
            .key("pk", AttributeValue::S("USER#ana".to_owned()))
            .key("sk", AttributeValue::S("PROFILE".to_owned()));
        let status = if request.send().await?.item.is_some() { 200 } else { 404 };
        Ok::<_, Error>(json!({ "statusCode": status }))
    }))
    .await
}

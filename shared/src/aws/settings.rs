//! Tells from the local settings alone whether they lead to an AWS account.
//!
//! The AWS SDK cannot be asked, because it looks for the EC2 metadata service when it finds no credentials.

const CREDENTIAL_VARIABLES: [&str; 4] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
];
const CREDENTIAL_KEYS: [&str; 6] =
    ["aws_access_key_id", "credential_process", "login_session", "role_arn", "sso_session", "sso_start_url"];

/// Says which setting is missing, if any. `has_variable` asks the environment, and `has_key` asks the AWS profile.
pub fn missing_aws_setting(
    has_variable: &dyn Fn(&str) -> bool,
    has_key: &dyn Fn(&str) -> bool,
) -> Option<&'static str> {
    let is_given = |variables: &[&str], keys: &[&str]| {
        variables.iter().any(|name| has_variable(name)) || keys.iter().any(|key| has_key(key))
    };
    if !is_given(&CREDENTIAL_VARIABLES, &CREDENTIAL_KEYS) {
        return Some("no AWS credentials are set");
    }
    // A profile that has no region takes the region of its source profile.
    let has_region = is_given(&["AWS_REGION", "AWS_DEFAULT_REGION"], &["region", "source_profile"]);
    (!has_region).then_some("AWS_REGION is not set")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_account_needs_credentials_and_a_region_from_either_place() {
        for (variables, keys, missing) in [
            ("", "", Some("no AWS credentials are set")),
            ("AWS_REGION AWS_PROFILE", "region", Some("no AWS credentials are set")),
            ("AWS_ACCESS_KEY_ID", "", Some("AWS_REGION is not set")),
            ("AWS_WEB_IDENTITY_TOKEN_FILE AWS_DEFAULT_REGION", "", None),
            ("AWS_REGION", "sso_session", None),
            ("", "aws_access_key_id region", None),
        ] {
            let among = |names: &'static str| move |name: &str| names.split(' ').any(|it| it == name);
            assert_eq!(missing_aws_setting(&among(variables), &among(keys)), missing, "{variables} {keys}");
        }
    }
}

//! Recognises credentials by the names of the attributes that hold them.

use crate::base::value::{Item, Value};
use crate::base::words::words_in;

/// The endings that mark a name as a credential's. Case, `_` and `-` are ignored.
const ENDINGS: &str = "password passwd passphrase passcode pwhash pinhash secret secretkey accesskey token apikey keyhash \
    hashedkey privatekey encryptedkey encryptionkey signingkey sessionkey sessionid authkey credential totpseed totpkey \
    mfaseed mfakey otpseed otpkey otpcode recoverycode backupcode resetcode verificationcode verifycode \
    confirmationcode authcode authorizationcode logincode mfacode pincode securityanswer secretanswer codeverifier ";
/// The words that mark a credential only as a name's whole last word. `pin`, for example, is also the end of `hairpin`.
const LAST_WORDS: &str = "otp totp pin pwd jwt salt cookie authorization";
/// The words that may follow a credential's name, as `Enc` does in `refreshTokenEnc`.
const FORMS: &str = "hash hashes hashed digest salt enc encrypted cipher ciphertext history value values b64 base64 raw json \
    old new previous current plain confirm confirmation uri";

pub fn is_secret(attribute: &str, value: &Value) -> bool {
    let is_among = |word: &str, known: &str| known.split_whitespace().any(|known| known == word);
    let mut words = words_in(attribute.trim_end_matches(|it: char| it.is_ascii_digit() && !attribute.ends_with("64")));
    let is_count = matches!(value, Value::N(_)) && words.last().is_some_and(|word| word.ends_with('s'));
    // `has_password = true` and `input_tokens = 120` give nothing away.
    if matches!(value, Value::Bool(_)) || is_count {
        return false;
    }
    loop {
        let letters = words.concat();
        let last = words.last().map_or("", String::as_str);
        let singular = letters.strip_suffix('s').unwrap_or(&letters);
        let ends_so = ENDINGS.split_whitespace().any(|ending| {
            ["", "hash", "digest", "salt"]
                .iter()
                .any(|form| singular.strip_suffix(form).is_some_and(|it| it.ends_with(ending)))
        });
        if ends_so
            || is_among(last.strip_suffix('s').unwrap_or(last), LAST_WORDS)
            || attribute.eq_ignore_ascii_case("hash")
            || ["pass", "hashedpass", "userpass"].contains(&letters.as_str())
        {
            return true;
        }
        if words.pop_if(|word| is_among(word, FORMS)).is_none() {
            return false;
        }
    }
}

/// Returns whether `attribute` is the value in a secret setting, such as `{ name = "password", value = … }`.
pub fn is_secret_setting(map: &Item, attribute: &str) -> bool {
    let mut names = map.iter().filter(|(label, _)| ["name", "key"].iter().any(|it| label.eq_ignore_ascii_case(it)));
    attribute.eq_ignore_ascii_case("value")
        && names
            .any(|(_, name)| name.as_text().zip(map.get(attribute)).is_some_and(|(name, value)| is_secret(name, value)))
}

/// Returns the credentials in a URL's query string.
pub fn secrets_in_url(text: &str) -> impl Iterator<Item = &str> {
    let query = text.split_once('?').filter(|_| !text.contains(char::is_whitespace)).map_or("", |(_, query)| query);
    let pairs = query.split(['&', '#']).filter_map(|pair| pair.split_once('='));
    pairs.filter(|(name, value)| is_secret(name, &Value::text(*value))).map(|(_, value)| value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_known_by_their_names() {
        let secret = "otp resetOtp otpHash resetCode salt hash pin sessionId accessKey totp_key mfaSeed credentials jwt \
            access_token_encrypted refreshTokenEnc tokens apiKeys password_history password_hashes PASSWORDHASH API-Key \
            password_old password2 pass passHash hashed_pass token2 secret_answer otp_uri";
        let plain = "zip_code content_hash shipping hairpin token_expires_at password_changed_at key sort_key status pinned \
            boarding_pass line2";
        let among = |names: &'static str, is: bool| {
            Vec::from_iter(names.split_whitespace().filter(|name| is_secret(name, &Value::text("x")) == is))
        };
        assert_eq!((among(secret, false), among(plain, true)), (vec![], vec![]));
        assert!(
            !is_secret("input_tokens", &Value::N("120".to_owned())) && is_secret("pin", &Value::N("1234".to_owned()))
        );
    }
}

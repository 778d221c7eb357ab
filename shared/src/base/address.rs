//! Converts mail addresses to the form that SES accepts: ASCII, with nothing that could start another header.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

const LONGEST: usize = 254;
/// The number of bytes of text that fit in one MIME encoded word of 75 characters.
const WORD_BYTES: usize = 45;

/// Returns the address with its domain in Punycode, or `None` if no mail can be sent to it.
pub fn mailable(address: &str) -> Option<String> {
    let (local, domain) = address.trim().rsplit_once('@')?;
    let in_local = |byte: u8| byte.is_ascii_alphanumeric() || b".!#$%&'*+-/=?^_`{|}~".contains(&byte);
    let domain = idna::domain_to_ascii_strict(domain).ok()?;
    let address = format!("{local}@{domain}");
    (!local.is_empty() && local.bytes().all(in_local) && address.len() <= LONGEST).then_some(address)
}

/// Encodes `Name <address>` or a plain address for a mail header. Returns `None` if the address is not usable.
pub fn sender(text: &str) -> Option<String> {
    let Some((name, address)) = text.trim().strip_suffix('>').and_then(|text| text.rsplit_once('<')) else {
        return mailable(text);
    };
    let name = name.trim().trim_matches('"');
    let address = mailable(address)?;
    Some(if name.is_empty() {
        address
    } else if name.chars().all(|character| character.is_ascii_alphanumeric() || character == ' ') {
        format!("{name} <{address}>")
    } else {
        format!("{} <{address}>", encoded_words(name))
    })
}

/// Returns the address in a result of [`sender`], without the name.
pub fn bare(sender: &str) -> &str {
    sender.rsplit_once('<').map_or(sender, |(_, address)| address.trim_end_matches('>'))
}

/// Returns the spelling in which addresses are compared: trimmed, in lower case, and with a Punycode domain.
pub fn normalised(address: &str) -> String {
    mailable(address).unwrap_or_else(|| address.trim().to_owned()).to_lowercase()
}

fn encoded_words(mut text: &str) -> String {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(WORD_BYTES));
        words.push(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(word)));
        text = rest;
    }
    words.join(" ")
}

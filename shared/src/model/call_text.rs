//! Fills the placeholders in the URL, headers and body of an HTTP processor's call.
//!
//! Each value is escaped for the place where it goes.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;
use url::Url;

use super::binding::Binding;
use super::template::Template;
use crate::base::host::is_loopback;
use crate::base::json_path::identifier;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Debug, Clone)]
pub struct CallText(Vec<Piece>);

#[derive(Debug, Clone, PartialEq)]
pub enum Piece {
    Fixed(String),
    Secret,
    /// `{found}`, which is an id that the lookup returned.
    Found,
    /// One placeholder, with its filters.
    Value(Template),
}

/// A JSON body whose strings may have placeholders.
#[derive(Debug, Clone)]
pub enum Body {
    Plain(Json),
    Text(CallText),
    List(Vec<Body>),
    Map(Vec<(String, Body)>),
}

/// The values that fill the placeholders in one call.
#[derive(Clone, Copy)]
pub struct Filling<'a> {
    pub secret: &'a str,
    pub found: &'a Json,
    pub values: &'a Binding<'a>,
}

impl CallText {
    pub fn parse(mut text: &str, kinds: &[String]) -> Result<Self, String> {
        let mut pieces = Vec::new();
        let mut fixed = String::new();
        while let Some(brace) = text.find(['{', '}']) {
            fixed += &text[..brace];
            text = &text[brace..];
            if text.starts_with("{{") || text.starts_with("}}") {
                fixed += &text[..1];
                text = &text[2..];
                continue;
            }
            let (hole, rest) = text.split_at(text.find('}').map_or(text.len(), |end| end + 1));
            pieces.extend((!fixed.is_empty()).then(|| Piece::Fixed(std::mem::take(&mut fixed))));
            pieces.push(match hole.replace(' ', "").as_str() {
                "{secret}" => Piece::Secret,
                "{found}" => Piece::Found,
                _ => Piece::Value(Template::parse(hole, kinds)?),
            });
            text = rest;
        }
        fixed += text;
        pieces.extend((!fixed.is_empty()).then_some(Piece::Fixed(fixed)));
        Ok(Self(pieces))
    }

    /// Parses a URL as [`Self::parse`] does, and refuses it if a placeholder's value could change the host.
    pub fn parse_url(text: &str, kinds: &[String]) -> Result<Self, String> {
        let parsed = Self::parse(text, kinds)?;
        let start = Url::parse(parsed.start()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let start = start.ok_or("start it with https:// and the service's host")?;
        let has_whole_host = parsed.start().split_once("://").is_some_and(|(_, rest)| rest.contains(['/', '?']));
        if parsed.0.len() > 1 && !has_whole_host {
            Err("a placeholder cannot be part of the host; put a / before it".to_owned())
        } else if text.contains(['#', '\\']) {
            Err("write a # as %23 and a \\ as %5C".to_owned())
        } else if start.scheme() == "http" && !start.host_str().is_some_and(is_loopback) {
            Err("use https://, because the call carries a secret and personal data".to_owned())
        } else {
            Ok(parsed)
        }
    }

    /// Returns the fixed text before the first placeholder.
    pub fn start(&self) -> &str {
        if let Some(Piece::Fixed(text)) = self.0.first() { text } else { "" }
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// Returns the filled text, or `None` if a placeholder has no value.
    pub fn text(&self, filling: Filling) -> Option<String> {
        self.escaped(filling, |value| value)
    }

    /// Returns the filled URL, with each value percent-encoded.
    ///
    /// Returns `None` if a placeholder has no value, or if a path segment is `.` or `..`, which would change the path.
    pub fn url(&self, filling: Filling) -> Option<Url> {
        let text = self.escaped(filling, |value| utf8_percent_encode(&value, RESERVED).to_string())?;
        let is_step = |segment: &str| matches!(segment.to_lowercase().replace("%2e", ".").as_str(), "." | "..");
        Url::parse(&text).ok().filter(|_| !text.split('?').take(1).flat_map(|path| path.split('/')).any(is_step))
    }

    fn escaped(&self, Filling { secret, found, values }: Filling, escape: fn(String) -> String) -> Option<String> {
        let piece = |piece: &Piece| {
            let value = match piece {
                Piece::Fixed(text) => return Some(text.clone()),
                Piece::Secret => secret.to_owned(),
                Piece::Found => identifier(found)?,
                Piece::Value(template) => template.render(&|hole| Some(values.get(hole)?.as_text()?.to_owned()))?,
            };
            (!value.trim().is_empty()).then(|| escape(value))
        };
        self.0.iter().map(piece).collect()
    }
}

impl Body {
    pub fn pieces(&self) -> Vec<&Piece> {
        match self {
            Self::Plain(_) => Vec::new(),
            Self::Text(text) => text.0.iter().collect(),
            Self::List(list) => list.iter().flat_map(Self::pieces).collect(),
            Self::Map(map) => map.iter().flat_map(|(_, body)| body.pieces()).collect(),
        }
    }

    /// Returns the filled body, or `None` if a placeholder has no value. A string that is only `{found}` keeps the id's
    /// JSON type.
    pub fn json(&self, filling: Filling) -> Option<Json> {
        match self {
            Self::Plain(json) => Some(json.clone()),
            Self::Text(text) if text.0 == [Piece::Found] => Some(filling.found.clone()),
            Self::Text(text) => text.text(filling).map(Json::String),
            Self::List(list) => list.iter().map(|body| body.json(filling)).collect(),
            Self::Map(map) => map.iter().map(|(name, body)| Some((name.clone(), body.json(filling)?))).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(template: &str, found: &str) -> Option<String> {
        let filling = Filling { secret: "s", found: &found.into(), values: &Binding::new() };
        CallText::parse_url(template, &[]).unwrap().url(filling).map(String::from)
    }

    #[test]
    fn a_value_stays_one_segment_or_one_parameter() {
        let filled = url("https://a.example/c/{found}/x?q={found}&{{", "../b?c#d&e=%2F @").unwrap();
        let value = "..%2Fb%3Fc%23d%26e%3D%252F%20%40";
        assert_eq!(filled, format!("https://a.example/c/{value}/x?q={value}&{{"));
        for step in [".", "..", "", " "] {
            assert_eq!(url("https://a.example/c/{found}", step), None, "{step}");
        }
        assert_eq!(url("https://a.example/c/.{found}", "."), None);
    }

    #[test]
    fn no_value_can_reach_the_host() {
        for text in
            ["https://{found}.example/", "https://a.example{found}", "https://a:{found}@b/", "{found}", "http://a/"]
        {
            assert!(CallText::parse_url(text, &[]).is_err(), "{text}");
        }
    }
}

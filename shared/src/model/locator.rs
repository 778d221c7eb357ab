//! Turns the value that an app stores for a file, which is often a URL, into the file's key in one bucket.

use percent_encoding::percent_decode_str;

/// The routes that can stand between `/storage/v1/` and the bucket's name in a Supabase URL.
const SUPABASE_ROUTES: [&str; 8] = [
    "object/public/",
    "object/sign/",
    "object/authenticated/",
    "render/image/public/",
    "render/image/sign/",
    "render/image/authenticated/",
    "s3/",
    "object/",
];

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Locator {
    pub bucket: String,
    /// The endpoint of the bucket's store, or `None` if the bucket is in Amazon S3.
    pub store: Option<String>,
    /// The URLs that `url_prefix` lists.
    pub prefixes: Vec<String>,
}

/// A URL that is split without being normalised. A full parser would resolve `..`, which could lead out of a prefix or
/// a bucket.
struct Url<'a> {
    is_web: bool,
    host: String,
    /// The path, without its leading slash.
    path: &'a str,
}

impl<'a> Url<'a> {
    fn split(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.trim().split_once("//")?;
        let scheme = match scheme.strip_suffix(':') {
            Some(name) if !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => name,
            None if scheme.is_empty() => "https",
            _ => return None,
        };
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let is_web = ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
        let host = if is_web { host.to_lowercase() } else { format!("{}://{host}", scheme.to_lowercase()) };
        Some(Self { is_web, host: host.trim_end_matches(":443").to_owned(), path })
    }

    /// Returns the rest of the path, if the URL is under `base`.
    fn under(&self, base: &str) -> Option<&'a str> {
        let base = Url::split(base).filter(|base| base.host == self.host)?;
        match base.path.trim_end_matches('/') {
            "" => Some(self.path),
            folder => self.path.strip_prefix(folder)?.strip_prefix('/'),
        }
    }
}

impl Locator {
    /// Returns the keys that `value` may refer to, the likeliest first. A URL of another host or bucket gives no keys.
    pub fn keys(&self, value: &str) -> Vec<String> {
        let mut keys = match Url::split(value) {
            Some(url) if url.is_web => self.path_in_bucket(&url).map_or(Vec::new(), keys_in_web_path),
            Some(url) if url.host == format!("s3://{}", self.bucket) => keys_in_plain_text(url.path),
            Some(_) => Vec::new(),
            None => keys_in_plain_text(value),
        };
        keys.retain(|key| !key.is_empty());
        indexmap::IndexSet::<String>::from_iter(keys).into_iter().collect()
    }

    /// Returns a normal form of `value`, which is equal for any two values that may refer to the same file.
    pub fn comparable(&self, value: &str) -> String {
        let Some(mut key) = self.keys(value).into_iter().next() else {
            return value.to_owned();
        };
        while let Some(plainer) = Some(decoded(&key)).filter(|plainer| *plainer != key) {
            key = plainer;
        }
        without_query(key.trim_start_matches('/')).replace('+', " ")
    }

    /// Returns the usual ways in which an app may store a key, so that each can be looked up in an index. Returns
    /// `None` if `value` is not a plain key.
    pub fn spellings(&self, value: &str) -> Option<Vec<String>> {
        let starts = ["".to_owned(), "/".to_owned(), format!("s3://{}/", self.bucket)].into_iter();
        let starts = starts.chain(self.prefixes.iter().map(|prefix| format!("{}/", prefix.trim_end_matches('/'))));
        (self.keys(value) == [value]).then(|| starts.map(|start| start + value).collect())
    }

    fn path_in_bucket<'u>(&self, url: &Url<'u>) -> Option<&'u str> {
        let in_bucket = |path: &'u str| path.strip_prefix(self.bucket.as_str())?.strip_prefix('/');
        let store = self.store.as_deref().and_then(Url::split);
        let is_endpoint = |host: &str| store.as_ref().map_or_else(|| is_s3(host), |store| store.host == host);
        let is_virtual = url.host.strip_prefix(&format!("{}.", self.bucket)).is_some_and(is_endpoint);
        let in_supabase = || {
            let route = url.path.strip_prefix("storage/v1/").filter(|_| is_own_project(&url.host, store.as_ref()))?;
            in_bucket(SUPABASE_ROUTES.iter().find_map(|start| route.strip_prefix(start))?)
        };
        let path_style = || match &self.store {
            Some(store) => url.under(store),
            None => is_s3(&url.host).then_some(url.path),
        };
        (self.prefixes.iter().filter_map(|prefix| url.under(prefix)).min_by_key(|rest| rest.len()))
            .or((is_virtual || url.host == self.bucket).then_some(url.path))
            .or_else(in_supabase)
            .or_else(|| in_bucket(path_style()?))
    }
}

/// Returns whether `host` is an S3 endpoint, such as `s3.amazonaws.com`, `s3.eu-west-1.amazonaws.com` or
/// `s3-us-west-2.amazonaws.com`.
fn is_s3(host: &str) -> bool {
    let Some(service) = host.strip_suffix(".amazonaws.com").or(host.strip_suffix(".amazonaws.com.cn")) else {
        return false;
    };
    // If the host has a second `s3` label, the first label is part of a bucket's name.
    let is_s3 = |label: &str| label == "s3" || label.starts_with("s3-");
    let mut labels = service.split('.');
    labels.next().is_some_and(is_s3) && !labels.any(is_s3)
}

/// Returns whether `host` belongs to the store's Supabase project. If the policy names no project, as on a local stack,
/// any project passes and only the bucket's name is checked.
fn is_own_project(host: &str, store: Option<&Url>) -> bool {
    let project = |host: &str| Some(host.strip_suffix(".supabase.co")?.trim_end_matches(".storage").to_owned());
    match store.filter(|store| !store.host.starts_with("127.0.0.1:")) {
        Some(store) => store.host == host || project(host).is_some_and(|it| project(&store.host) == Some(it)),
        None => project(host).is_some(),
    }
}

/// Returns both readings of a URL's path, because S3 reads `+` as a space and other servers do not.
fn keys_in_web_path(path: &str) -> Vec<String> {
    let path = path.split(['?', '#']).next().unwrap_or_default();
    vec![decoded(path), decoded(&path.replace('+', " "))]
}

/// Returns the text both as written and cleaned up, because `%`, `?` and a leading `/` may be part of the key itself.
fn keys_in_plain_text(text: &str) -> Vec<String> {
    let bare = without_query(text.strip_prefix('/').unwrap_or(text));
    vec![text.to_owned(), bare.to_owned(), decoded(bare)]
}

fn without_query(text: &str) -> &str {
    text.split_once('?').filter(|(_, query)| query.contains('=')).map_or(text, |(path, _)| path)
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.to_owned(), Into::into)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn locator(store: Option<&str>) -> Locator {
        Locator {
            bucket: "media".to_owned(),
            store: store.map(Into::into),
            prefixes: vec!["https://cdn.example.com/files".to_owned()],
        }
    }

    #[test]
    fn each_spelling_of_a_file_in_s3_gives_its_key() {
        for value in [
            "up/a b.png",
            "/up/a%20b.png",
            "up/a b.png?v=2",
            "s3://media/up/a b.png",
            "https://media.s3.amazonaws.com/up/a+b.png",
            "HTTPS://Media.s3.eu-west-1.amazonaws.com/up/a%20b.png?X-Amz-Expires=60#top",
            "http://s3-us-west-2.amazonaws.com/media/up/a%20b.png",
            "//cdn.example.com/files/up%2Fa%20b.png",
        ] {
            assert!(locator(None).keys(value).contains(&"up/a b.png".to_owned()), "{value}");
            assert_eq!(locator(None).comparable(value), "up/a b.png", "{value}");
        }
    }

    #[test]
    fn another_host_or_bucket_gives_none() {
        for value in [
            "s3://media-old/a.png",
            "gs://media/a.png",
            "https://media.example.org/a.png",
            "https://other.s3.amazonaws.com/media/a.png",
            "https://media.s3.old.s3.amazonaws.com/a.png",
            "https://media.s3.amazonaws.com.example.org/a.png",
            "https://s3.amazonaws.com/media2/a.png",
            "https://cdn.example.com/files2/a.png",
            "https://cdn.example.com@example.org/files/a.png",
            "https://cdn.example.com/files/",
        ] {
            assert_eq!(locator(None).keys(value), [""; 0], "{value}");
        }
    }

    #[test]
    fn a_supabase_url_must_be_of_the_stores_project() {
        let keys = |url: &str| locator(Some("https://abc.storage.supabase.co/storage/v1/s3")).keys(url);
        for route in ["object/public", "object/sign", "render/image/public", "object", "s3"] {
            assert_eq!(keys(&format!("https://abc.supabase.co/storage/v1/{route}/media/a.png?token=x")), ["a.png"]);
        }
        assert_eq!(keys("https://xyz.supabase.co/storage/v1/object/public/media/a.png"), [""; 0]);
        assert_eq!(keys("https://abc.supabase.co/storage/v1/object/public/other/media/a.png"), [""; 0]);
        assert_eq!(keys("https://media.s3.amazonaws.com/a.png"), [""; 0]);
    }
}

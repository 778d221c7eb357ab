//! Properties of the parsers that we wrote, and a short fuzz run over each. `make fuzz` runs them for longer.

use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use offramp::lifecycle::links::{Link, Purpose};
use offramp::policy::{Policy, Template};
use offramp::time::{self, Clock, FiscalYearEnd, Period, Time};
use offramp::value::{Value as Stored, canonical_number};
use offramp::web::token_in_cookies;
use offramp::{Offramp, Subject, text};
use offramp_tests::*;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a whole number"))
}

fn config() -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(setting("FUZZ_SEED", 1).into());
    ProptestConfig {
        cases: setting("FUZZ_CASES", 300),
        rng_seed,
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// From 1974 to 2200, where seconds and milliseconds cannot be mistaken for each other.
fn instants() -> impl Strategy<Value = Time> {
    (126_230_400_i64..7_258_118_400).prop_map(|seconds| Time::from_timestamp(seconds, 0).unwrap())
}

/// One of the samples, with a few pieces cut out, repeated or put in.
fn mutants(samples: &'static [&'static str]) -> impl Strategy<Value = String> {
    let pieces = prop_oneof![
        "[{}\\[\\]\"'=.,;:$#%\\\\\n -]",
        "[0-9]{1,24}",
        "\\PC{1,3}",
        "[\u{0}\u{feff}é用]",
        Just(String::new())
    ];
    let edits = prop::collection::vec((any::<prop::sample::Index>(), 0..12_usize, pieces, 1..3_usize), 1..5);
    (prop::sample::select(samples), edits).prop_map(|(sample, edits)| {
        edits.into_iter().fold(sample.to_owned(), |mut text, (place, cut, piece, times)| {
            let start = text.floor_char_boundary(place.index(text.len() + 1));
            text.replace_range(start..text.floor_char_boundary(start + cut), &piece.repeat(times));
            text
        })
    })
}

fn template(text: &str) -> Result<Template, String> {
    Template::parse(text, &["user".to_owned()])
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_template_prints_as_what_reads_the_same(text in mutants(&["USER#{user.id}#{{x}}", "{products.a[].b|lower|md5}/{now.millis}"])) {
        if let Ok(read) = template(&text) {
            prop_assert_eq!(template(&read.to_string()), Ok(read));
        }
    }

    #[test]
    fn a_path_prints_as_what_reads_the_same(text in mutants(&["replies[].by", "a.b[][].c", "seen.u_{user.id|lower}.at"])) {
        if let Ok(read) = text.parse::<offramp::value::Path>() {
            prop_assert_eq!(read.to_string(), text.trim());
            prop_assert!(!read.root().is_empty() && read.overlaps(&read));
        }
    }

    #[test]
    fn a_path_has_one_segment_for_each_name_list_and_key(parts in prop::collection::vec(("[a-z_ é{}]{0,3}[a-z]|\\{user\\.id\\}", 0..3_usize), 0..5)) {
        let text: String = parts.iter().map(|(name, lists)| format!(".{name}{}", "[]".repeat(*lists))).collect();
        let segments = parts.iter().flat_map(|(name, lists)| [name.as_str()].into_iter().chain(["[]"].repeat(*lists)));
        // Braces in two names could enclose a dot, which makes them a placeholder.
        if parts.iter().filter(|(name, _)| name.contains(['{', '}']) && name != "{user.id}").count() < 2 {
            let path: offramp::value::Path = format!("root{text}").parse().unwrap();
            prop_assert_eq!(path.segments(), Vec::from_iter(["root"].into_iter().chain(segments)));
        }
    }

    #[test]
    fn no_subjects_prefix_reaches_another_subjects_keys(one in "[a7/#]{1,4}", other in "[a7/#]{1,4}", rest in "[a7/#]{0,4}") {
        let prefix = template("users/{user.id}/").unwrap();
        let of = |id: &str| prefix.render_prefix(&|_| Some(id.to_owned()));
        prop_assert_eq!(of(&one).is_err(), one.contains('/'));
        if let (Ok(Some(ours)), Ok(Some(theirs))) = (of(&one), of(&other)) {
            let key = theirs + &rest;
            prop_assert_eq!(key.starts_with(&ours), one == other);
            prop_assert_eq!(prefix.capture(&key, true), Some(other.as_str()));
        }
    }

    #[test]
    fn a_period_reads_back_and_never_goes_backwards(text in mutants(&["90d", "24 Months", "5y", "0s", "45 min"]), start in instants()) {
        if let Ok(period) = text.parse::<Period>() {
            prop_assert_eq!(period.to_string().parse(), Ok(period));
            prop_assert!((period.after(start) - start).num_days() >= period.whole_days());
            prop_assert!(FiscalYearEnd::default().then(period, start) >= period.after(start) - chrono::TimeDelta::days(3));
        }
    }

    #[test]
    fn a_time_is_read_the_same_in_every_form(at in instants(), offset in -720..840_i32) {
        let zoned = at.with_timezone(&chrono::FixedOffset::east_opt(offset * 60).unwrap());
        let texts = [time::rfc3339(at), time::readable(at), zoned.to_rfc3339(), at.format("%F %T%.3f").to_string()];
        let numbers = [at.timestamp(), at.timestamp_millis()].map(|number| number.to_string());
        for value in texts.into_iter().chain(numbers.clone()).map(Stored::S).chain(numbers.map(Stored::N)) {
            prop_assert_eq!(time::parse_stored(&value), Some(at), "{:?}", value);
        }
    }

    #[test]
    fn no_text_is_read_as_a_time_before_1970(text in mutants(&["2026-06-01T14:22:00+02:00", "1780323720", "2026-06-01", "-1", "0"])) {
        prop_assert!(time::parse_stored(&Stored::S(text)).is_none_or(|at| at.timestamp() > 0));
    }

    #[test]
    fn the_purge_is_the_first_0317_strictly_after(at in instants()) {
        let purge = time::next_purge(at);
        prop_assert!(purge > at && (purge - at).num_seconds() <= 86_400);
        prop_assert_eq!(purge.format("%T").to_string(), "03:17:00");
        prop_assert_eq!((time::next_purge(purge) - purge).num_seconds(), 86_400);
    }

    #[test]
    fn a_number_keeps_its_value_and_has_one_spelling(text in mutants(&["-012.500", "1e21", "0.000", "9.99E-7"])) {
        if let Some(number) = canonical_number(&text) {
            prop_assert_eq!(canonical_number(&number), Some(number.clone()));
            prop_assert_eq!(number.parse::<f64>().ok(), text.parse::<f64>().ok());
        }
    }

    #[test]
    fn a_session_is_found_however_its_cookie_is_split_and_ordered(token in "[A-Za-z0-9_.-]{1,200}", size in 1..90_usize, seed: u64) {
        let whole = format!("base64-{}", BASE64_URL_SAFE_NO_PAD.encode(json!({"access_token": token}).to_string()));
        let parts = whole.as_bytes().chunks(size).enumerate();
        let mut cookies: Vec<_> = parts.map(|(part, text)| format!("sb.{part}={}", String::from_utf8_lossy(text))).collect();
        cookies.extend(["xsb=other".to_owned(), "sb-code.0=other".to_owned()]);
        fastrand::Rng::with_seed(seed).shuffle(&mut cookies);
        prop_assert_eq!(token_in_cookies(&cookies.join("; "), "sb"), Some(token));
    }

    #[test]
    fn no_other_cookie_gives_a_token(cookies in mutants(&["a=1; s=\"x.y.z\"", "s.0=base64-eyJh; s.1=Ijox", "s=%5B%22t%22%5D"])) {
        let names: Vec<&str> = cookies.split(';').filter_map(|pair| Some(pair.split_once('=')?.0.trim())).collect();
        prop_assert!(token_in_cookies(&cookies, "s").is_none() || names.contains(&"s") || names.contains(&"s.0"));
    }

    #[test]
    fn text_reads_the_same_in_each_encoding(text in "[a-z][\\PC\n&&[^\u{feff}]]{0,40}") {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        for saved in [marked.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            prop_assert_eq!(text::decode(&saved), Ok(text.clone()));
        }
    }

    #[test]
    fn a_damaged_policy_is_taken_or_refused_with_a_line_that_exists(source in mutants(&[DEMO_POLICY])) {
        if let Err(errors) = Policy::parse(&source, Path::new("policy.toml"), &|_, _| Some("x".repeat(32))) {
            prop_assert!(!errors.list.is_empty() && errors.to_string().contains("policy.toml"));
            prop_assert!(errors.list.iter().all(|error| error.line <= source.split('\n').count() && !error.help.is_empty()));
        }
    }
}

#[tokio::test]
async fn a_link_opens_as_it_was_made_and_in_no_other_form_nor_for_another_purpose() {
    let stack = TestApp::demo().await;
    let now = stack.stack.now();
    let app =
        Offramp::connect(&stack.stack.env().clone().into_iter().collect(), Clock::from_fn(move || now)).await.unwrap();
    let cases = ("\\PC{1,60}", any::<u32>(), any::<prop::sample::Index>(), "[A-Za-z0-9_=é-]{0,2}");
    let outcome = TestRunner::new(config()).run(&cases, |(id, cycle, place, piece)| {
        let subject = Subject { kind: "user".to_owned(), id };
        let url = Link { purpose: Purpose::Erase, subject: subject.clone(), cycle, expires: now, file: None }
            .url(&app)
            .unwrap();
        let token = url.split_once("token=").unwrap().1;
        let opened = Link::open(&app, Purpose::Erase, token).unwrap();
        prop_assert_eq!((opened.subject, opened.cycle), (subject, cycle));
        prop_assert!(Link::open(&app, Purpose::Restore, token).is_err());
        prop_assert!(Link::open(&app, Purpose::Erase, &with(token, "v1_", "v2_")).is_err());
        let (mut altered, place) = (token.to_owned(), place.index(token.len()));
        altered.replace_range(place..=place, &piece);
        prop_assert_eq!(Link::open(&app, Purpose::Erase, &altered).is_ok(), altered == token);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_mistyped_placeholder_is_not_taken_for_a_reference() {
    for text in ["{now. millis}", "{user .id}", "{products.a. b}"] {
        assert_has(&template(text).unwrap_err(), "a space beside a dot");
    }
    assert_has(&template("{user.id#{products.id}").unwrap_err(), "close the `{`");
    assert_eq!(template("{ row.first name }").unwrap().to_string(), "{row.first name}");
}

#[test]
fn a_webhook_is_signed_as_the_standard_says() {
    let key: Vec<u8> = (0..32).collect();
    let signature = offramp::processors::webhook::signature(&key, "msg_1", 1_700_000_000, r#"{"a":1}"#);
    assert_eq!(signature, "v1,AMaOha7DUT/0J0JMycRuYOBSvbx3WtwLd2khXXbaVj4=");
}

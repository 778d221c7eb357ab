//! Normalises decimal numbers that are held as text.

const MOST_DIGITS: usize = 38;

/// Returns the number with no exponent, no spare zeros and no plus sign, so that equal numbers have equal text.
/// Returns `None` if the text is not a number that DynamoDB can store.
pub fn canonical_number(text: &str) -> Option<String> {
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = format!("{whole}{fraction}");
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = all.trim_matches('0');
    if digits.is_empty() {
        return Some("0".to_owned());
    }
    // This is the number of digits before the decimal point. It is negative for a number such as 0.01.
    let point = all.trim_start_matches('0').len() as i64 - fraction.len() as i64 + exponent;
    if digits.len() > MOST_DIGITS || !(-129..=126).contains(&point) {
        return None;
    }
    let places = point.unsigned_abs() as usize;
    Some(if point <= 0 {
        format!("{sign}0.{}{digits}", "0".repeat(places))
    } else if places >= digits.len() {
        format!("{sign}{digits:0<places$}")
    } else {
        format!("{sign}{}.{}", &digits[..places], &digits[places..])
    })
}

//! Follows paths such as `user.id` or `data[].id` through another system's JSON.

use serde_json::Value;

/// Returns the values at the path, or `None` if the path does not exist. An empty list under `[]` does exist, and gives
/// an empty result.
///
/// A name may contain dots, as the claim `https://example.com/email` does, so the longest name that matches wins.
pub fn values_at<'a>(json: &'a Value, path: &str) -> Option<Vec<&'a Value>> {
    if path.is_empty() {
        return Some(vec![json]);
    }
    let after = |rest: &'_ str| rest.strip_prefix('.').unwrap_or(rest).to_owned();
    if let Some(rest) = path.strip_prefix("[]") {
        let found = json.as_array()?.iter().map(|element| values_at(element, &after(rest)));
        return Some(found.collect::<Option<Vec<_>>>()?.concat());
    }
    let mut ends = path.match_indices(['.', '[']).map(|(end, _)| end).chain([path.len()]).rev();
    ends.find_map(|end| {
        let (name, rest) = path.split_at(end);
        values_at(json.get(name).or_else(|| json.get(name.parse::<usize>().ok()?))?, &after(rest))
    })
}

/// Returns the first value at the path, or null if there is none.
pub fn value_at<'a>(json: &'a Value, path: &str) -> &'a Value {
    values_at(json, path).and_then(|values| values.first().copied()).unwrap_or(&Value::Null)
}

/// Reads an id, which is either text that is not blank or a whole number.
pub fn identifier(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// Sets the value at the path, and creates any missing objects on the way. Each `[]` becomes a list of one element.
pub fn put(json: &mut Value, path: &str, value: Value) {
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    let (key, is_list) = name.strip_suffix("[]").map_or((name, false), |key| (key, true));
    if !key.is_empty() && !json.is_object() {
        *json = Value::Object(Default::default());
    }
    let mut place = if key.is_empty() { json } else { &mut json[key] };
    if is_list {
        *place = Value::Array(vec![place.get(0).cloned().unwrap_or_default()]);
        place = &mut place[0];
    }
    if rest.is_empty() { *place = value } else { put(place, rest, value) }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_empty_list_is_not_a_missing_one() {
        let reply = json!({"data": [{"id": 1}, {"id": "b"}], "none": [], "https://a.example/id": 7, "fva": [3, -1]});
        assert_eq!(values_at(&reply, "data[].id"), Some(vec![&json!(1), &json!("b")]));
        assert_eq!(values_at(&reply, "none[].id"), Some(vec![]));
        for missing in ["results[].id", "data[].uuid", "data.id", "fva.2"] {
            assert_eq!(values_at(&reply, missing), None, "{missing}");
        }
        assert_eq!([value_at(&reply, "https://a.example/id"), value_at(&reply, "fva.0")], [7, 3]);
    }

    #[test]
    fn what_is_put_is_found() {
        let mut json = Value::Null;
        for path in ["user.id", "user.mail[].address", "at"] {
            put(&mut json, path, json!(path));
            assert_eq!(value_at(&json, path), path);
        }
    }
}

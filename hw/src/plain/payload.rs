//! Reads JSON as firmwares write it.

use crate::Json;

/// What C's `printf` and Python write for a number that is none. The longer come first.
const NOT_NUMBERS: [&str; 7] = ["-infinity", "infinity", "+inf", "-inf", "inf", "-nan", "nan"];

/// Parses a payload. `NaN` and `Infinity` become null, which says nothing.
pub(super) fn parse_json(text: &str) -> Option<Json> {
    serde_json::from_str(text).or_else(|_| serde_json::from_str(&without_non_numbers(text))).ok()
}

fn without_non_numbers(mut rest: &str) -> String {
    let (mut mended, mut is_quoted, mut is_escaped) = (String::with_capacity(rest.len()), false, false);
    while let Some(next) = rest.chars().next() {
        let starts_with =
            |word: &&&str| rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        if let Some(word) = NOT_NUMBERS.iter().filter(|_| !is_quoted).find(starts_with) {
            mended.push_str("null");
            rest = &rest[word.len()..];
            continue;
        }
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        mended.push(next);
        rest = &rest[next.len_utf8()..];
    }
    mended
}

/// The value that these keys and indices lead to. A key may itself hold dots, as a meter's `1.7.0` does.
pub(super) fn find<'a>(json: &'a Json, path: &[String]) -> Option<&'a Json> {
    let Some(first) = path.first() else { return Some(json) };
    let by_one = json.get(first).or_else(|| json.get(first.parse::<usize>().ok()?));
    by_one.and_then(|child| find(child, &path[1..])).or_else(|| {
        (2..=path.len()).find_map(|steps| find(json.get(path[..steps].join("."))?, &path[steps..]))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// esphome/issues 1436.
    #[test]
    fn a_number_that_is_none_costs_only_itself() {
        let parsed = parse_json(r#"{"leak":true,"t":NaN,"all":[-Infinity,nan,inf],"info":"a \"nan\" é"}"#);
        assert_eq!(
            parsed,
            Some(json!({"leak": true, "t": null, "all": [null, null, null], "info": "a \"nan\" é"}))
        );
        assert_eq!(parse_json("{banana}"), None);
    }

    /// reserve85/HoymilesZeroExport issue 12.
    #[test]
    fn a_key_may_hold_dots() {
        let json = json!({"1.7.0": "4100", "1": {"8": 5}, "meter": {"2.8.0": [7]}});
        let at = |field: &str| find(&json, &field.split('.').map(String::from).collect::<Vec<_>>()).cloned();
        assert_eq!(
            ["1.7.0", "1.8", "meter.2.8.0.0", "1.7"].map(at),
            [Some(json!("4100")), Some(json!(5)), Some(json!(7)), None]
        );
    }
}

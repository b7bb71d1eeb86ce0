//! Durations as the language writes them: `90s`, `1h30m`.

use protocol::Millis;

const UNITS: [(&str, Millis); 5] =
    [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)];

/// Why a text is not a duration.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DurationError {
    #[error(
        "a duration is whole numbers with the units ms, s, m, h or d in lower case, such as 90s or 1h30m"
    )]
    /// It is not whole numbers with units.
    Form,
    /// It adds up to zero.
    #[error("a duration must be longer than zero")]
    Zero,
    /// It is so long that adding it to a time could overflow.
    #[error("this duration is too long")]
    TooLong,
}

/// Reads a duration such as `1h30m` as milliseconds.
pub fn parse(text: &str) -> Result<Millis, DurationError> {
    let mut rest = text;
    let mut total: Millis = 0;
    loop {
        let (digits, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        let (unit, tail) = tail.split_at(tail.find(|c: char| c.is_ascii_digit()).unwrap_or(tail.len()));
        let scale = UNITS.iter().find(|(name, _)| *name == unit && !digits.is_empty());
        let (_, scale) = scale.ok_or(DurationError::Form)?;
        total = (digits.parse::<Millis>().ok())
            .and_then(|count| count.checked_mul(*scale)?.checked_add(total))
            .filter(|total| *total <= Millis::MAX / 4)
            .ok_or(DurationError::TooLong)?;
        rest = tail;
        if rest.is_empty() {
            return if total == 0 { Err(DurationError::Zero) } else { Ok(total) };
        }
    }
}

/// Writes milliseconds as a duration such as `1h30m`.
pub fn format(mut millis: Millis) -> String {
    let mut text = String::new();
    for (unit, scale) in UNITS {
        if millis >= scale {
            text += &format!("{}{unit}", millis / scale);
            millis %= scale;
        }
    }
    if text.is_empty() { "0s".into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_add_up_and_print_back() {
        assert_eq!(parse("1h30m"), Ok(5_400_000));
        assert_eq!(parse("0m5ms"), Ok(5));
        assert_eq!(format(90_001), "1m30s1ms");
    }

    #[test]
    fn bad_durations_name_their_fault() {
        for text in ["", "5", "m", "5min", "1.5h", "5M", "1h30"] {
            assert_eq!(parse(text), Err(DurationError::Form), "{text}");
        }
        assert_eq!(parse("0s0ms"), Err(DurationError::Zero));
        assert_eq!(parse("99999999999999999d"), Err(DurationError::TooLong));
    }
}

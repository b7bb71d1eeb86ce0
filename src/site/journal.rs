//! The `[journal]` table.

use coordinator::journal::Retention;
use serde::Deserialize;

use super::reader::SiteReader;
use super::values::Duration;

const DEFAULT: Retention = Retention { age: 30 * 86_400_000, bytes: 256 << 20, absent: 7 * 86_400_000 };
const MIN_BYTES: u64 = 4 << 20;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct JournalTable {
    keep: Option<Duration>,
    max_size: Option<String>,
    keep_absent: Option<Duration>,
}

impl JournalTable {
    pub(super) fn retention(&self, reader: &mut SiteReader<'_>) -> Retention {
        let bytes = self
            .max_size
            .as_deref()
            .and_then(|text| reader.check(&["journal"], "max_size", parse_size(text)));
        Retention {
            age: self.keep.map_or(DEFAULT.age, |keep| keep.0),
            bytes: bytes.unwrap_or(DEFAULT.bytes),
            absent: self.keep_absent.map_or(DEFAULT.absent, |keep| keep.0),
        }
    }
}

fn parse_size(text: &str) -> Result<u64, &'static str> {
    const UNITS: [(&str, u64); 4] =
        [("MiB", 1 << 20), ("GiB", 1 << 30), ("MB", 1_000_000), ("GB", 1_000_000_000)];
    let bytes = UNITS.iter().find_map(|(unit, scale)| {
        text.strip_suffix(unit)?.trim_end().parse::<u64>().ok()?.checked_mul(*scale)
    });
    match bytes {
        None => Err("a size is a whole number and one of MiB, GiB, MB and GB, such as \"256MiB\""),
        Some(..MIN_BYTES) => Err("the journal needs at least 4MiB"),
        Some(bytes) => Ok(bytes),
    }
}

//! Headers that can hold a notification's text.

use reqwest::header::{HeaderName, HeaderValue};

use crate::Properties;
use crate::template::fill;

/// Servers refuse much longer headers, and the whole notification with them.
const MOST_BYTES: usize = 1024;

pub(super) struct Header {
    name: HeaderName,
    template: String,
}

impl Header {
    pub(super) fn new(name: &str, template: &str) -> Result<Self, &'static str> {
        let name = name.parse().map_err(|_| "a header's name is letters, digits and `-`")?;
        if template.contains(char::is_control) {
            return Err("a header must be one line, with no control characters");
        }
        Ok(Self { name, template: template.into() })
    }

    /// `None` if it comes out empty.
    pub(super) fn render(&self, fields: &Properties) -> Option<(HeaderName, HeaderValue)> {
        let mut text = fill(&self.template, fields);
        if text != self.template {
            text.truncate(text.floor_char_boundary(MOST_BYTES));
            text = text.replace(char::is_control, " ");
            if !text.is_ascii() || text.contains("=?") {
                text = encoded_word(&text);
            }
        }
        let mut value = HeaderValue::from_str(text.trim()).ok().filter(|value| !value.is_empty())?;
        value.set_sensitive(true);
        Some((self.name.clone(), value))
    }
}

/// RFC 2047's "Q" encoding.
fn encoded_word(text: &str) -> String {
    let spell = |byte: u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("={byte:02X}") }
    };
    format!("=?UTF-8?Q?{}?=", text.bytes().map(spell).collect::<String>())
}

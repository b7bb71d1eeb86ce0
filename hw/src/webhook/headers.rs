//! Headers that can hold a notification's text.

use reqwest::header::{HeaderName, HeaderValue};

use super::error::WebhookError;
use crate::Properties;
use crate::template::fill;

/// Servers refuse much longer headers, and the whole notification with them.
const MAX_VALUE_BYTES: usize = 1024;

pub(super) struct HeaderTemplate {
    name: HeaderName,
    template: String,
}

impl HeaderTemplate {
    pub(super) fn new(name: &str, template: &str) -> Result<Self, WebhookError> {
        let name = name.parse().map_err(|_| WebhookError::HeaderName)?;
        if template.contains(char::is_control) {
            return Err(WebhookError::HeaderValue);
        }
        Ok(Self { name, template: template.into() })
    }

    /// Returns `None` if the header comes out empty.
    pub(super) fn render(&self, fields: &Properties) -> Option<(HeaderName, HeaderValue)> {
        let mut text = fill(&self.template, fields);
        if text != self.template {
            text.truncate(text.floor_char_boundary(MAX_VALUE_BYTES));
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
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("={byte:02X}") }
    };
    format!("=?UTF-8?Q?{}?=", text.bytes().map(encode).collect::<String>())
}

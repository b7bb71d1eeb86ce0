//! The fields of a URL's query, or of a form.

use std::collections::HashMap;
use std::str::FromStr;

use jiff::Timestamp;
use protocol::Name;

use crate::api::Refusal;

pub(super) struct Query(HashMap<String, String>);

impl Query {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(bytes).into_owned().collect())
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub(super) fn name(&self, key: &str) -> Result<Name, Refusal> {
        self.text(key).map(Name::from).ok_or_else(|| Refusal::bad(format!("`{key}` is missing")))
    }

    pub(super) fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>, Refusal> {
        self.parsed(key, "a whole number")
    }

    /// In Unix milliseconds.
    pub(super) fn time(&self, key: &str) -> Result<Option<i64>, Refusal> {
        Ok(self.parsed(key, "a time such as 2026-12-20T07:30:00Z")?.map(Timestamp::as_millisecond))
    }

    fn parsed<T: FromStr>(&self, key: &str, form: &str) -> Result<Option<T>, Refusal> {
        self.text(key)
            .map(str::parse)
            .transpose()
            .map_err(|_| Refusal::bad(format!("`{key}` must be {form}")))
    }
}

//! The console's cookies. Cookies do not tell ports apart and one machine may run several sites, so each has a name of
//! its own.

use axum::http::{HeaderMap, HeaderValue, header};

use crate::accounts::{SESSION_SECONDS, digest};

#[derive(Clone, Copy)]
pub(super) enum CookieKind {
    /// Its value is the digest of the site's token, so every process of a site accepts the same one.
    SiteToken,
    Session,
    /// It shows that a user has signed in on this browser before, so that others' guesses do not hold it up.
    KnownBrowser,
}

impl CookieKind {
    /// Gives the values of the request's cookies of this kind.
    pub(super) fn values(self, headers: &HeaderMap) -> impl Iterator<Item = &str> {
        let lines = headers.get_all(header::COOKIE).iter().filter_map(|value| value.to_str().ok());
        let cookies = lines.flat_map(|line| line.split(';')).filter_map(|pair| pair.trim().split_once('='));
        cookies.filter(move |(name, value)| *name == self.name(value)).map(|(_, value)| value)
    }

    /// Gives the value of a `Set-Cookie` header.
    pub(super) fn set(self, value: &str, request: &HeaderMap) -> HeaderValue {
        let seconds = if matches!(self, Self::KnownBrowser) { 365 * 86_400 } else { SESSION_SECONDS };
        let is_https =
            request.get(header::ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
        let secure = if is_https { "; Secure" } else { "" };
        header_value(format!(
            "{}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
            self.name(value)
        ))
    }

    pub(super) fn unset(self, value: &str) -> HeaderValue {
        header_value(format!("{}=; Path=/; Max-Age=0", self.name(value)))
    }

    fn name(self, value: &str) -> String {
        let prefix = match self {
            Self::SiteToken => "pantagruel",
            Self::Session => "pantagruel-session",
            Self::KnownBrowser => "pantagruel-browser",
        };
        format!("{prefix}-{}", &digest(value)[..8])
    }
}

/// The values that are set are hexadecimal, so none is refused.
fn header_value(text: String) -> HeaderValue {
    text.try_into().unwrap_or(HeaderValue::from_static(""))
}

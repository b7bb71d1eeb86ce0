//! Who may read the site, and who may change it.
//!
//! A page of any web site can make a browser send requests here. By pointing its own name at this address (DNS
//! rebinding), it can read the answers too. So host names and origins are checked as well as the token.

use axum::http::header::{self, HeaderMap};
use axum::http::uri::Authority;
use sha2::{Digest, Sha256};

use super::error::HttpError;

const COOKIE_MAX_AGE_SECONDS: u32 = 30 * 86_400;

pub(super) struct AccessPolicy {
    /// The token's digest. It is the value of the cookie, so every process of a site accepts the same one.
    key: Option<String>,
    hosts: Vec<String>,
}

impl AccessPolicy {
    pub(super) fn new(token: Option<&str>, mut hosts: Vec<String>) -> Self {
        hosts.push("localhost".into());
        if token.is_some() {
            let machine = rustix::system::uname().nodename().to_string_lossy().to_lowercase();
            hosts.extend([format!("{machine}.local"), machine]);
        }
        Self { key: token.map(digest), hosts }
    }

    pub(super) fn may_read(&self, headers: &HeaderMap) -> Result<(), HttpError> {
        let Some(key) = &self.key else { return self.check_host(headers) };
        let bearer = header_text(headers, header::AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| digest(token.trim()));
        let cookies = headers.get_all(header::COOKIE).iter().filter_map(|value| value.to_str().ok());
        let cookies = cookies.flat_map(|line| line.split(';')).filter_map(|pair| pair.trim().split_once('='));
        let name = cookie_name(key);
        let mut keys =
            cookies.filter(|cookie| cookie.0 == name).map(|(_, value)| value).chain(bearer.as_deref());
        if keys.any(|offered| self.is_key(offered)) {
            return Ok(());
        }
        Err(HttpError::TokenRequired)
    }

    pub(super) fn may_change(&self, headers: &HeaderMap) -> Result<(), HttpError> {
        self.may_read(headers)?;
        self.check_host(headers)?;
        check_origin(headers)
    }

    /// Gives the value of `Set-Cookie`, if `token` is the right one.
    pub(super) fn session_cookie(&self, headers: &HeaderMap, token: &str) -> Option<String> {
        let key = self.key.as_ref().filter(|_| self.is_key(&digest(token.trim())))?;
        let is_https =
            header_text(headers, header::ORIGIN).is_some_and(|origin| origin.starts_with("https:"));
        let secure = if is_https { "; Secure" } else { "" };
        Some(format!(
            "{}={key}; Path=/; Max-Age={COOKIE_MAX_AGE_SECONDS}; HttpOnly; SameSite=Lax{secure}",
            cookie_name(key)
        ))
    }

    /// Digests are compared, so the time that it takes tells nothing of the key.
    fn is_key(&self, offered: &str) -> bool {
        self.key.as_deref().is_some_and(|key| digest(key) == digest(offered))
    }

    fn check_host(&self, headers: &HeaderMap) -> Result<(), HttpError> {
        let authority = header_text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
        let host = authority.map(|authority| authority.host().to_lowercase()).unwrap_or_default();
        if host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok() || self.hosts.contains(&host) {
            return Ok(());
        }
        Err(HttpError::UnknownHost(host))
    }
}

/// Refuses a request that a browser sends for another site. No other site can make a script or `curl` send one.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), HttpError> {
    let is_own = |origin: &header::HeaderValue| {
        let host = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
        host.zip(header_text(headers, header::HOST))
            .is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
    };
    if headers.get(header::ORIGIN).is_none_or(is_own)
        && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin")
    {
        return Ok(());
    }
    Err(HttpError::CrossOrigin)
}

fn header_text(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn digest(text: &str) -> String {
    format!("{:x}", Sha256::new_with_prefix("pantagruel console ").chain_update(text).finalize())
}

/// Cookies do not tell ports apart, and one machine may run several sites.
fn cookie_name(key: &str) -> String {
    format!("pantagruel-{}", &digest(key)[..8])
}

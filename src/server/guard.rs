//! Who may ask what.
//!
//! A page of any web site can make a browser send requests here, and by pointing its
//! own name at this address can read the answers too. So names and origins are checked.

use hyper::StatusCode;
use hyper::header::{self, HeaderMap};
use hyper::http::uri::Authority;
use sha2::{Digest, Sha256};

use crate::api::Refusal;

const COOKIE_SECONDS: u32 = 30 * 86_400;

pub(super) struct Guard {
    /// Made from the token, so that each process of a site takes the same cookie.
    key: Option<String>,
    hosts: Vec<String>,
}

impl Guard {
    pub(super) fn new(token: Option<&str>, mut hosts: Vec<String>) -> Self {
        hosts.push("localhost".into());
        if token.is_some() {
            let own = rustix::system::uname().nodename().to_string_lossy().to_lowercase();
            hosts.extend([format!("{own}.local"), own]);
        }
        Self { key: token.map(digest), hosts }
    }

    pub(super) fn may_read(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let Some(key) = &self.key else { return self.check_host(headers) };
        let bearer = text(headers, header::AUTHORIZATION)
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
        Err(Refusal::new(
            StatusCode::UNAUTHORIZED,
            "this needs the site's token, as `Authorization: Bearer TOKEN`",
        ))
    }

    pub(super) fn may_change(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        self.may_read(headers)?;
        self.check_host(headers)?;
        check_origin(headers)
    }

    /// The `Set-Cookie` for someone who has typed the token.
    pub(super) fn sign_in(&self, headers: &HeaderMap, token: &str) -> Option<String> {
        let key = self.key.as_ref().filter(|_| self.is_key(&digest(token.trim())))?;
        let is_https = text(headers, header::ORIGIN).is_some_and(|origin| origin.starts_with("https:"));
        let secure = if is_https { "; Secure" } else { "" };
        Some(format!(
            "{}={key}; Path=/; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}",
            cookie_name(key)
        ))
    }

    /// Digests are compared, so the time that it takes tells nothing of the key.
    fn is_key(&self, offered: &str) -> bool {
        self.key.as_deref().is_some_and(|key| digest(key) == digest(offered))
    }

    fn check_host(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let authority = text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
        let host = authority.map(|authority| authority.host().to_lowercase()).unwrap_or_default();
        if host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok() || self.hosts.contains(&host) {
            return Ok(());
        }
        let message = format!(
            "this site is not known as {host:?}; use its address, or add the name to `hosts` in [http]"
        );
        Err(Refusal::new(StatusCode::FORBIDDEN, message))
    }
}

/// Browsers say where a request comes from. Other clients cannot be made to ask by a stranger.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), Refusal> {
    let is_own = |origin: &header::HeaderValue| {
        let host = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
        host.zip(text(headers, header::HOST)).is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
    };
    if headers.get(header::ORIGIN).is_none_or(is_own)
        && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin")
    {
        return Ok(());
    }
    Err(Refusal::new(StatusCode::FORBIDDEN, "a page of another site cannot change anything here"))
}

fn text(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn digest(text: &str) -> String {
    format!("{:x}", Sha256::new_with_prefix("pantagruel console ").chain_update(text).finalize())
}

/// Cookies do not tell ports apart, and one machine may run several sites.
fn cookie_name(key: &str) -> String {
    format!("pantagruel-{}", &digest(key)[..8])
}

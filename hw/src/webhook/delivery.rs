//! Posts one notification again and again, until it is taken, refused or too old.

use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Client, StatusCode, Url};
use text::printable;

use tokio::time::{Instant, sleep_until};
use tracing::{Instrument, debug_span, warn};

use super::headers::HeaderTemplate;
use crate::http::root_cause;
use crate::template::Template;
use crate::{Outcome, Write};

const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const MAX_BACKOFF: Duration = Duration::from_secs(300);

enum PostError {
    /// It would be refused again, and must not hold up those behind it.
    Permanent(String),
    /// Another attempt may succeed, but not before the pause that the server asked for.
    Transient { reason: String, retry_after: Duration },
}

/// The request that a notification is filled into.
pub(super) struct RequestTemplate {
    pub(super) url: Url,
    pub(super) headers: Vec<HeaderTemplate>,
    pub(super) body: Template,
}

impl RequestTemplate {
    pub(super) async fn deliver(&self, client: &Client, write: &Write) -> Outcome {
        let mut backoff = FIRST_BACKOFF;
        loop {
            if Instant::now() >= write.expires {
                break Outcome::Expired;
            }
            match self.post(client, write).instrument(debug_span!(parent: &write.span, "post")).await {
                Ok(()) => break Outcome::Done,
                Err(PostError::Permanent(reason)) => break Outcome::Failed(reason),
                Err(PostError::Transient { reason, retry_after }) => {
                    if backoff == FIRST_BACKOFF {
                        warn!("{}: {}; trying again", write.device, printable(&reason));
                    }
                    sleep_until(write.expires.min(Instant::now() + backoff.max(retry_after))).await;
                    backoff = (backoff * 2).min(MAX_BACKOFF);
                }
            }
        }
    }

    async fn post(&self, client: &Client, write: &Write) -> Result<(), PostError> {
        let content = if self.body.is_text() { "text/plain; charset=utf-8" } else { "application/json" };
        let mut headers = HeaderMap::from_iter([(CONTENT_TYPE, HeaderValue::from_static(content))]);
        for (name, value) in self.headers.iter().filter_map(|header| header.render(&write.properties)) {
            headers.insert(name, value);
        }
        let request =
            client.post(self.url.clone()).headers(headers).body(self.body.render(&write.properties));
        let host = self.url.host_str().unwrap_or_default();
        let response = request.send().await.map_err(|error| {
            let reason = if error.is_timeout() {
                format!("{host} did not answer in time")
            } else {
                format!("{host} cannot be reached ({})", root_cause(&error.without_url()))
            };
            PostError::Transient { reason, retry_after: Duration::ZERO }
        })?;
        let status = response.status();
        let reason = format!("{host} answered {status}");
        if status.is_success() {
            Ok(())
        } else if status.is_server_error()
            || [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS].contains(&status)
        {
            let seconds =
                response.headers().get(RETRY_AFTER).and_then(|text| text.to_str().ok()?.parse().ok());
            Err(PostError::Transient {
                reason,
                retry_after: Duration::from_secs(seconds.unwrap_or(0)).min(MAX_BACKOFF),
            })
        } else {
            Err(PostError::Permanent(reason))
        }
    }
}

//! Trying one notification until it is taken, refused or too old.

use std::error::Error;
use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Client, StatusCode};
use text::printable;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};
use tracing::{Instrument, debug_span, warn};

use super::Webhook;
use crate::{Event, Outcome, Write};

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

enum Miss {
    /// It would be refused again, and must not hold up those behind it.
    Final(String),
    /// With the pause that the server asked for.
    Passing(String, Duration),
}

impl Webhook {
    /// `None` when the node has gone.
    pub(super) async fn deliver(
        &self,
        client: &Client,
        write: Write,
        events: &mpsc::Sender<Event>,
    ) -> Option<()> {
        let mut pause = FIRST_PAUSE;
        let outcome = loop {
            if Instant::now() >= write.expires {
                break Outcome::Expired;
            }
            match self.post(client, &write).instrument(debug_span!(parent: &write.span, "post")).await {
                Ok(()) => break Outcome::Done,
                Err(Miss::Final(reason)) => break Outcome::Failed(reason),
                Err(Miss::Passing(reason, asked)) => {
                    if pause == FIRST_PAUSE {
                        warn!("{}: {}; trying again", self.device.name, printable(&reason));
                    }
                    sleep_until(write.expires.min(Instant::now() + pause.max(asked))).await;
                    pause = (pause * 2).min(LONGEST_PAUSE);
                }
            }
        };
        events.send(Event::Written { ticket: write.ticket, outcome }).await.ok()
    }

    async fn post(&self, client: &Client, write: &Write) -> Result<(), Miss> {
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
            Miss::Passing(reason, Duration::ZERO)
        })?;
        let status = response.status();
        let reason = format!("{host} answered {status}");
        if status.is_success() {
            Ok(())
        } else if status.is_server_error()
            || [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS].contains(&status)
        {
            let asked = response.headers().get(RETRY_AFTER).and_then(|text| text.to_str().ok()?.parse().ok());
            Err(Miss::Passing(reason, Duration::from_secs(asked.unwrap_or(0)).min(LONGEST_PAUSE)))
        } else {
            Err(Miss::Final(reason))
        }
    }
}

fn root_cause(error: &dyn Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

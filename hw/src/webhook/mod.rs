//! Notifications as HTTP POST requests.

mod delivery;
mod headers;

use std::pin::Pin;
use std::time::Duration;

use headers::Header;
use reqwest::{Client, Url};

use crate::mqtt::{BrokerError, Tls};
use crate::template::{Template, notifier};
use crate::{Device, Driver, Event, Port, Request};

/// The driver of one notifier. Its messages never show the URL's path, which often is the secret.
pub struct Webhook {
    device: Device,
    url: Url,
    headers: Vec<Header>,
    body: Template,
    timeout: Duration,
    tls: Tls,
}

impl Webhook {
    pub fn new(name: &str, url: &str, body: Template, timeout: Duration) -> Result<Self, String> {
        let url = Url::parse(url.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or("a webhook's URL looks like https://example.org/path")?;
        let device = notifier(name, "webhook notifier");
        Ok(Self { device, url, headers: Vec::new(), body, timeout, tls: Tls::default() })
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    /// `{message}` and `{title}` in `value` are filled in.
    pub fn add_header(&mut self, name: &str, value: &str) -> Result<(), &'static str> {
        self.headers.push(Header::new(name, value)?);
        Ok(())
    }

    /// Trusts these certificates in place of the system's.
    pub fn set_ca(&mut self, pem: &[u8]) -> Result<(), String> {
        if self.url.scheme() != "https" {
            return Err("certificates are only used with an https:// URL".into());
        }
        self.tls.trust(pem).map_err(|error| error.to_string())
    }

    async fn serve(self, mut port: Port) -> Option<()> {
        let client = client(&self.url, &self.tls, self.timeout);
        let state = client
            .as_ref()
            .map_or_else(|reason| Event::Down { reason: reason.clone(), bars_list: false }, |_| Event::Up);
        port.events.send(state).await.ok()?;
        port.events.send(Event::Devices(vec![self.device.clone()])).await.ok()?;
        loop {
            if let (Request::Write(write), Ok(client)) = (port.requests.recv().await?, &client) {
                self.deliver(client, write, &port.events).await?;
            }
        }
    }
}

impl Driver for Webhook {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            self.serve(port).await;
        })
    }
}

/// A client for other posts than notifications. With `ca` it trusts those certificates in place of the system's.
pub fn client_for(url: &Url, ca: Option<&[u8]>, timeout: Duration) -> Result<Client, String> {
    let mut tls = Tls::default();
    ca.map_or(Ok(()), |pem| tls.trust(pem)).map_err(|error| error.to_string())?;
    client(url, &tls, timeout)
}

fn client(url: &Url, tls: &Tls, timeout: Duration) -> Result<Client, String> {
    let tls = if url.scheme() == "https" { tls.clone() } else { Tls::trusting_nobody() };
    let tls = tls.client().map_err(|error| match error {
        BrokerError::NoRoots => "this system has no trusted certificates; set `ca_file`".into(),
        error => error.to_string(),
    })?;
    Client::builder()
        .tls_backend_preconfigured(tls)
        // A redirect would carry the headers elsewhere, or turn the POST into a GET.
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .pool_max_idle_per_host(0)
        .timeout(timeout)
        .user_agent(concat!("pantagruel/", env!("CARGO_PKG_VERSION")))
        .build()
        .map_err(|error| error.to_string())
}

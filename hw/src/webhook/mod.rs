//! Notifications as HTTP POST requests.

mod delivery;
mod headers;

use std::pin::Pin;
use std::time::Duration;

use headers::Header;
use reqwest::Url;

use crate::http::client_with;
use crate::template::{Template, notifier};
use crate::tls::TlsSettings;
use crate::{Device, Driver, Event, Port, Request};

/// The driver of one notifier. Its messages never show the URL's path, which often is the secret.
pub struct Webhook {
    device: Device,
    url: Url,
    headers: Vec<Header>,
    body: Template,
    timeout: Duration,
    tls: TlsSettings,
}

impl Webhook {
    pub fn new(name: &str, url: &str, body: Template, timeout: Duration) -> Result<Self, String> {
        let url = Url::parse(url.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or("a webhook's URL looks like https://example.org/path")?;
        let device = notifier(name, "webhook notifier");
        Ok(Self { device, url, headers: Vec::new(), body, timeout, tls: TlsSettings::default() })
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
        self.tls.set_ca(pem).map_err(|error| error.to_string())
    }

    async fn serve(self, mut port: Port) -> Option<()> {
        let client = client_with(&self.url, &self.tls, self.timeout);
        let state = client
            .as_ref()
            .map_or_else(|error| Event::Down { reason: error.to_string(), bars_list: false }, |_| Event::Up);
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

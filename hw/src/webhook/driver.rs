//! The webhook driver: its settings, and its loop over the node's writes.

use std::pin::Pin;
use std::time::Duration;

use reqwest::Url;

use super::delivery::RequestTemplate;
use super::error::WebhookError;
use super::headers::HeaderTemplate;
use crate::http::client_with;
use crate::software_device::notifier_device;
use crate::template::Template;
use crate::tls::TlsSettings;
use crate::{Device, Driver, Event, Port, Request};

/// The driver of one notifier. Its messages never show the URL's path, which often is the secret.
pub struct Webhook {
    device: Device,
    request: RequestTemplate,
    timeout: Duration,
    tls: TlsSettings,
}

impl Webhook {
    /// A notifier that posts `body` to `url`. `timeout` limits each attempt.
    pub fn new(name: &str, url: &str, body: Template, timeout: Duration) -> Result<Self, WebhookError> {
        let url = Url::parse(url.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or(WebhookError::Url)?;
        let device = notifier_device(name, "webhook notifier");
        let request = RequestTemplate { url, headers: Vec::new(), body };
        Ok(Self { device, request, timeout, tls: TlsSettings::default() })
    }

    /// The device that it will list.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// Adds a header. `{message}` and `{title}` in `value` are filled in.
    pub fn add_header(&mut self, name: &str, value: &str) -> Result<(), WebhookError> {
        self.request.headers.push(HeaderTemplate::new(name, value)?);
        Ok(())
    }

    /// Trusts these certificates in place of the system's.
    pub fn set_ca(&mut self, pem: &[u8]) -> Result<(), WebhookError> {
        if self.request.url.scheme() != "https" {
            return Err(WebhookError::NotTls);
        }
        Ok(self.tls.set_ca(pem)?)
    }

    /// Returns `None` when the node has gone.
    async fn serve(self, mut port: Port) -> Option<()> {
        let client = client_with(&self.request.url, &self.tls, self.timeout);
        let state = client
            .as_ref()
            .map_or_else(|error| Event::Down { reason: error.to_string(), bars_list: false }, |_| Event::Up);
        port.events.send(state).await.ok()?;
        port.events.send(Event::Devices(vec![self.device.clone()])).await.ok()?;
        loop {
            if let (Request::Write(write), Ok(client)) = (port.requests.recv().await?, &client) {
                let outcome = self.request.deliver(client, &write).await;
                port.events.send(Event::Written { ticket: write.ticket, outcome }).await.ok()?;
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

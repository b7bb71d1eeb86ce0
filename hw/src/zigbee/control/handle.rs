//! The caller's side of control requests.

use std::time::Duration;

use serde::de::DeserializeOwned;
use tokio::sync::mpsc;

use super::messages::{ControlCall, ControlRequest, DongleInfo, call};
use super::socket;
use crate::zigbee::{DongleError, DongleSettings};

/// A handle on one dongle's driver. It can be cloned and sent to other threads.
#[derive(Clone, Debug)]
pub struct DongleHandle(ControlRoute);

#[derive(Clone, Debug)]
enum ControlRoute {
    Local(mpsc::Sender<ControlCall>),
    Socket(Box<DongleSettings>),
}

impl DongleHandle {
    pub(crate) fn local(calls: mpsc::Sender<ControlCall>) -> Self {
        Self(ControlRoute::Local(calls))
    }

    /// The driver that another process runs with these settings, if there is one.
    pub async fn find(settings: &DongleSettings) -> Result<Option<Self>, DongleError> {
        Ok(socket::connect(settings).await?.map(|_| Self(ControlRoute::Socket(Box::new(settings.clone())))))
    }

    /// The state of the dongle, its network and its devices.
    pub async fn info(&self) -> Result<DongleInfo, DongleError> {
        self.send_request(ControlRequest::Info).await
    }

    /// Lets devices join for this long from now; zero closes the network.
    pub async fn permit_join(&self, time: Duration) -> Result<(), DongleError> {
        self.send_request(ControlRequest::PermitJoin { seconds: time.as_secs_f64().ceil() as u64 }).await
    }

    /// Tells a device, given by name or address, to leave. With `force` it is
    /// forgotten even if it does not answer.
    pub async fn remove(&self, device: &str, force: bool) -> Result<(), DongleError> {
        self.send_request(ControlRequest::Remove { device: device.into(), force }).await
    }

    /// The network and its keys, in the open coordinator backup format.
    pub async fn backup(&self) -> Result<String, DongleError> {
        self.send_request(ControlRequest::Backup).await
    }

    /// Puts a backup on the dongle. Only with `force` does it replace another network.
    pub async fn restore(&self, backup: &str, force: bool) -> Result<(), DongleError> {
        self.send_request(ControlRequest::Restore { backup: backup.into(), force }).await
    }

    /// Forms a new network. Only with `force` does it replace another.
    pub async fn form(&self, force: bool) -> Result<(), DongleError> {
        self.send_request(ControlRequest::Form { force }).await
    }

    async fn send_request<T: DeserializeOwned>(&self, request: ControlRequest) -> Result<T, DongleError> {
        let response = match &self.0 {
            ControlRoute::Local(calls) => call(calls, request).await,
            ControlRoute::Socket(settings) => socket::request_over_socket(settings, &request).await?,
        };
        serde_json::from_value(response.map_err(DongleError)?)
            .map_err(|error| DongleError(format!("the running site's answer is not understood: {error}")))
    }
}

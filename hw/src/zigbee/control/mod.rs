//! Orders to a running driver, from this process or through its socket.

mod socket;

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};

pub(super) use socket::listen;

use super::{Adapter, Fault, Ieee, Settings};
use crate::Json;

/// The longest that a network stays open on one order.
pub(crate) const MAX_JOIN_TIME: Duration = Duration::from_secs(3600);

#[derive(Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
pub(super) enum Order {
    Info,
    PermitJoin { seconds: u64 },
    Remove { device: String, force: bool },
    Backup,
    Restore { backup: String, force: bool },
    Form { force: bool },
}

pub(super) type Answer = Result<Json, String>;
pub(super) type Call = (Order, oneshot::Sender<Answer>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Info {
    pub port: String,
    pub adapter: Adapter,
    pub firmware: String,
    /// `None` while the dongle runs no network.
    pub network: Option<NetworkInfo>,
    /// Why it runs none.
    pub problem: Option<String>,
    pub devices: Vec<DeviceInfo>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NetworkInfo {
    pub coordinator: Ieee,
    pub channel: u8,
    pub pan_id: u16,
    pub extended_pan_id: Ieee,
    /// How much longer devices can join.
    pub open_seconds: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeviceInfo {
    pub ieee: Ieee,
    pub name: String,
    pub address: Option<u16>,
    pub vendor: String,
    pub model: String,
    pub online: bool,
    /// Its interview and set-up are complete.
    pub ready: bool,
    pub properties: Vec<String>,
    /// Clusters that the driver does not know.
    pub skipped: Vec<String>,
}

/// A handle on one dongle's driver. It can be cloned and sent to other threads.
#[derive(Clone, Debug)]
pub struct Remote(Route);

#[derive(Clone, Debug)]
enum Route {
    Local(mpsc::Sender<Call>),
    Socket(Box<Settings>),
}

impl Remote {
    pub(super) fn local(calls: mpsc::Sender<Call>) -> Self {
        Self(Route::Local(calls))
    }

    /// The driver that another process runs with these settings, if there is one.
    pub async fn find(settings: &Settings) -> Result<Option<Self>, Fault> {
        Ok(socket::connect(settings).await?.map(|_| Self(Route::Socket(Box::new(settings.clone())))))
    }

    pub async fn info(&self) -> Result<Info, Fault> {
        self.give(Order::Info).await
    }

    /// Lets devices join for this long from now; zero closes the network.
    pub async fn permit_join(&self, time: Duration) -> Result<(), Fault> {
        self.give(Order::PermitJoin { seconds: time.as_secs_f64().ceil() as u64 }).await
    }

    /// Tells a device, given by name or address, to leave. With `force` it is
    /// forgotten even if it does not answer.
    pub async fn remove(&self, device: &str, force: bool) -> Result<(), Fault> {
        self.give(Order::Remove { device: device.into(), force }).await
    }

    /// The network and its keys, in the open coordinator backup format.
    pub async fn backup(&self) -> Result<String, Fault> {
        self.give(Order::Backup).await
    }

    /// Puts a backup on the dongle. Only with `force` does it replace another network.
    pub async fn restore(&self, backup: &str, force: bool) -> Result<(), Fault> {
        self.give(Order::Restore { backup: backup.into(), force }).await
    }

    /// Forms a new network. Only with `force` does it replace another.
    pub async fn form(&self, force: bool) -> Result<(), Fault> {
        self.give(Order::Form { force }).await
    }

    async fn give<T: DeserializeOwned>(&self, order: Order) -> Result<T, Fault> {
        let answer = match &self.0 {
            Route::Local(calls) => call(calls, order).await,
            Route::Socket(settings) => socket::ask(settings, &order).await?,
        };
        serde_json::from_value(answer.map_err(Fault)?)
            .map_err(|error| Fault(format!("the running site's answer is not understood: {error}")))
    }
}

async fn call(calls: &mpsc::Sender<Call>, order: Order) -> Answer {
    let (reply, answer) = oneshot::channel();
    calls.send((order, reply)).await.map_err(|_| "the driver has stopped")?;
    answer.await.map_err(|_| "the link to the dongle was lost before the order was done")?
}

//! One try at a broker, in either version of MQTT. rumqttc has a crate for each.

mod v3;
mod v5;

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::LocalBoxStream;
use rumqttc::QoS;
use rumqttc::tokio_rustls::rustls::ClientConfig;
use tokio::net::TcpStream;

use super::Fault;

/// A device list takes about 4 KB a device.
pub(super) const MAX_PACKET: usize = 64 << 20;
/// How many publications may await the broker's confirmation.
pub(crate) const MAX_UNCONFIRMED: usize = 512;
const KEEP_ALIVE_SECONDS: u16 = 20;
/// How many queued packets go out in one write to the socket.
const WRITE_BATCH: usize = 128;
/// When a connection ends, rumqttc discards the packets that it has decoded and not yet returned. So it
/// decodes one at a time from its read buffer, and the connection gathers them into batches.
const READ_BATCH: usize = 1;

/// A broker's settings, checked.
#[derive(Clone)]
pub(crate) struct Options {
    pub(super) address: (String, u16),
    pub(super) client_id: String,
    pub(super) username: Option<String>,
    pub(super) password: Option<String>,
    pub(super) tls: Option<Arc<ClientConfig>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Version {
    /// 3.1.1, which every broker speaks. What we publish comes back if we subscribe to it.
    V3,
    /// Nothing that we publish comes back.
    V5,
}

#[derive(Debug)]
pub(crate) struct Delivery {
    pub topic: Bytes,
    pub payload: Bytes,
    pub retain: bool,
}

pub(super) enum Step {
    Accepted,
    Subscribed,
    SubscriptionRefused,
    Delivered(Delivery),
    /// The packet id of the oldest publication at QoS 1 that had none.
    Numbered(u16),
    /// With why not, if the broker does not pass it on.
    Acknowledged(u16, Option<&'static str>),
    Ended(Fault),
}

/// Each call only queues a packet, and says whether it could. It goes out when the `Steps` are polled.
pub(super) trait Client {
    fn subscribe(&self, filters: &[String]) -> bool;
    fn publish(&self, topic: String, payload: Bytes, qos: QoS) -> Result<(), String>;
    fn disconnect(&self) -> bool;
}

/// rumqttc's event loop, up to its first error. `EventLoop::poll` can lose packets when it is cancelled,
/// and a stream keeps the call in progress.
pub(super) type Steps = LocalBoxStream<'static, Step>;

pub(super) fn open(version: Version, options: &Options) -> (Box<dyn Client>, Steps) {
    match version {
        Version::V3 => v3::open(options),
        Version::V5 => v5::open(options),
    }
}

async fn open_socket(address: (String, u16)) -> io::Result<TcpStream> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    // Or the kernel would go on sending old commands after we have given the connection up.
    socket.set_zero_linger()?;
    Ok(socket)
}

//! One try at a broker, in either version of MQTT. rumqttc has a crate for each.

mod v3;
mod v5;

use std::io;
use std::sync::Arc;
use std::task::Context;

use bytes::Bytes;
use rumqttc::tokio_rustls::rustls::ClientConfig;
use tokio::net::TcpStream;

use super::Fault;

/// A device list takes about 4 KB a device.
pub(super) const MAX_PACKET: usize = 64 << 20;
/// How many publications may await the broker's confirmation.
pub(crate) const MAX_UNCONFIRMED: usize = 512;
const KEEP_ALIVE_SECONDS: u16 = 20;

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

/// Nothing moves but in `advance`; the other calls only queue a packet, and say whether they could.
pub(super) trait Client {
    fn subscribe(&mut self, filters: &[String]) -> bool;
    /// At QoS 1 or 0, to the topic that the parts make. Gives the packet id if that is known already.
    fn publish(
        &mut self,
        topic: &[&str],
        payload: &Bytes,
        is_acknowledged: bool,
    ) -> Result<Option<u16>, String>;
    fn disconnect(&mut self) -> bool;
    /// Fills the empty `steps`, or has the task woken when it may.
    fn advance(&mut self, context: &mut Context<'_>, steps: &mut Vec<Step>);
}

pub(super) fn open(version: Version, options: &Options) -> Box<dyn Client> {
    match version {
        Version::V3 => Box::new(v3::V3::new(options)),
        Version::V5 => Box::new(v5::V5::new(options)),
    }
}

async fn open_socket(address: (String, u16)) -> io::Result<TcpStream> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    // Or the kernel would go on sending old commands after we have given the connection up.
    socket.set_zero_linger()?;
    Ok(socket)
}

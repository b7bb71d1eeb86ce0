//! What the clients for both versions of MQTT take, give and share.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::LocalBoxStream;
use rumqttc::QoS;
use rumqttc::tokio_rustls::rustls::ClientConfig;
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::Outcome;
use crate::mqtt::event::MqttMessage;
use crate::mqtt::fault::BrokerFault;

/// The most publications that await the broker's acknowledgement, unless the broker asks for fewer.
pub(crate) const MAX_IN_FLIGHT: usize = 512;
/// The most packets that wait in rumqttc: the publications, a SUBSCRIBE and its UNSUBSCRIBE.
pub(super) const MAX_QUEUED: usize = MAX_IN_FLIGHT + 2;
/// A device list takes about 4 KB for each device.
pub(super) const MAX_PACKET: usize = 64 << 20;
pub(super) const KEEP_ALIVE_SECONDS: u16 = 20;
/// This is shorter than the 5 s that rumqttc gives the whole handshake, so that a host that is not
/// there can be told from a broker that ignores our version of MQTT.
const TCP_CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// How many queued packets go out in one write to the socket.
pub(super) const WRITE_BATCH: usize = 128;
/// When a connection ends, rumqttc discards the packets that it has decoded and not yet returned. So it
/// decodes one at a time from its read buffer, and the connection gathers them into batches.
pub(super) const READ_BATCH: usize = 1;

/// A broker's settings, checked.
#[derive(Clone)]
pub(crate) struct ConnectOptions {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) client_id: String,
    /// The user chose the id, so another client may have it too.
    pub(crate) has_fixed_client_id: bool,
    pub(crate) username: Option<String>,
    pub(crate) password: Option<String>,
    pub(crate) tls: Option<Arc<ClientConfig>>,
}

/// What a connection subscribes to, at QoS 0.
pub(crate) struct MqttSubscription {
    pub(crate) filters: Vec<String>,
    /// MQTT 5's option that keeps our own publications from coming back. In 3.1.1 they always do.
    pub(crate) no_local: bool,
}

/// What a broker takes from us. Only in MQTT 5 can it state less than the default.
#[derive(Clone, Copy)]
pub(crate) struct BrokerLimits {
    pub(crate) receive_maximum: usize,
    pub(crate) max_packet_size: usize,
    /// QoS 1, unless the broker's Maximum QoS is 0.
    pub(crate) qos: QoS,
}

impl Default for BrokerLimits {
    fn default() -> Self {
        Self { receive_maximum: MAX_IN_FLIGHT, max_packet_size: MAX_PACKET, qos: QoS::AtLeastOnce }
    }
}

/// The events of rumqttc that matter here, in the same form for both versions.
pub(crate) enum ClientEvent {
    Accepted(BrokerLimits),
    Subscribed,
    SubscriptionRefused,
    Unsubscribed,
    Message(MqttMessage),
    /// The next publication was written to the socket. Its packet id is 0 at QoS 0.
    PublishWritten {
        packet_id: u16,
    },
    PublishAcknowledged {
        packet_id: u16,
        outcome: Outcome,
    },
    Ended(BrokerFault),
}

/// rumqttc's event loop, up to its first error. `EventLoop::poll` can lose packets when it is cancelled,
/// and a stream keeps the call in progress.
pub(crate) type ClientEvents = LocalBoxStream<'static, ClientEvent>;

/// Why rumqttc would not queue a packet.
#[derive(Debug, thiserror::Error)]
pub(crate) enum NotQueued {
    #[error("the connection has ended")]
    Ended,
    #[error("{0}")]
    Refused(String),
}

/// Each call only queues a packet, which goes out when the client's events are polled.
pub(crate) trait MqttClient {
    fn subscribe(&self, subscription: &MqttSubscription) -> Result<(), NotQueued>;
    fn unsubscribe(&self, filters: Vec<String>) -> Result<(), NotQueued>;
    fn publish(&self, topic: String, payload: Bytes, qos: QoS) -> Result<(), NotQueued>;
    fn disconnect(&self) -> Result<(), NotQueued>;
}

pub(super) async fn open_socket(address: (String, u16)) -> io::Result<TcpStream> {
    let socket = timeout(TCP_CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
    socket.set_nodelay(true)?;
    // Otherwise the kernel would go on sending old commands after we have given the connection up.
    socket.set_zero_linger()?;
    Ok(socket)
}

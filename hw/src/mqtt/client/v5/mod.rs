//! MQTT 5, for its subscriptions that leave out our own commands. Those are two of every three messages.
//!
//! The packets are rumqttc's. Its event loop is not used here, as it took a fifth of an event's instructions.

mod outgoing;

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::future::LocalBoxFuture;
use outgoing::Outgoing;
use rumqttc::tokio_rustls::TlsConnector;
use rumqttc::tokio_rustls::rustls::pki_types::ServerName;
use rumqttc5::{
    ConnAck, Connect, ConnectAuth, ConnectProperties, ConnectReturnCode, Disconnect, DisconnectReasonCode,
    Packet, PubAckReason, Publish, QoS, Subscribe, SubscribeFilter, SubscribeReasonCode, mqttbytes,
};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio::time::{Instant, Sleep, sleep};

use super::{Client, Delivery, KEEP_ALIVE_SECONDS, MAX_PACKET, Options, Step};
use crate::mqtt::Fault;

/// Short, as a slower broker is then tried in 3.1.1.
const CONNECT_LIMIT: Duration = Duration::from_secs(2);
const READ_SIZE: usize = 16 << 10;

trait Socket: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Socket for T {}

enum Line {
    Opening(LocalBoxFuture<'static, io::Result<Box<dyn Socket>>>),
    Open(Box<dyn Socket>),
    Closed,
}

pub(super) struct V5 {
    line: Line,
    outgoing: Outgoing,
    unread: BytesMut,
    /// How many bytes the packet that has begun still lacks.
    missing: usize,
    /// `None` until the broker has accepted us.
    keep_alive: Option<Duration>,
    timer: Pin<Box<Sleep>>,
    /// Whether anything has come since the last ping.
    has_heard: bool,
}

impl V5 {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            line: Line::Opening(Box::pin(open(options.clone()))),
            outgoing: Outgoing::new(&greeting(options)),
            unread: BytesMut::new(),
            missing: 0,
            keep_alive: None,
            timer: Box::pin(sleep(CONNECT_LIMIT)),
            has_heard: false,
        }
    }

    /// Works until there are steps, or until both the socket and the timer will wake the task.
    fn work(&mut self, context: &mut Context<'_>, steps: &mut Vec<Step>) -> Result<(), Fault> {
        let broken = |error| Fault::of_io(&error, true);
        if let Line::Opening(opening) = &mut self.line
            && let Poll::Ready(socket) = opening.as_mut().poll(context)
        {
            self.line = Line::Open(socket.map_err(broken)?);
        }
        while steps.is_empty() {
            let has_read = self.transfer(context).map_err(broken)?;
            if has_read {
                self.decode(steps)?;
            }
            if self.timer.as_mut().poll(context).is_ready() {
                self.ping()?;
            } else if !has_read {
                break;
            }
        }
        Ok(())
    }

    /// Writes what it can, reads once, and says whether anything came.
    fn transfer(&mut self, context: &mut Context<'_>) -> io::Result<bool> {
        let Line::Open(socket) = &mut self.line else { return Ok(false) };
        // A broker that does not read must not keep us from reading.
        let _ = self.outgoing.poll_write(socket, context)?;
        self.unread.reserve(if self.unread.is_empty() { READ_SIZE } else { self.missing });
        match pin!(socket.read_buf(&mut self.unread)).poll(context)? {
            Poll::Ready(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            read => Ok(read.is_ready()),
        }
    }

    fn decode(&mut self, steps: &mut Vec<Step>) -> Result<(), Fault> {
        self.has_heard = true;
        let was_enlarged = self.unread.len() > 2 * READ_SIZE;
        loop {
            let length = self.unread.len();
            match Packet::read(&mut self.unread, Some(MAX_PACKET as u32)) {
                Ok(packet) => steps.extend(self.take(packet)?),
                // A whole packet that is cut short inside gives the same error, but is taken.
                Err(mqttbytes::Error::InsufficientBytes(missing)) if self.unread.len() == length => {
                    self.missing = missing;
                    if was_enlarged && !steps.is_empty() {
                        // Or a device list's megabytes would stay for good.
                        self.unread = self.unread[..].into();
                    }
                    return Ok(());
                }
                Err(mqttbytes::Error::PayloadSizeLimitExceeded { pkt_size, .. }) => {
                    return Err(Fault::too_large(pkt_size));
                }
                Err(error) => return Err(Fault::breach(error)),
            }
        }
    }

    fn take(&mut self, packet: Packet) -> Result<Option<Step>, Fault> {
        let step = match (packet, self.keep_alive) {
            (Packet::ConnAck(answer), None) => self.accept(answer)?,
            (Packet::Publish(Publish { topic, payload, retain, qos: QoS::AtMostOnce, .. }), Some(_))
                if !topic.is_empty() =>
            {
                Step::Delivered(Delivery { topic, payload, retain })
            }
            (Packet::PubAck(ack), Some(_)) => {
                self.outgoing.note_acknowledgement();
                Step::Acknowledged(ack.pkid, refusal(ack.reason))
            }
            (Packet::SubAck(ack), Some(_)) => {
                let is_granted = |code| matches!(code, SubscribeReasonCode::Success(_));
                if ack.return_codes.into_iter().all(is_granted) {
                    Step::Subscribed
                } else {
                    Step::SubscriptionRefused
                }
            }
            (Packet::PingResp, Some(_)) => return Ok(None),
            (
                Packet::Disconnect(Disconnect {
                    reason_code: DisconnectReasonCode::SessionTakenOver, ..
                }),
                _,
            ) => {
                return Err(Fault::setup("gave our connection to another client with the same client id"));
            }
            (Packet::Disconnect(_), _) => return Err(Fault::closed(true)),
            (other, _) => return Err(Fault::breach(format!("an unexpected {:?}", other.packet_type()))),
        };
        Ok(Some(step))
    }

    /// Why a broker will not have us is learnt in 3.1.1.
    fn accept(&mut self, ConnAck { code, properties, .. }: ConnAck) -> Result<Step, Fault> {
        if code != ConnectReturnCode::Success || properties.as_ref().is_some_and(|it| it.max_qos == Some(0)) {
            return Err(Fault::closed(false));
        }
        let mut seconds = KEEP_ALIVE_SECONDS;
        if let Some(terms) = properties {
            seconds =
                terms.server_keep_alive.filter(|wanted| (1..seconds).contains(wanted)).unwrap_or(seconds);
            self.outgoing.limit(terms.receive_max, terms.max_packet_size);
        }
        let period = Duration::from_secs(seconds.into());
        self.keep_alive = Some(period);
        self.timer.as_mut().reset(Instant::now() + period);
        Ok(Step::Accepted)
    }

    fn ping(&mut self) -> Result<(), Fault> {
        let has_heard = std::mem::take(&mut self.has_heard);
        let period = self.keep_alive.filter(|_| has_heard).ok_or_else(Fault::silence)?;
        self.outgoing.ping();
        self.timer.as_mut().reset(Instant::now() + period);
        Ok(())
    }
}

impl Client for V5 {
    fn subscribe(&mut self, filters: &[String]) -> bool {
        let filter = |path| SubscribeFilter { nolocal: true, ..SubscribeFilter::new(path, QoS::AtMostOnce) };
        let request = Subscribe::new_many(filters.iter().map(filter), None);
        let pkid = self.outgoing.next_id();
        self.outgoing.push(&Packet::Subscribe(Subscribe { pkid, ..request }))
    }

    fn publish(
        &mut self,
        topic: &[&str],
        payload: &Bytes,
        is_acknowledged: bool,
    ) -> Result<Option<u16>, String> {
        self.outgoing.publish(topic, payload, is_acknowledged)
    }

    fn disconnect(&mut self) -> bool {
        self.outgoing.push(&Packet::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)))
    }

    fn advance(&mut self, context: &mut Context<'_>, steps: &mut Vec<Step>) {
        if let Err(fault) = self.work(context, steps) {
            self.line = Line::Closed;
            steps.push(Step::Ended(fault));
        }
    }
}

async fn open(Options { address, tls, .. }: Options) -> io::Result<Box<dyn Socket>> {
    let socket = super::open_socket(address.clone()).await?;
    let Some(tls) = tls else { return Ok(Box::new(socket)) };
    let host = ServerName::try_from(address.0).map_err(io::Error::other)?;
    Ok(Box::new(TlsConnector::from(tls).connect(host, socket).await?))
}

fn greeting(options: &Options) -> Packet {
    let connect = Connect {
        keep_alive: KEEP_ALIVE_SECONDS,
        client_id: options.client_id.clone(),
        clean_start: true,
        properties: Some(ConnectProperties {
            max_packet_size: Some(MAX_PACKET as u32),
            ..ConnectProperties::new()
        }),
    };
    let login = match (options.username.clone(), options.password.clone()) {
        (Some(username), Some(password)) => {
            ConnectAuth::UsernamePassword { username, password: password.into() }
        }
        (Some(username), None) => ConnectAuth::Username { username },
        (None, _) => ConnectAuth::None,
    };
    Packet::Connect(connect, None, login)
}

fn refusal(reason: PubAckReason) -> Option<&'static str> {
    match reason {
        PubAckReason::Success | PubAckReason::NoMatchingSubscribers => None,
        PubAckReason::NotAuthorized => Some("the broker does not let our user write to its topic"),
        PubAckReason::QuotaExceeded => Some("the broker says that a quota is used up"),
        _ => Some("the broker refused it"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// CONNACK, SUBACK, PUBLISH, PUBACK, PINGRESP and DISCONNECT, with properties where they can have any.
    const TALK: &[u8] = b"\x20\x0e\0\0\x0b\x13\0\x05\x21\0\x02\x27\0\0\x01\0\x90\x08\0\x01\x04\x1f\0\x01r\0\
        \x30\x0f\0\x01t\x09\x01\x01\x26\0\x01k\0\x01v{}\x40\x08\0\x02\x87\x04\x1f\0\x01r\xd0\0\xe0\x06\x8b\x04\x1f\0\x01r";

    fn hear(bytes: &[u8], piece: usize) -> (usize, Option<Fault>) {
        let options = Options {
            address: ("127.0.0.1".into(), 0),
            client_id: "c".into(),
            username: None,
            password: None,
            tls: None,
        };
        let (mut client, mut steps) = (V5::new(&options), Vec::new());
        let fault = bytes.chunks(piece).find_map(|piece| {
            client.unread.extend_from_slice(piece);
            client.decode(&mut steps).err()
        });
        (steps.len(), fault)
    }

    #[tokio::test]
    async fn mangled_packets_never_panic_and_mean_the_same_however_they_are_cut() {
        assert_eq!(hear(TALK, 1), (4, Some(Fault::closed(true))));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut bytes = TALK.to_vec();
            for _ in 0..random.u8(1..4) {
                let byte = if random.bool() { random.u8(..) } else { random.u8(..0x2b) };
                bytes[random.usize(..TALK.len())] = byte;
            }
            assert_eq!(hear(&bytes, random.usize(1..9)), hear(&bytes, bytes.len()), "{bytes:?}");
        }
    }
}

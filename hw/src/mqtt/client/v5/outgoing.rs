//! The bytes that are still to go out, held to the limits that the broker has stated.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, BytesMut};
use rumqttc5::Packet;
use tokio::io::AsyncWrite;

use crate::mqtt::client::MAX_PACKET;

const PING: [u8; 2] = [0xc0, 0];
const PUBLISH: u8 = 0x30;
const QOS_1: u8 = 0x02;
const NO_PROPERTIES: u8 = 0;

pub(super) struct Outgoing {
    unsent: BytesMut,
    /// Counts from the connection's first byte, as `unacknowledged` does.
    written: u64,
    needs_flush: bool,
    /// Where each publication at QoS 1 begins.
    unacknowledged: VecDeque<u64>,
    /// How many of those may be out at once: the broker's Receive Maximum.
    quota: usize,
    largest_packet: usize,
    last_id: u16,
}

impl Outgoing {
    pub(super) fn new(greeting: &Packet) -> Self {
        let mut outgoing = Self {
            unsent: BytesMut::new(),
            written: 0,
            needs_flush: false,
            unacknowledged: VecDeque::new(),
            quota: usize::MAX,
            largest_packet: MAX_PACKET,
            last_id: 0,
        };
        // One that cannot be encoded gets no answer, and 3.1.1 then says why.
        outgoing.push(greeting);
        outgoing
    }

    pub(super) fn limit(&mut self, quota: Option<u16>, largest_packet: Option<u32>) {
        self.quota = quota.map_or(self.quota, usize::from).max(1);
        self.largest_packet = largest_packet.map_or(MAX_PACKET, |size| MAX_PACKET.min(size as usize));
    }

    pub(super) fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id % u16::MAX + 1;
        self.last_id
    }

    /// Says whether it could be encoded.
    pub(super) fn push(&mut self, packet: &Packet) -> bool {
        let start = self.unsent.len();
        packet.write(&mut self.unsent, None).inspect_err(|_| self.unsent.truncate(start)).is_ok()
    }

    /// It overtakes what is over the quota, which must hold up nothing but publications (MQTT-3.3.4-8).
    pub(super) fn ping(&mut self) {
        let held = self.unsent.split_off(self.allowed());
        self.unsent.put_slice(&PING);
        self.unsent.put_slice(&held);
        self.unacknowledged.iter_mut().skip(self.quota).for_each(|start| *start += PING.len() as u64);
    }

    /// Gives its packet id, if it has one. rumqttc would need the topic in one allocated piece.
    pub(super) fn publish(
        &mut self,
        topic: &[&str],
        payload: &[u8],
        is_acknowledged: bool,
    ) -> Result<Option<u16>, String> {
        let topic_length: usize = topic.iter().map(|part| part.len()).sum();
        let mut length = 2 + topic_length + 2 * usize::from(is_acknowledged) + 1 + payload.len();
        let size = 2 + length.ilog(128) as usize + length;
        let topic_length = (u16::try_from(topic_length).ok())
            .filter(|_| size <= self.largest_packet)
            .ok_or_else(|| format!("a message of {size} bytes is more than it takes"))?;
        let id = is_acknowledged.then(|| {
            self.unacknowledged.push_back(self.written + self.unsent.len() as u64);
            self.next_id()
        });
        let unsent = &mut self.unsent;
        unsent.put_u8(if is_acknowledged { PUBLISH | QOS_1 } else { PUBLISH });
        while length >= 128 {
            unsent.put_u8(length as u8 | 128);
            length >>= 7;
        }
        unsent.put_u8(length as u8);
        unsent.put_u16(topic_length);
        topic.iter().for_each(|part| unsent.put_slice(part.as_bytes()));
        id.into_iter().for_each(|id| unsent.put_u16(id));
        unsent.put_u8(NO_PROPERTIES);
        unsent.put_slice(payload);
        Ok(id)
    }

    pub(super) fn note_acknowledgement(&mut self) {
        self.unacknowledged.pop_front();
    }

    pub(super) fn poll_write(
        &mut self,
        socket: &mut (impl AsyncWrite + Unpin),
        context: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        while let allowed @ 1.. = self.allowed() {
            let count = ready!(Pin::new(&mut *socket).poll_write(context, &self.unsent[..allowed]))?;
            match count {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                _ if count == self.unsent.len() => self.unsent.clear(),
                _ => self.unsent.advance(count),
            }
            self.written += count as u64;
            self.needs_flush = true;
        }
        if self.needs_flush {
            ready!(Pin::new(socket).poll_flush(context))?;
            self.needs_flush = false;
        }
        Poll::Ready(Ok(()))
    }

    /// All up to the first publication that is over the quota, so that the order holds.
    fn allowed(&self) -> usize {
        let first_over = self.unacknowledged.get(self.quota);
        first_over.map_or(self.unsent.len(), |start| start.saturating_sub(self.written) as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use rumqttc5::{Publish, QoS};

    use super::*;

    fn drain(outgoing: &mut Outgoing) -> Vec<Packet> {
        let mut bytes = Vec::new();
        assert!(outgoing.poll_write(&mut bytes, &mut Context::from_waker(Waker::noop())).is_ready());
        let mut bytes = BytesMut::from(&bytes[..]);
        std::iter::from_fn(|| (!bytes.is_empty()).then(|| Packet::read(&mut bytes, None).unwrap())).collect()
    }

    fn greeted() -> Outgoing {
        let mut outgoing = Outgoing::new(&Packet::PingReq);
        assert_eq!(drain(&mut outgoing), [Packet::PingReq]);
        outgoing
    }

    #[test]
    fn rumqttc_reads_and_measures_a_publication_as_we_do() {
        for length in (0..130).chain(16_370..16_390) {
            for qos in [QoS::AtMostOnce, QoS::AtLeastOnce] {
                let (mut outgoing, payload) = (greeted(), vec![b'x'; length]);
                let send =
                    |it: &mut Outgoing| it.publish(&["z/", "é", "/set"], &payload, qos != QoS::AtMostOnce);
                let pkid = send(&mut outgoing).unwrap().unwrap_or(0);
                let expected = Publish { pkid, ..Publish::new("z/é/set", qos, payload.clone(), None) };
                let size = expected.size() as u32;
                assert_eq!(drain(&mut outgoing), [Packet::Publish(expected)]);
                for (limit, fits) in [(size, true), (size - 1, false)] {
                    outgoing.limit(None, Some(limit));
                    assert_eq!(send(&mut outgoing).is_ok(), fits);
                }
            }
        }
    }

    #[test]
    fn what_is_over_the_quota_waits_and_is_not_overtaken() {
        let mut outgoing = greeted();
        outgoing.limit(Some(2), None);
        for is_acknowledged in [true, true, false, true, false, true] {
            outgoing.publish(&["t"], b"", is_acknowledged).unwrap();
        }
        for count in [3, 2, 1, 0] {
            assert_eq!(drain(&mut outgoing).len(), count);
            outgoing.note_acknowledgement();
        }
    }

    #[test]
    fn a_ping_does_not_wait_for_the_quota() {
        let mut outgoing = greeted();
        outgoing.limit(Some(1), None);
        for _ in 0..3 {
            outgoing.publish(&["t"], b"", true).unwrap();
        }
        for pkid in 1..=3 {
            outgoing.ping();
            let publication = Publish { pkid, ..Publish::new("t", QoS::AtLeastOnce, "", None) };
            assert_eq!(drain(&mut outgoing), [Packet::Publish(publication), Packet::PingReq]);
            outgoing.note_acknowledgement();
        }
    }

    #[test]
    fn packet_ids_go_round_without_zero() {
        let mut outgoing = Outgoing { last_id: u16::MAX - 1, ..greeted() };
        assert_eq!([outgoing.next_id(), outgoing.next_id()], [u16::MAX, 1]);
    }
}

//! Gets a frame to a device and its reply back: room on the dongle, retries,
//! and finding a device that has moved.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::future::pending;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::peer::Peer;
use super::session::Session;
use crate::Freshness;
use crate::zigbee::radio::{LISTENERS, Packet, Undelivered};
use crate::zigbee::wire::{Many, Message, Wire};
use crate::zigbee::zcl::Frame;
use crate::zigbee::zcl::commands::{Answer, Read, ReadResponse};
use crate::zigbee::{Ieee, zdo};

/// The pause after each failed try. There is one try more than there are pauses.
const PAUSES: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(500), Duration::from_secs(1)];
const REPLY_TIME: Duration = Duration::from_secs(5);
/// A parent holds a frame for its sleeping child for 7.68 s.
const SLEEPY_REPLY_TIME: Duration = Duration::from_secs(10);
/// Networks carry few broadcasts, so a lost device is called for only this often.
const SEARCH_EVERY: Duration = Duration::from_secs(10);

/// Room for frames that await their confirmation. Writes to slow devices, chores
/// and chores for slow devices can each fill only a quarter of it, so none of
/// them holds up another, or a write to a sound device.
pub(super) struct Slots {
    all: Semaphore,
    quarters: [Semaphore; 3],
    searches: RefCell<HashMap<Ieee, Instant>>,
}

impl Slots {
    pub(super) fn new(count: usize) -> Self {
        Self {
            all: Semaphore::new(count),
            quarters: [(); 3].map(|()| Semaphore::new(count / 4)),
            searches: RefCell::default(),
        }
    }

    async fn share(&self, is_chore: bool, is_slow: bool) -> Option<SemaphorePermit<'_>> {
        let quarter = match (is_chore, is_slow) {
            (false, false) => return None,
            (false, true) => 0,
            (true, false) => 1,
            (true, true) => 2,
        };
        self.quarters[quarter].acquire().await.ok()
    }
}

/// A device, whether its ZDO speaks, the cluster and the sequence number.
type Question = (Ieee, bool, u16, u8);

type Waiter = (Freshness, oneshot::Sender<Vec<u8>>);

/// Who waits for which reply.
#[derive(Default)]
pub(super) struct Waiters {
    sequence: Cell<u8>,
    waiting: RefCell<HashMap<Question, Waiter>>,
}

impl Waiters {
    pub(super) fn next_sequence(&self) -> u8 {
        self.sequence.replace(self.sequence.get().wrapping_add(1))
    }

    /// `freshness` is what the values in the reply will count as.
    pub(super) fn expect(&self, question: Question, freshness: Freshness) -> oneshot::Receiver<Vec<u8>> {
        let (waiter, reply) = oneshot::channel();
        let mut waiting = self.waiting.borrow_mut();
        waiting.retain(|_, (_, waiter)| !waiter.is_closed());
        waiting.insert(question, (freshness, waiter));
        reply
    }

    pub(super) fn answer(&self, question: Question, payload: &[u8]) -> Option<Freshness> {
        let (freshness, waiter) = self.waiting.borrow_mut().remove(&question)?;
        waiter.send(payload.to_vec()).ok();
        Some(freshness)
    }
}

/// How hard to try.
pub(super) struct Effort<'a> {
    pub(super) is_chore: bool,
    /// It does no harm if the device gets the frame twice.
    pub(super) can_repeat: bool,
    /// Asked just before each try.
    pub(super) is_wanted: &'a dyn Fn() -> bool,
}

impl Effort<'_> {
    pub(super) const CHORE: Effort<'static> =
        Effort { is_chore: true, can_repeat: true, is_wanted: &|| true };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Undelivered(Undelivered),
    #[error("it was no longer wanted")]
    Unwanted,
    #[error("the device did not answer")]
    Unanswered,
    #[error("the device's answer cannot be read")]
    Unreadable,
}

impl Session {
    pub(super) async fn deliver(
        &self,
        peer: &Peer,
        packet: &Packet,
        effort: &Effort<'_>,
    ) -> Result<(), Failure> {
        let mut pauses = PAUSES.iter().enumerate();
        loop {
            let why = match self.try_once(peer, packet, effort).await {
                Err(Failure::Undelivered(why)) => why,
                ended => return ended,
            };
            // A chore can wait until a sleeper next speaks.
            let persists = effort.can_repeat && !(effort.is_chore && peer.may_be_asleep());
            let (round, pause) = match pauses.next() {
                Some(next) if persists || why != Undelivered::NoAck => next,
                _ => return Err(Failure::Undelivered(why)),
            };
            match (round, peer.address()) {
                _ if why == Undelivered::Busy => {}
                (0, Some(address)) => drop(self.radio.discover_route(address).await),
                _ => self.search_for(peer).await,
            }
            sleep(*pause).await;
        }
    }

    async fn try_once(&self, peer: &Peer, packet: &Packet, effort: &Effort<'_>) -> Result<(), Failure> {
        let _share = self.slots.share(effort.is_chore, peer.failing.get() || peer.may_be_asleep()).await;
        let _air = peer.air.lock().await;
        let _slot = self.slots.all.acquire().await;
        if peer.has_left.get() || !(effort.is_wanted)() {
            return Err(Failure::Unwanted);
        }
        let sent = match peer.address() {
            Some(address) => self.radio.send(address, packet).await,
            None => Err(Undelivered::NoRoute),
        };
        match sent {
            // The session is about to end, and with it this task.
            Err(Undelivered::LinkDown) => pending().await,
            Err(Undelivered::NoAck | Undelivered::NoRoute) => peer.failing.set(true),
            Ok(()) => peer.failing.set(false),
            Err(Undelivered::Busy) => {}
        }
        sent.map_err(Failure::Undelivered)
    }

    /// Asks a sender for its long address. The answer is heard like an announcement.
    pub(super) async fn ask_address(&self, address: u16) {
        let _share = self.slots.share(true, false).await;
        let _slot = self.slots.all.acquire().await;
        let request = zdo::IeeeAddress { address, ..Default::default() };
        self.radio.send(address, &Packet::zdo(self.waiters.next_sequence(), &request)).await.ok();
    }

    /// Asks the whole network for a device's address. The answer is heard like an announcement.
    async fn search_for(&self, peer: &Peer) {
        {
            let mut searches = self.slots.searches.borrow_mut();
            searches.retain(|_, at| at.elapsed() < SEARCH_EVERY);
            if searches.len() >= 4 || searches.contains_key(&peer.ieee) {
                return;
            }
            searches.insert(peer.ieee, Instant::now());
        }
        let request = zdo::NetworkAddress { ieee: peer.ieee, ..Default::default() };
        self.radio.send(LISTENERS, &Packet::zdo(self.waiters.next_sequence(), &request)).await.ok();
    }

    async fn ask(
        &self,
        peer: &Peer,
        packet: &Packet,
        sequence: u8,
        freshness: Freshness,
    ) -> Result<Vec<u8>, Failure> {
        let mut reply =
            self.waiters.expect((peer.ieee, packet.endpoint == 0, packet.cluster, sequence), freshness);
        let patience = if peer.always_listens() { REPLY_TIME } else { SLEEPY_REPLY_TIME };
        for _ in 0..2 {
            let delivered = self.deliver(peer, packet, &Effort::CHORE).await;
            // A reply outweighs a lost acknowledgement.
            let patience = if delivered.is_ok() { patience } else { Duration::ZERO };
            if let Ok(Ok(payload)) = timeout(patience, &mut reply).await {
                return Ok(payload);
            }
            delivered?;
            if peer.has_left.get() {
                return Err(Failure::Unwanted);
            }
        }
        if !peer.may_be_asleep() {
            self.search_for(peer).await;
        }
        Err(Failure::Unanswered)
    }

    pub(super) async fn ask_zdo<T: Message>(&self, peer: &Peer, request: &T) -> Result<T::Reply, Failure> {
        let sequence = self.waiters.next_sequence();
        let reply = self.ask(peer, &Packet::zdo(sequence, request), sequence, Freshness::Learnt).await?;
        T::Reply::decode(&reply).map_err(|_| Failure::Unreadable)
    }

    pub(super) async fn ask_zcl(
        &self,
        peer: &Peer,
        (endpoint, cluster): (u8, u16),
        mut frame: Frame,
        freshness: Freshness,
    ) -> Result<Frame, Failure> {
        frame.sequence = self.waiters.next_sequence();
        let reply =
            self.ask(peer, &Packet::zcl(endpoint, cluster, &frame), frame.sequence, freshness).await?;
        Frame::decode(&reply).map_err(|_| Failure::Unreadable)
    }

    /// The values also take the way of every report, so most callers can drop them.
    pub(super) async fn read(
        &self,
        peer: &Peer,
        place: (u8, u16),
        attributes: &[u16],
        freshness: Freshness,
    ) -> Result<Vec<Answer>, Failure> {
        let request = Frame::global(&Read { attributes: Many(attributes.to_vec()) });
        let reply = self.ask_zcl(peer, place, request, freshness).await?;
        let answers = ReadResponse::decode(&reply.payload).ok().filter(|_| reply.is::<ReadResponse>());
        Ok(answers.map(|answers| answers.records.0).unwrap_or_default())
    }
}

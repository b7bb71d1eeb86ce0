//! Messages for names that the device list does not have yet.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

pub(super) const MAX_MESSAGES: usize = 16_384;
const MAX_BYTES: usize = 4 << 20;
const MAX_MESSAGE_BYTES: usize = 64 << 10;
/// Some topics, such as those of empty groups, are never listed.
const MAX_AGE: Duration = Duration::from_secs(60);

/// A message, with its topic relative to the base topic.
#[derive(Clone, Copy)]
pub(super) struct BridgeMessage<'a> {
    pub(super) topic: &'a str,
    pub(super) payload: &'a [u8],
    pub(super) retained: bool,
    pub(super) arrived: Instant,
}

pub(super) struct HeldMessage {
    topic: Box<str>,
    payload: Box<[u8]>,
    retained: bool,
    arrived: Instant,
}

impl HeldMessage {
    pub(super) fn message(&self) -> BridgeMessage<'_> {
        BridgeMessage {
            topic: &self.topic,
            payload: &self.payload,
            retained: self.retained,
            arrived: self.arrived,
        }
    }

    fn size(&self) -> usize {
        self.topic.len() + self.payload.len()
    }
}

/// A bounded queue of such messages. When it is full, the oldest is dropped.
#[derive(Default)]
pub(super) struct UnlistedMessages {
    messages: VecDeque<HeldMessage>,
    bytes: usize,
}

impl UnlistedMessages {
    pub(super) fn push(&mut self, message: BridgeMessage) {
        if message.payload.len() > MAX_MESSAGE_BYTES {
            return;
        }
        let held = HeldMessage {
            topic: message.topic.into(),
            payload: message.payload.into(),
            retained: message.retained,
            arrived: message.arrived,
        };
        self.bytes += held.size();
        self.messages.push_back(held);
        self.trim(message.arrived);
    }

    pub(super) fn take(&mut self, now: Instant) -> VecDeque<HeldMessage> {
        self.trim(now);
        std::mem::take(self).messages
    }

    fn trim(&mut self, now: Instant) {
        while let Some(oldest) = self.messages.front()
            && (self.messages.len() > MAX_MESSAGES
                || self.bytes > MAX_BYTES
                || now > oldest.arrived + MAX_AGE)
        {
            self.bytes -= oldest.size();
            self.messages.pop_front();
        }
    }
}

//! Packets from network addresses that we do not know. They wait while the sender is asked for its IEEE
//! address.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use tokio::time::sleep;

use super::event_queue::EventQueue;
use super::tasks::SessionTasks;
use super::transmitter::Transmitter;
use crate::Event;
use crate::zigbee::ncp::Indication;

const MAX_SENDERS: usize = 512;
const MAX_PACKETS_PER_SENDER: usize = 64;
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct UnknownSenders {
    events: Rc<EventQueue>,
    tasks: Rc<SessionTasks>,
    transmitter: Rc<Transmitter>,
    held: RefCell<HashMap<u16, VecDeque<Indication>>>,
}

impl UnknownSenders {
    pub(super) fn new(events: Rc<EventQueue>, tasks: Rc<SessionTasks>, transmitter: Rc<Transmitter>) -> Self {
        Self { events, tasks, transmitter, held: RefCell::default() }
    }

    /// Holds a packet, and asks its sender who it is unless that is already under way.
    pub(super) fn hold(self: &Rc<Self>, address: u16, packet: Indication) {
        let mut held = self.held.borrow_mut();
        if !held.contains_key(&address) {
            if held.len() >= MAX_SENDERS {
                return;
            }
            self.tasks.spawn(self.clone().identify(address));
        }
        let packets = held.entry(address).or_default();
        if packets.len() == MAX_PACKETS_PER_SENDER {
            packets.pop_front();
        }
        packets.push_back(packet);
    }

    /// Takes the packets of an address whose owner is now known, oldest first.
    pub(super) fn release(&self, address: u16) -> VecDeque<Indication> {
        self.held.borrow_mut().remove(&address).unwrap_or_default()
    }

    async fn identify(self: Rc<Self>, address: u16) {
        self.transmitter.request_ieee_address(address).await;
        sleep(RESPONSE_TIMEOUT).await;
        if !self.release(address).is_empty() {
            let reason = format!("a device at {address:#06x} reports, but will not say who it is");
            self.events.push(Event::Malformed { reason });
        }
    }
}

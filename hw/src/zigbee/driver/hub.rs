//! The devices of the current network, and the events that wait for the node.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::time::sleep;
use tracing::{info, warn};

use super::peer::Peer;
use super::session::Session;
use crate::zigbee::clusters::Profile;
use crate::zigbee::record::Record;
use crate::zigbee::store::{Records, Store};
use crate::zigbee::{Fault, Ieee, Settings};
use crate::{Event, Outcome};

/// Beyond this, no more is taken from the dongle until the node has caught up.
const MAX_EVENTS: usize = 256;
const MAX_DEVICES: usize = 2000;
/// Spares a memory card one write for each step of an interview.
const SAVE_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct Hub {
    pub(super) settings: Settings,
    pub(super) store: Store,
    /// The extended PAN ID that `peers` belong to.
    pub(super) network: Cell<Option<Ieee>>,
    pub(super) has_warned_of_groups: Cell<bool>,
    peers: RefCell<BTreeMap<Ieee, Rc<Peer>>>,
    by_address: RefCell<HashMap<u16, Ieee>>,
    session: RefCell<Option<Rc<Session>>>,
    events: RefCell<VecDeque<Event>>,
    has_events: Notify,
    has_room: Notify,
    changes: Cell<u64>,
    saved_changes: Cell<u64>,
    wants_saving: Notify,
}

impl Hub {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            store: Store::new(&settings),
            settings,
            network: Cell::new(None),
            has_warned_of_groups: Cell::new(false),
            peers: RefCell::default(),
            by_address: RefCell::default(),
            session: RefCell::default(),
            events: RefCell::default(),
            has_events: Notify::new(),
            has_room: Notify::new(),
            changes: Cell::new(0),
            saved_changes: Cell::new(0),
            wants_saving: Notify::new(),
        }
    }

    pub(super) fn session(&self) -> Option<Rc<Session>> {
        self.session.borrow().clone()
    }

    pub(super) fn set_session(&self, session: Option<Rc<Session>>) -> Option<Rc<Session>> {
        self.session.replace(session)
    }

    pub(super) fn emit(&self, event: Event) {
        let mut events = self.events.borrow_mut();
        if matches!((events.back(), &event), (Some(Event::Devices(_)), Event::Devices(_))) {
            events.pop_back();
        }
        events.push_back(event);
        self.has_events.notify_one();
    }

    /// Hands events to the node until it has gone.
    pub(super) async fn deliver(&self, node: &mpsc::Sender<Event>) {
        while let Ok(permit) = node.reserve().await {
            let event = self.events.borrow_mut().pop_front();
            match event {
                Some(event) => permit.send(event),
                None => {
                    drop(permit);
                    self.has_room.notify_one();
                    self.has_events.notified().await;
                }
            }
        }
    }

    pub(super) async fn until_room(&self) {
        while self.events.borrow().len() >= MAX_EVENTS {
            self.has_room.notified().await;
        }
    }

    pub(super) fn peers(&self) -> Vec<Rc<Peer>> {
        self.peers.borrow().values().cloned().collect()
    }

    pub(super) fn peer(&self, ieee: Ieee) -> Option<Rc<Peer>> {
        self.peers.borrow().get(&ieee).cloned()
    }

    pub(super) fn peer_at(&self, address: u16) -> Option<Rc<Peer>> {
        self.peer(*self.by_address.borrow().get(&address)?)
    }

    fn publish(&self) {
        self.emit(Event::Devices(self.peers.borrow().values().map(|peer| peer.device()).collect()));
    }

    /// Makes these the devices, in place of any others.
    pub(super) fn load(&self, network: Ieee, records: Records) {
        self.network.set(Some(network));
        self.by_address
            .replace(records.iter().filter_map(|(ieee, record)| Some((record.address?, *ieee))).collect());
        let peer = |(ieee, record)| (ieee, Rc::new(Peer::new(ieee, self.settings.names.get(&ieee), record)));
        self.peers.replace(records.into_iter().map(peer).collect());
        self.publish();
    }

    /// The device of this address, which is added if it is new.
    pub(super) fn admit(&self, ieee: Ieee, address: Option<u16>) -> Option<Rc<Peer>> {
        let peer = match self.peer(ieee) {
            Some(peer) => peer,
            None if !ieee.is_real() || self.peers.borrow().len() >= MAX_DEVICES => return None,
            None => {
                let peer = Rc::new(Peer::new(ieee, self.settings.names.get(&ieee), Record::default()));
                self.peers.borrow_mut().insert(ieee, peer.clone());
                self.publish();
                self.mark_unsaved();
                peer
            }
        };
        if let Some(address) = address.filter(|address| peer.address() != Some(*address)) {
            if let Some(former_owner) = self.peer_at(address) {
                self.update(&former_owner, |record| record.address = None);
            }
            let mut by_address = self.by_address.borrow_mut();
            by_address.retain(|_, owner| *owner != ieee);
            by_address.insert(address, ieee);
            self.update(&peer, |record| record.address = Some(address));
        }
        Some(peer)
    }

    pub(super) fn remove(&self, ieee: Ieee) {
        let Some(peer) = self.peers.borrow_mut().remove(&ieee) else {
            return;
        };
        info!(device = %peer.name, "left the network");
        peer.has_left.set(true);
        self.by_address.borrow_mut().retain(|_, owner| *owner != ieee);
        peer.writes.borrow_mut().end_all(self, &Outcome::Failed("the device has left the network".into()));
        self.publish();
        self.mark_unsaved();
    }

    /// Changes what is remembered of a device, and tells the node if it should know.
    pub(super) fn update(&self, peer: &Peer, change: impl FnOnce(&mut Record)) {
        let mut record = peer.record.borrow().clone();
        change(&mut record);
        if record == *peer.record.borrow() {
            return;
        }
        let before = peer.device();
        peer.profile.replace(Rc::new(Profile::of(&record)));
        peer.record.replace(record);
        if peer.device() != before {
            self.publish();
        }
        self.mark_unsaved();
    }

    pub(super) fn mark_unsaved(&self) {
        self.changes.update(|changes| changes + 1);
        self.wants_saving.notify_one();
    }

    pub(super) async fn keep_saved(&self) {
        loop {
            self.wants_saving.notified().await;
            self.save().await;
            sleep(SAVE_PAUSE).await;
        }
    }

    pub(super) async fn save(&self) {
        let Some(network) = self.unsaved_network() else {
            return;
        };
        let changes = self.changes.get();
        // Only a write that has ended counts, since this may be cancelled at any point.
        let saved = self.store.save_devices(network, self.records()).await;
        self.note_saved(changes, saved);
    }

    /// Waits for the disk on this thread, so it is only for the driver's end.
    pub(super) fn save_now(&self) {
        if let Some(network) = self.unsaved_network() {
            self.note_saved(self.changes.get(), self.store.save_devices_now(network, self.records()));
        }
    }

    fn unsaved_network(&self) -> Option<Ieee> {
        self.network.get().filter(|_| self.saved_changes.get() < self.changes.get())
    }

    fn records(&self) -> Records {
        self.peers.borrow().iter().map(|(ieee, peer)| (*ieee, peer.record.borrow().clone())).collect()
    }

    fn note_saved(&self, changes: u64, saved: Result<(), Fault>) {
        match saved {
            Ok(()) => self.saved_changes.set(changes),
            Err(fault) => warn!(port = %self.settings.port, "the devices were not saved: {fault}"),
        }
    }
}
